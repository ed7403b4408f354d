"""Other processes that have the warehouse open."""

import subprocess
import sys
from contextlib import contextmanager
from datetime import date

import duckdb
import pytest

import risk_pipeline
from risk_pipeline.core.errors import WarehouseError
from risk_pipeline.warehouse import reading, writing
from risk_pipeline_tests.running import (
    COMMAND,
    TINY_SETTINGS,
    assert_same,
    cli,
    dump,
    query,
    tiny_market,
    update,
)

LATEST = "SELECT max(week)::VARCHAR FROM portfolio_risk"
ANALYST = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
print("open", flush=True)
for line in sys.stdin:
    print(connection.execute(line).fetchall(), flush=True)
"""


@contextmanager
def analyst(path, read_only):
    command = [sys.executable, "-c", ANALYST, path, str(read_only)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as held:
        assert held.stdout.readline() == "open\n"
        yield held


def ask(process, sql):
    print(sql, file=process.stdin, flush=True)
    return process.stdout.readline().strip()


def test_two_runs_at_once_both_finish_correctly(tiny_folder, tmp_path):
    command = [*COMMAND, "run", tiny_folder, "--output", tmp_path, "--force"]
    runs = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    logs = [run.communicate()[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], logs
    assert "Waiting for another run" in "".join(logs)
    assert_same(dump(tiny_folder / "output"), dump(tmp_path))


def test_an_open_reader_never_fails_the_run_and_keeps_its_view(market, tmp_path):
    tiny_market(market, date(2023, 10, 2))
    with analyst(market / "output/risk.duckdb", read_only=True) as reader:
        cli("run", market)
        assert ask(reader, LATEST) == "[('2023-09-18',)]"
        assert query(market / "output", LATEST) == [("2023-09-25",)]
    update(market, tmp_path / "rebuilt", report=False)
    assert_same(dump(tmp_path / "rebuilt"), dump(market / "output"))


def test_the_api_leaves_a_notebooks_own_connection_its_lock_and_sees_new_weeks(market):
    tiny_market(market, date(2023, 10, 2))
    with duckdb.connect(market / "output/risk.duckdb", read_only=True) as own:
        warehouse = risk_pipeline.open(market)
        assert warehouse.query(LATEST).iloc[0, 0] == "2023-09-18"
        cli("run", market, "--only", "network", "--force")
        assert own.execute(LATEST).fetchall() == [("2023-09-18",)]
        assert warehouse.query(LATEST).iloc[0, 0] == "2023-09-25"


def test_a_read_write_connection_is_waited_for_and_then_named(market):
    (market / "risk.toml").write_text(TINY_SETTINGS + "[operations]\nlock_wait_seconds = 1.5")
    with analyst(market / "output/risk.duckdb", read_only=False) as writer:
        failed = cli("run", market, status=1)
    assert f"process {writer.pid}" in failed.stderr
    assert "waited 1.5 seconds" in failed.stderr


def test_rows_left_in_the_journal_by_a_kill_survive_a_swap_once(tmp_path):
    path = tmp_path / "risk.duckdb"
    with writing(path):
        pass
    with analyst(path, read_only=False) as killed:
        ask(killed, "INSERT INTO firms (branch, ticker) VALUES ('credit', 'JOURNAL')")
        killed.kill()
    assert path.with_name("risk.duckdb.wal").exists()
    with analyst(path, read_only=True), writing(path) as connection:
        connection.execute("INSERT INTO firms (branch, ticker) VALUES ('credit', 'SWAP')")
    assert query(tmp_path, "SELECT ticker FROM firms ORDER BY 1") == [("JOURNAL",), ("SWAP",)]


@pytest.mark.parametrize("held", [False, True])
def test_a_failed_transaction_leaves_nothing(tmp_path, held):
    path = tmp_path / "risk.duckdb"
    with writing(path):
        pass
    with analyst(path if held else ":memory:", read_only=held):  # noqa: SIM117
        with pytest.raises(duckdb.ConstraintException), writing(path) as connection:
            connection.execute("INSERT INTO firms (branch, ticker) VALUES ('credit', 'A')")
            connection.execute("INSERT INTO firms (branch) VALUES ('credit')")
    assert query(tmp_path, "FROM firms") == []
    assert not (tmp_path / "working_copy.duckdb").exists()


def test_a_damaged_file_gets_a_remedy(tmp_path):
    (tmp_path / "risk.duckdb").write_text("not a database" * 1000)
    with pytest.raises(WarehouseError, match="backup"), reading(tmp_path / "risk.duckdb"):
        pass
