"""What was published comes back unchanged, and `diff` says what has happened since."""

import csv
import os
import shutil
import signal
import subprocess
import sys
from datetime import date, timedelta

import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands.editions import diff, list_editions, publish
from risk_pipeline.commands.export import export
from risk_pipeline.commands.report import report
from risk_pipeline.editions import edition_names, making, verify_editions
from risk_pipeline.warehouse import migrations
from risk_pipeline_tests.running import cli, query, update
from risk_pipeline_tests.small_folders import credit_folder, spreads

LIMIT = "[[limits]]\nfigure = 'global_factor'\nmax = 0.5\n"
SPREADS, LAST_WEEK = "cds/spreads.csv", date(2023, 3, 24)
# Forks, and kills the child at the first step of `publish`, then the second, until one finishes.
KILLED = """
import os, signal, sys
from pathlib import Path
from risk_pipeline.commands.editions import publish

def hook(event, arguments):
    global left
    changes = event in ("open", "os.mkdir", "os.chmod", "os.rename", "shutil.copyfile")
    if changes and ".draft" in str(arguments) or event == "open" and "editions'" in str(arguments):
        left -= 1
        if left < 0:
            os.kill(os.getpid(), signal.SIGKILL)

for step in range(0, 200, 4):
    if not os.fork():
        left = step
        sys.addaudithook(hook)
        publish(Path(sys.argv[1]), None, f"try-{step}")
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    print(status, flush=True)
    if status != -signal.SIGKILL:
        break
"""


def write_spreads(folder, weeks=12, last_week_times=1):
    rows = spreads(weeks)
    rows.loc[rows["date"].between("2023-03-20", "2023-03-24"), "spread_bp"] *= last_week_times
    rows.round(2).to_csv(folder / SPREADS, index=False)


@pytest.fixture
def folder(built_once, tmp_path):
    """False spreads have breached a limit, and that has been published as q1."""

    def build(folder):
        write_spreads(credit_folder(folder, LIMIT), last_week_times=1.6)
        update(folder)
        publish(folder, None, "q1")

    return shutil.copytree(built_once("editions", build), tmp_path / "desk [1]")


def automatic(folder):
    return [name for name in edition_names(folder / "output") if name[:2] == "20"]


def tables(warehouse):
    return {name: warehouse.table(name) for name in warehouse.tables()}


def exported(folder, edition=None):
    target = folder.parent / "exported"
    shutil.rmtree(target, ignore_errors=True)
    export(folder, None, "csv", [], target, edition)
    return {path.name: path.read_bytes() for path in target.iterdir()}


def page(folder, as_of=None, **options):
    report(folder, None, as_of, folder.parent / "page.html", **options)
    return (folder.parent / "page.html").read_bytes()


def assert_identical(left, right):
    assert left.keys() == right.keys()
    for name in left:
        pd.testing.assert_frame_equal(left[name], right[name], check_exact=True, obj=name)


def test_an_edition_is_identical_after_corrections_settings_and_a_migration(
    folder, tmp_path, monkeypatch
):
    published, files = tables(risk_pipeline.open(folder)), exported(folder)
    mailed = (folder / "output/report.html").read_bytes()
    stressed = risk_pipeline.open(folder).stress_credit(positions={"A": 1e6})
    (first,) = automatic(folder)

    write_spreads(credit_folder(folder), weeks=13)
    (folder / "risk.toml").write_text("[credit]\nfactor_window_weeks = 11")
    update(folder)
    later = shutil.copytree(migrations.SQL_FOLDER, tmp_path / "sql")
    (later / "0099_later.sql").write_text(
        """ALTER TABLE rolling_r2 ADD COLUMN later INTEGER DEFAULT 1;
           UPDATE limit_breaches SET value = 0; CREATE TABLE later (later INTEGER);
           CREATE OR REPLACE VIEW factor_loadings AS SELECT 1 AS later;"""
    )
    monkeypatch.setattr(migrations, "SQL_FOLDER", later)
    assert risk_pipeline.open(folder).query("FROM later").empty

    edition = risk_pipeline.open(folder, edition="q1")
    again = edition.stress_credit(positions={"A": 1e6})
    pd.testing.assert_frame_equal(again.moves, stressed.moves)
    assert_identical(tables(edition), published)
    assert exported(folder, "q1") == files
    assert page(folder, edition="q1") == page(folder, edition=first) == mailed
    kept = tables(risk_pipeline.open(folder, edition=first))
    assert list(kept) == ["headline_figures", "limit_breaches"]
    assert_identical(kept, {name: published[name] for name in kept})
    assert verify_editions(folder / "output") == []
    assert not any(path.stat().st_mode & 0o222 for path in folder.glob("output/editions/*/*"))


@pytest.mark.skipif(os.name == "nt", reason="it forks")
def test_a_kill_during_publish_leaves_the_edition_whole_or_absent(folder):
    done = subprocess.run(
        [sys.executable, "-c", KILLED, folder], capture_output=True, text=True, check=True
    )
    *killed, last = (line for line in done.stdout.splitlines() if not line.startswith("Published"))
    assert (set(killed), last) == ({str(-signal.SIGKILL)}, "0")
    made = [name for name in edition_names(folder / "output") if name.startswith("try")]
    assert 1 <= len(made) < len(killed) - 3
    assert verify_editions(folder / "output") == []
    expected = risk_pipeline.open(folder).table("headline_figures")
    for name in made:
        assert risk_pipeline.open(folder, edition=name).table("headline_figures").equals(expected)
    assert list(folder.glob("output/editions/.*")) == []


