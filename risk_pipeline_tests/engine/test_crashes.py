"""Real processes, killed or starved of disk."""

import json
import random
import resource
import shutil
import subprocess
import sys
import time
from datetime import date

import dagster as dg
import pytest

from risk_pipeline.engine import chunks
from risk_pipeline.framework.tables import Step
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline_tests.running import (
    COMMAND,
    assert_same,
    assert_same_rows,
    cli,
    dump,
    edit_csv,
    query,
    tiny_market,
    update,
    wait_until,
)


def restate(folder):
    """Change every input value, so that each stored partition has an old and a new form."""
    for part, column in [
        ("cds", "spread_bp"),
        ("equities", "price"),
        ("equities_monthly", "return"),
    ]:
        for path in (folder / part).iterdir():
            edit_csv(path, lambda rows, column=column: _nudged(rows, column))
    return folder


def _nudged(rows, column):
    """By more than rounding, which would leave a return as it was."""
    values, steps = rows[column].astype(float), rows.index % 11 / 400
    return rows.assign(**{column: values + steps if column == "return" else values * (1 - steps)})


@pytest.fixture(scope="module")
def restated(tiny_folder, tmp_path_factory):
    """The changed inputs, the old and new tables, and how long a run holds the lock."""
    folder = restate(tiny_market(tmp_path_factory.mktemp("restated")))
    run = start_run(folder, folder / "output")
    began = time.monotonic()
    assert run.wait() == 0
    return folder, dump(tiny_folder / "output"), dump(folder / "output"), time.monotonic() - began


def start_run(folder, output):
    """Returns once the run has the lock: before that it has only read."""
    (output / ".lock").unlink(missing_ok=True)
    command = [*COMMAND, "run", folder, "--output", output]
    run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_until((output / ".lock").exists, "the run to start")
    return run


def assert_each_partition_is_old_or_new(output, old, new):
    def fingerprints(tables):
        return tables["partition_log"].set_index(["asset", "partition"])["fingerprint"].to_dict()

    stored = dump(output)
    marks, old_marks, new_marks = fingerprints(stored), fingerprints(old), fingerprints(new)
    for table, measure in MEASURE_OF.items():
        logged = {start: mark for (asset, start), mark in marks.items() if asset == table}
        assert set(stored[table][measure.period]) <= set(logged)
        renewed = {start for start, mark in logged.items() if mark == new_marks[table, start]}
        kept = set(logged) - renewed
        assert all(logged[start] == old_marks[table, start] for start in kept)
        for starts, source in [(renewed, new), (kept, old)]:
            ours, theirs = (
                t[table][t[table][measure.period].isin(starts)] for t in (stored, source)
            )
            assert_same_rows(ours, theirs, table)


# One is a first run, and one an update. soak.py kills hundreds.
@pytest.mark.parametrize("seed", range(2))
def test_a_run_killed_at_a_random_moment_resumes(restated, tiny_folder, tmp_path, seed):
    folder, old, new, seconds = restated
    output, delay = tmp_path / "output", random.Random(seed).uniform(0, 0.9) * seconds
    while True:
        shutil.rmtree(output, ignore_errors=True)
        if seed % 2:
            shutil.copytree(tiny_folder / "output", output)
        run = start_run(folder, output)
        time.sleep(delay)
        run.kill()
        if run.wait() != 0:
            break
        delay *= 0.7  # It finished first, which is no kill.

    if (output / "risk.duckdb").exists():
        assert_each_partition_is_old_or_new(output, old, new)
    cli("run", folder, "--output", output)
    assert_same(new, dump(output))
    with dg.DagsterInstance.from_config(str(output / "dagster")) as instance:
        assert all(run.is_finished for run in instance.get_runs())
        shown = instance.get_materialized_partitions(dg.AssetKey("portfolio_risk"))
    assert shown >= {str(week) for week in new["portfolio_risk"]["week"]}


@pytest.mark.parametrize("room_bytes", [0, 3_000_000])
def test_a_full_disk_fails_plainly_and_the_next_run_resumes(restated, market, room_bytes):
    folder, old, new, _ = restated
    output = market / "output"

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    failed = cli("run", folder, "--output", output, status=1, preexec_fn=limit_file_size)
    assert "free space" in failed.stderr
    assert_each_partition_is_old_or_new(output, old, new)
    cli("run", folder, "--output", output)
    assert_same(new, dump(output))


def test_a_long_range_commits_in_chunks_and_resumes_after_the_last(tmp_path, monkeypatch):
    folder, honest = tiny_market(tmp_path), Step.read

    def fails_in_september(step, *arguments):
        if step.starts[-1].month == 9:
            raise MemoryError("out of memory")
        return honest(step, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(chunks, "CHUNK_SECONDS", 0)
        patch.setattr(Step, "read", fails_in_september)
        with pytest.raises(MemoryError):
            update(folder, only="network", report=False)
    logged = """SELECT max("partition") FROM partition_log WHERE asset = 'var_covariance_arrays'"""
    [(reached,)] = query(folder / "output", logged)
    assert date(2023, 7, 1) < reached < date(2023, 9, 1)
    assert min(update(folder, only="network", report=False)["var_covariance_arrays"]) > reached


def test_a_bad_new_file_stops_its_measure_and_no_other(market):
    credit = ["raw_cds_spreads", "global_risk_factor", "study.credit_sector_statistics", "firms"]
    before = dump(market / "output", credit)
    tiny_market(market, date(2023, 10, 2))
    (market / "cds/new.csv").write_text("date,ticker,spread_bp\n2023-09-26,A,88\n2023-09-26,A,95\n")
    failed = cli("run", market, status=2)
    assert failed.stderr.count("Error:") == 1
    assert "cds/new.csv" in failed.stderr
    assert_same(before, dump(market / "output", credit))
    assert query(market / "output", "SELECT max(week) FROM portfolio_risk") == [
        (date(2023, 9, 25),)
    ]
    assert "cds/new.csv" in (market / "output/report.html").read_text()
    failures = json.loads((market / "output/failures.json").read_text())
    assert "cds/new.csv" in failures["global_risk_factor"]["message"]

    (market / "cds/new.csv").unlink()
    cli("run", market)
    assert "cds/new.csv" not in (market / "output/report.html").read_text()


def test_a_run_killed_after_its_last_commit_is_closed_by_the_next(market):
    (market / "output/report.html").unlink()
    program = (
        "import os, risk_pipeline.assets.update as job, risk_pipeline.cli as cli\n"
        "job.evaluations = lambda *_: os._exit(9)\n"
        "cli.main()"
    )
    assert subprocess.run([sys.executable, "-c", program, "run", market]).returncode == 9
    assert "Nothing was computed" in cli("run", market).stdout
    with dg.DagsterInstance.from_config(str(market / "output/dagster")) as instance:
        statuses = [run.status.name for run in instance.get_runs()]
    assert statuses == ["SUCCESS", "FAILURE", "SUCCESS"]
