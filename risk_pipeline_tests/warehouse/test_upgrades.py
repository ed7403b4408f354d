"""The two promises: a release's warehouse opens whole, and its programs keep working."""

import pickle
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline.commands.export import export
from risk_pipeline.commands.report import report
from risk_pipeline.commands.run import run
from risk_pipeline.commands.status import status
from risk_pipeline.engine.planner import Scope
from risk_pipeline.warehouse import migrations
from risk_pipeline_tests.running import query, update
from risk_pipeline_tests.upgrades import (
    RUN,
    WRITE_MARKET,
    assert_level,
    checked_out,
    contents,
    corrected_tables,
)
from testbed.releases import RELEASES, run_python

VERSION = "SELECT value::INTEGER FROM warehouse_info WHERE key = 'format_version'"

# Written against the first release, with arguments by position where it allowed that.
PROGRAM = """
import dataclasses
import pandas as pd
import risk_pipeline

def answers(folder):
    warehouse = risk_pipeline.open(folder)
    found = {name: warehouse.table(name) for name in warehouse.tables()}
    del found["warehouse_info"]
    found["dated"] = warehouse.table("rolling_r2", start="2023-08-01", end="2023-08-31")
    found["query"] = warehouse.query("FROM portfolio_risk WHERE method = ?", ["covariance"])
    found["array"] = warehouse.covariance_array("2023-09-20").to_dataframe("value").reset_index()
    found["table"] = warehouse.connectedness_table()
    spreads = found["raw_cds_spreads"][["date", "ticker", "spread_bp", "sector", "region"]]
    daily = found["raw_equity_returns"][["date", "ticker", "simple_return"]]
    monthly = found["raw_monthly_returns"][["month", "ticker", "simple_return"]]
    weights = dict(zip(sorted(set(found["array"]["shock"])), [3, -1, 2]))
    results = {
        "what_if": warehouse.what_if(weights, "2023-09-20"),
        "credit": risk_pipeline.credit_risk(
            spreads, None, factor_window_weeks=10, r2_window_weeks=12, firm_window_weeks=14
        ),
        "network": risk_pipeline.network_risk(daily, weights, window_days=50, estimator="ols"),
        "tail": risk_pipeline.tail_risk(
            monthly, None, window_months=14, min_window_months=14, min_returns=12
        ),
    }
    for label, result in results.items():
        for field in dataclasses.fields(result):
            found[f"{label}.{field.name}"] = getattr(result, field.name)
    return found
"""
CORRECT = """
assert Path(risk_pipeline.__file__).is_relative_to(Path.cwd())
path = max((folder / "cds").iterdir())
rows = pd.read_csv(path)
rows.loc[rows.index[-200:-100], "spread_bp"] *= 1.1
rows.to_csv(path, index=False)
"""
ANSWER = """
import pickle
Path(sys.argv[3]).write_bytes(pickle.dumps(answers(folder)))
"""
# One child for each point, which dies there without any cleaning up.
KILLED = """
import os, signal, sys
from pathlib import Path
from risk_pipeline.warehouse import attachment, migrations, reading

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

migrate, scripts = migrations.migrate, migrations._scripts()

def halfway(connection, version):
    later = [script for script in scripts if script[0] > version]
    migrations._scripts = lambda: later[: len(later) // 2 + 1]
    die(migrate(connection, version))

def before_the_commit(*arguments):
    die(migrate(*arguments))

def before_the_checkpoint(*arguments):
    migrate(*arguments)
    migrated.append(True)

migrated, leave = [], attachment.Attachment.__exit__
attachment.Attachment.__exit__ = lambda *arguments: die() if migrated else leave(*arguments)

for path, point in zip(sys.argv[1:], [halfway, before_the_commit, before_the_checkpoint]):
    if not os.fork():
        migrations.migrate = point
        with reading(Path(path)):
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGKILL
"""


def written_by(release, built_once):
    """A folder that the release ran, corrected and ran again, with its program's answers."""

    def build(base):
        code = checked_out(release, base / "code")
        script = PROGRAM + WRITE_MARKET + RUN + CORRECT + RUN + ANSWER
        run_python(code, "-c", script, base / "market", "2023-09-25", base / "answers")

    base = built_once(release.commit, build)
    columns, stored = contents(base / "market/output/risk.duckdb")
    assert query(base / "market/output", VERSION) == [(release.warehouse_format,)]
    for table in ("revisions", "runs", "run_files", "limit_breaches", "idiosyncratic_var"):
        assert stored[f"main.{table}"][0], table
    return SimpleNamespace(
        release=release,
        folder=base / "market",
        columns=columns,
        stored=stored,
        answers=pickle.loads((base / "answers").read_bytes()),
    )


