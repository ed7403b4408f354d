import os
import pty
import shutil
import subprocess
from datetime import date

import pytest

from risk_pipeline_tests.running import (
    COMMAND,
    TINY_SETTINGS,
    cli,
    edit_csv,
    query,
    tiny_market,
    update,
)


def keep_only(folder, *names):
    for path in folder.iterdir():
        if path.name not in names:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    return folder


def test_a_folder_with_only_spreads_runs_the_credit_measure(tmp_path):
    done = cli("run", keep_only(tiny_market(tmp_path), "cds", "firms.csv", "risk.toml"))
    assert "network    skipped" in done.stdout
    assert "tail       skipped" in done.stdout
    assert query(tmp_path / "output", "SELECT count(*) > 0 FROM firm_decompositions") == [(True,)]
    assert len((done.stdout + done.stderr).splitlines()) < 45
    assert "Warning:" not in done.stderr


def test_a_folder_with_only_prices_runs_the_network_measure(tmp_path):
    done = cli("run", keep_only(tiny_market(tmp_path), "equities", "risk.toml"))
    assert "credit     skipped" in done.stdout
    assert query(tmp_path / "output", "SELECT count(*) > 0 FROM portfolio_risk") == [(True,)]


def test_too_little_history_is_no_error_and_says_what_is_needed(tmp_path):
    done = cli("run", keep_only(tiny_market(tmp_path), "cds", "firms.csv", "equities"))
    assert "needs 42 weeks" in done.stdout
    assert "needs 153 trading days" in done.stdout


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (None, "is not a folder"),
        ({}, "has no input"),
        ({"cds/spreads.xlsx": "not a workbook \0\1\2"}, "cds/spreads.xlsx"),
        ({"risk.toml": "[network]\nwindow_day = 9"}, "Did you mean network.window_days?"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(tmp_path, files, words):
    folder = tmp_path / "data"
    if files is not None:
        (folder / "cds").mkdir(parents=True)
        for name, text in files.items():
            (folder / name).write_text(text)
    failed = cli("run", folder, status=2)
    assert failed.stdout == ""
    assert failed.stderr.count("Error:") == 1
    assert words in failed.stderr
    assert not (folder / "output/risk.duckdb").exists()


def test_an_emptied_folder_does_not_empty_the_warehouse(market):
    cli("run", keep_only(market, "output"), status=2)
    assert query(market / "output", "SELECT count(*) > 0 FROM rolling_r2") == [(True,)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--start", "2024-01-01", "--end", "2023-01-01"], "is after"),
        (["--start", "2030-01-01"], "hold no finished period"),
        (["--only", "equity"], "credit"),
    ],
)
def test_bad_flags_get_status_2(market, arguments, words):
    assert words in cli("run", market, *arguments, status=2).stderr


def test_a_second_run_computes_nothing(market):
    report = (market / "output/report.html").stat().st_mtime_ns
    assert "Nothing was computed" in cli("run", market).stdout
    assert (market / "output/report.html").stat().st_mtime_ns == report


def test_a_deleted_report_is_written_again(market):
    (market / "output/report.html").unlink()
    assert set(update(market)) == {"report"}


def test_a_terminal_gets_a_progress_bar(market):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "run", market, "--force", "--only", "credit"]
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        try:
            while piece := os.read(ours, 4096):
                shown += piece
        except OSError:  # Linux's way of saying that the terminal closed.
            pass
    os.close(ours)
    assert "━" in shown.decode()
    assert "25/25 weeks" in shown.decode()


def test_a_breach_is_a_row_and_a_line_and_a_mistyped_item_is_named(market):
    limits = """
    [[limits]]
    figure = "systematic_risk"
    max = 0.5
    [[limits]]
    figure = "sector_r2"
    min = 0.6
    [[limits]]
    figure = "catastrophic_var"
    item = "Al"
    max = 0.2
    """
    (market / "risk.toml").write_text(TINY_SETTINGS + limits)
    printed = cli("run", market).stdout
    assert "BREACH: systematic_risk" in printed
    assert "no item 'Al'. Did you mean 'All'?" in printed
    output = market / "output"
    breaches = "SELECT date, value FROM limit_breaches WHERE figure = ? ORDER BY ALL"
    for figure, by_hand in {
        "systematic_risk": """SELECT date, systematic FROM portfolio_risk
                              WHERE method = 'covariance' AND systematic > 0.5 ORDER BY ALL""",
        "sector_r2": "SELECT week, r2 FROM rolling_r2 WHERE r2 < 0.6 ORDER BY ALL",
    }.items():
        assert query(output, breaches, figure) == query(output, by_hand) != []


def test_status_says_what_is_out_of_date_and_why(market):
    assert cli("status", market).stdout.endswith("All is up to date.\n")
    tiny_market(market, date(2023, 10, 2))
    (market / "risk.toml").write_text(TINY_SETTINGS.replace("= 12\nfirm", "= 11\nfirm"))
    edit_csv(market / "portfolio.csv", lambda rows: rows.assign(weight="heavy"))
    printed = cli("status", market).stdout
    assert "2023-04-03 to 2023-09-24 (25 weeks): a setting changed (r2_window_weeks)" in printed
    assert "2023-09-25 to 2023-10-01 (1 week): not computed yet" in printed
    assert "network: cannot be updated. portfolio.csv" in printed
    assert "last failure" not in printed

    cli("run", market, status=2)
    edit_csv(market / "portfolio.csv", lambda rows: rows.assign(weight=1))
    assert "last failure" in cli("status", market).stdout


def test_the_report_of_a_past_week_is_a_file_of_its_own(market):
    current = (market / "output/report.html").read_bytes()
    cli("report", market, "--as-of", "2023-08-16")
    assert (market / "output/report_2023-08-16.html").stat().st_size > 1e6
    assert (market / "output/report.html").read_bytes() == current
    assert "before the first" in cli("report", market, "--as-of", "1999-01-01", status=2).stderr
    assert "in the future" in cli("report", market, "--as-of", "2130-01-01", status=2).stderr


def test_out_of_date_figures_never_pass_for_current(market):
    report, loose = market / "output/report.html", "[[limits]]\nfigure = 'total_risk'\nmax = 99\n"
    (market / "risk.toml").write_text(TINY_SETTINGS + loose)
    update(market)
    assert "No limit is breached" in report.read_text()

    (market / "risk.toml").write_text(TINY_SETTINGS + loose.replace("99", "0.01"))
    cli("report", market)
    assert "No limit is breached" not in report.read_text()
    assert "limit_breaches is out of date" in report.read_text()
    (market / "risk.toml").write_text(TINY_SETTINGS + loose)
    assert set(update(market)) == {"report"}

    (market / "risk.toml").write_text(TINY_SETTINGS + loose + "item = 'covarianse'")
    update(market)
    assert "No limit is breached" not in report.read_text()

    assert "WARNING" not in cli("stress", market).stdout
    (market / "risk.toml").write_text(TINY_SETTINGS.replace("= 14\n\n", "= 13\n\n"))
    # 25 weeks of the firms' decompositions, and of the changes that read them.
    assert "50 stored credit partitions are out of date" in cli("stress", market).stdout
