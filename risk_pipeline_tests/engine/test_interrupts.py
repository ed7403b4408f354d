"""Ctrl-C and Terminate, in places that used to outlast them."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import dagster as dg
import pytest

from risk_pipeline.assets.assembly import build_definitions
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.engine import updater
from risk_pipeline.warehouse.connection import writing
from risk_pipeline_tests.running import query, update
from risk_pipeline_tests.small_folders import credit_folder

ENDLESS = "SELECT sum(hash(range)) FROM range(10000000000000)"


def interrupt_soon():
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()


@pytest.fixture(autouse=True)
def usual_handler():
    """A background job's shell has it ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def stuck_in_duckdb(monkeypatch):
    def endless(connection, *_):
        interrupt_soon()
        connection.execute(ENDLESS)

    monkeypatch.setattr(updater, "enforce_invariants", endless)


def test_an_interrupt_inside_duckdb_stops_the_whole_run(tmp_path, stuck_in_duckdb):
    with pytest.raises(KeyboardInterrupt):
        update(credit_folder(tmp_path))
    assert query(tmp_path / "output", "FROM partition_log") == []


def test_terminate_stops_a_dagster_run_inside_duckdb(tmp_path, stuck_in_duckdb):
    # Terminate sends the run's process this same signal.
    job = build_definitions(credit_folder(tmp_path)).resolve_job_def("update")
    with dg.DagsterInstance.ephemeral() as instance, suppress(KeyboardInterrupt):
        assert not job.execute_in_process(instance=instance, raise_on_error=False).success
    assert query(tmp_path / "output", "FROM partition_log") == []


def test_a_query_that_outlasts_the_signal_is_stopped(tmp_path):
    def only_once(*_):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, only_once)
    with (
        pytest.raises(KeyboardInterrupt),
        interruptible(),
        writing(tmp_path / "risk.duckdb") as connection,
    ):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        connection.execute(ENDLESS)


def test_an_interrupt_that_is_swallowed_comes_again():
    waits = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        waits.append(threading.Event().wait(60))
    assert waits == []


def test_the_command_does_not_wait_for_a_thread_that_cannot_be_stopped(tmp_path):
    program = """
import os, signal, time
from risk_pipeline import cli
from risk_pipeline.engine import updater
from risk_pipeline.numerics.threads import map_on_threads

def work(_):
    time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(3600)

updater.enforce_invariants = lambda *_: map_on_threads(work, [1])
cli.main()
"""
    command = [sys.executable, "-c", program, "run", credit_folder(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (130, "")
    assert "Stopped." in done.stderr
    assert "Traceback" not in done.stderr
    with dg.DagsterInstance.from_config(str(tmp_path / "output/dagster")) as instance:
        assert [run.is_finished for run in instance.get_runs()] == [True]