def upgraded(old, built_once):
    """A copy of that folder after a run of today's code."""

    def build(folder):
        assert run(shutil.copytree(old.folder, folder), None, Scope()) == 0

    return built_once(f"{old.release.commit}_upgraded", build)


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.commit)
def old(request, built_once):
    return written_by(request.param, built_once)


@pytest.fixture(scope="module")
def last(built_once):
    return written_by(RELEASES[-1], built_once)


@pytest.fixture(scope="module")
def corrected(last, built_once):
    """The tables whose numbers may differ from the last release's."""
    return corrected_tables(last.folder / "output", upgraded(last, built_once) / "output")


@pytest.fixture
def folder(old, tmp_path):
    return shutil.copytree(old.folder, tmp_path / "market")


def assert_whole(old, output):
    assert contents(output / "risk.duckdb", old.columns)[1] == old.stored


def test_an_old_program_gives_the_same_answers(old, folder, corrected):
    names = {}
    exec(PROGRAM, names)
    answers = names["answers"](folder)
    assert_whole(old, folder / "output")
    assert len(old.answers) > 60
    for name, expected in old.answers.items():
        found = answers[name]
        if name == "headline_figures":  # It lists more figures now.
            found = found[found["figure"].isin(expected["figure"])]
        if name.endswith(".exclusions"):  # Their reasons are prose.
            continue
        if name.endswith(tuple(f".{table}" for table in corrected)):  # Computed, not read.
            assert set(expected.columns) <= set(found.columns), name
            continue
        ours, theirs = (_in_order(rows[expected.columns]) for rows in (found, expected))
        pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=1e-10, obj=name)


def _in_order(rows):
    keys = [name for name in rows if rows[name].dtype.kind == "M" or rows[name].dtype == "str"]
    return rows.sort_values(keys, kind="stable").reset_index(drop=True)


@pytest.mark.parametrize(
    "command",
    [
        lambda folder: report(folder, None, None, None),
        lambda folder: status(folder, None),
        lambda folder: export(folder, None, "parquet", [], None),
    ],
    ids=["report", "status", "export"],
)
def test_each_command_opens_it_whole_before_any_run(old, folder, command):
    command(folder)
    assert query(folder / "output", VERSION) == [(migrations.current_version(),)]
    assert_whole(old, folder / "output")


def test_a_run_brings_it_level_with_a_rebuild_and_keeps_its_records(old, built_once, tmp_path):
    folder = upgraded(old, built_once)
    update(folder, tmp_path, report=False)
    assert_level(folder / "output", tmp_path)
    warehouse = risk_pipeline.open(folder)
    for table in ("revisions", "runs", "run_files"):
        before = old.answers[table]
        assert len(before.merge(warehouse.table(table))) == len(before), table


def test_a_run_changes_no_row_of_the_last_release_unless_a_method_was_corrected(
    last, corrected, built_once
):
    after = risk_pipeline.open(upgraded(last, built_once))
    log = last.answers["partition_log"]
    kept = set(log.loc[log["partition"].notna(), "asset"]) - corrected
    assert sum(len(last.answers[table]) for table in kept) > 1000
    for table in kept:
        expected = last.answers[table]
        ours, theirs = _in_order(after.table(table)[expected.columns]), _in_order(expected)
        pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=1e-10, obj=table)


@pytest.mark.parametrize(
    "old",
    [release for release in RELEASES if release.warehouse_format < migrations.current_version()],
    ids=lambda release: release.commit,
    indirect=True,
)
def test_a_kill_during_the_migration_loses_nothing(old, tmp_path):
    outputs = [shutil.copytree(old.folder / "output", tmp_path / name) for name in "abc"]
    paths = [output / "risk.duckdb" for output in outputs]
    subprocess.run([sys.executable, "-c", KILLED, *paths], check=True)
    before, current = old.release.warehouse_format, migrations.current_version()
    assert [query(output, VERSION)[0][0] for output in outputs] == [before, before, current]
    for output in outputs:
        assert risk_pipeline.open(output.parent, output=output).table("revisions").size
        assert query(output, VERSION) == [(current,)]
        assert_whole(old, output)
