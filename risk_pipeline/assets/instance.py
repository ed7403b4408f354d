"""Dagster's own storage, which lives in the output folder."""

import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import psutil
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from filelock import FileLock

_PROCESS_TAG = ".risk_pipeline/process"

CONFIGURATION = """\
# Dagster's settings for this data folder. risk-pipeline writes this file only if it is absent.
telemetry:
  enabled: false
nux:
  enabled: false
# Runs take turns through the warehouse's lock, which a killed run frees. A queue slot it would not.
concurrency:
  runs:
    max_concurrent_runs: -1
# Capturing a step's output would swallow the command line's progress bar.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


def dagster_home(output: Path) -> Path:
    """The folder, set up aside and then renamed: Dagster cannot reopen a half-made one."""
    home = (output / "dagster").resolve()
    with FileLock(output / ".dagster.lock"):
        if not home.exists():
            scratch = output / ".dagster.new"
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            (scratch / "dagster.yaml").write_text(CONFIGURATION, encoding="utf-8")
            with dg.DagsterInstance.from_config(str(scratch)) as instance:
                # Each store is created when it is first used.
                instance.get_runs_count()
                instance.all_asset_keys()
                instance.all_instigator_state()
            scratch.rename(home)
        elif not (home / "dagster.yaml").exists():
            (home / "dagster.yaml").write_text(CONFIGURATION, encoding="utf-8")
    return home


def process_tag() -> dict[str, str]:
    process = psutil.Process()
    return {_PROCESS_TAG: f"{socket.gethostname()} {process.pid} {process.create_time()}"}


def unfinished_runs(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    status = dg.DagsterRunStatus
    unfinished = [status.QUEUED, status.NOT_STARTED, status.STARTING, status.STARTED]
    return list(instance.get_runs(dg.RunsFilter(statuses=[*unfinished, status.CANCELING])))


def close_dead_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the runs whose process on this machine is gone."""
    for run in unfinished_runs(instance):
        host, _, process = run.tags.get(_PROCESS_TAG, "").partition(" ")
        if host == socket.gethostname() and not _is_alive(*process.split()):
            instance.report_run_failed(run, "The run's process ended before the run did.")


def _is_alive(pid: str, started: str) -> bool:
    try:
        process = psutil.Process(int(pid))
        # Process ids are reused, so the start time must match too.
        same = abs(process.create_time() - float(started)) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def pooled_event_log(instance: dg.DagsterInstance) -> Iterator[None]:
    """Keep SQLite's connections open while a run records its partitions.

    Dagster builds a new engine, inspects the schema and syncs the disk for every event, which is
    most of a backfill's time. Events that a power cut loses are recorded again by the next update.
    """
    storage: Any = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage:
        yield
        return
    engines: dict[str, sqlalchemy.Engine] = {}
    stock_connect = storage._connect

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            with stock_connect(shard):  # It creates the shard's tables.
                engines[shard] = _engine(storage.conn_string_for_shard(shard))
        with storage._db_lock, engines[shard].begin() as connection:
            yield connection

    with connect("index") as connection:
        has_index_columns = storage._has_asset_key_index_cols_on_connection(connection)
    shortcuts = {
        "_connect": connect,
        "_has_asset_key_index_cols_on_connection": lambda _: has_index_columns,
    }
    vars(storage).update(shortcuts)
    try:
        yield
    finally:
        for name in shortcuts:
            vars(storage).pop(name, None)
        for engine in engines.values():
            engine.dispose()


def _engine(address: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(address, connect_args={"timeout": 60})
    # In WAL mode this cannot corrupt the file: https://sqlite.org/pragma.html#pragma_synchronous
    sqlalchemy.event.listen(
        engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL")
    )
    return engine