def test_diff_revisions_and_the_report_name_the_values_and_the_setting(folder, capsys):
    diff(folder, None, "q1", None)
    assert "Nothing stored has changed" in capsys.readouterr().out
    write_spreads(folder)
    update(folder)
    diff(folder, None, "q1", folder.parent / "differences.csv")
    printed = capsys.readouterr().out
    true = spreads().set_index(["date", "ticker"]).loc[("2023-03-24", "A"), "spread_bp"]
    value = f"{SPREADS}: spread_bp of A on 2023-03-24 went from {1.6 * true:.5g} to {true}"
    for line in (value, f"{SPREADS}: changed", "2023-03-20 is no longer above its limit of 0.5"):
        assert line in printed
    reasons = "SELECT DISTINCT reason FROM revisions WHERE figure = 'sector_r2' ORDER BY revised_at"
    assert value in query(folder / "output", reasons)[0][0]
    assert value in (folder / "output/report.html").read_text()
    with (folder.parent / "differences.csv").open() as file:
        (row,) = (row for row in csv.DictReader(file) if row["figure"] == "global_factor")
    factor = "SELECT arg_max(value, week) AS value FROM global_risk_factor"
    for column, edition in (("published", "q1"), ("now", None)):
        stored = risk_pipeline.open(folder, edition=edition).query(factor)["value"][0]
        assert float(row[column]) == stored

    # Only the sectors' returns read it, and R² reads those.
    settings = (folder / "risk.toml").read_text()
    (folder / "risk.toml").write_text(
        settings.replace("[credit]", "[credit]\nmin_sector_firms = 5")
    )
    update(folder)
    setting = "credit.min_sector_firms went from"
    latest = query(folder / "output", reasons)[-1][0]
    assert latest.startswith(f"a setting changed ({setting}")
    assert SPREADS not in latest
    diff(folder, None, automatic(folder)[0], None)
    assert setting in capsys.readouterr().out.partition("Settings")[2]


def test_a_past_week_says_that_it_is_restated_and_names_the_breach_that_was_sent(folder):
    mailed = (folder / "output/report.html").read_bytes()
    write_spreads(folder, weeks=13)
    update(folder)
    restated = page(folder, LAST_WEEK).decode()
    assert "No limit is breached by the restated figures." in restated
    assert f"As first published, in the edition {automatic(folder)[0]}" not in mailed.decode()
    assert "on 2023-03-20, above its limit of 0.5" in restated
    assert page(folder, LAST_WEEK, first_published=True) == mailed
    with pytest.raises(risk_pipeline.InputError, match="The first that holds its figures is"):
        page(folder, LAST_WEEK - timedelta(7), first_published=True)


def test_only_a_change_leaves_an_edition_and_old_ones_go(folder, monkeypatch, capsys):
    update(folder, force=True)
    (first,) = automatic(folder)
    write_spreads(folder)
    update(folder)
    assert len(automatic(folder)) == 2
    files = [path.stat() for path in folder.glob(f"output/editions/{automatic(folder)[1]}/*")]
    assert max(files, key=lambda file: file.st_size).st_nlink == 2  # The chart library is shared.
    now = making.utc_now()
    for days, left in ((399, 2), (401, 1)):
        monkeypatch.setattr(making, "utc_now", lambda days=days: now + timedelta(days))
        update(folder)
        assert len(automatic(folder)) == left
    list_editions(folder, None)
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert listed == ["q1", *automatic(folder)]
    assert first not in listed
    assert verify_editions(folder / "output") == []


def test_a_warehouse_without_editions_keeps_its_last_report_before_it_is_restated(folder):
    shutil.rmtree(folder / "output/editions")
    mailed = (folder / "output/report.html").read_bytes()
    write_spreads(folder)
    update(folder)
    assert page(folder, LAST_WEEK, first_published=True) == mailed


def test_a_name_that_is_taken_unsafe_or_unknown_is_refused(folder):
    with pytest.raises(risk_pipeline.InputError, match="exists already"):
        publish(folder, None, "Q1")
    with pytest.raises(risk_pipeline.InputError, match="cannot name an edition"):
        publish(folder, None, "../q2")
    with pytest.raises(risk_pipeline.InputError, match=r"no edition 'q11'\. Did you mean 'q1'"):
        risk_pipeline.open(folder, edition="q11")


def test_a_damaged_edition_is_named_and_not_shown(folder):
    path = folder / "output/editions/q1/report.html"
    path.chmod(0o644)
    path.write_bytes(path.read_bytes().replace(b"0.5", b"0.9", 1))
    (found,) = verify_editions(folder / "output")
    assert f"The edition q1 is damaged: {path}" in found
    assert found in cli("report", folder, "--edition", "q1", status=1).stderr
