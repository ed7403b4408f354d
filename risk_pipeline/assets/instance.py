"""Dagster's own storage, which lives in the output folder."""

import shutil
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import dagster as dg
import psutil
from filelock import FileLock

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.engine.dagster_damage import require_sound_if_touched

_PROCESS_TAG = ".risk_pipeline/process"
# A run's process claims it within seconds of starting, or minutes on a machine under load.
_LONGEST_START_SECONDS = 3600

_HEADING = "# Dagster's settings for this data folder."
_LOG_LEVEL = """\
# Otherwise each run prints a DEBUG line for each of its events.
python_logs:
  python_log_level: INFO
"""
CONFIGURATION = f"""\
{_HEADING} risk-pipeline never changes what you set here.
telemetry:
  enabled: false
nux:
  enabled: false
# Runs take turns through the warehouse's lock, which a killed run frees, unlike a queue slot.
concurrency:
  runs:
    max_concurrent_runs: -1
# The sensor ticks every minute, and nearly always has nothing to do.
retention:
  sensor:
    purge_after_days:
      skipped: 1
# Capturing a step's output would swallow the command line's progress bar.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
{_LOG_LEVEL}"""


@contextmanager
def dagster_home(output: Path) -> Iterator[Path]:
    """Dagster's folder. It is built elsewhere and renamed, as Dagster cannot open a half-
    made one.
    """
    require_sound_if_touched(output)
    with _plainly_named(output.resolve()) as plain:
        home = plain / "dagster"
        with FileLock(output / ".dagster.lock"):
            if not home.exists():
                _set_up(plain / ".dagster.new").rename(home)
            elif not (home / "dagster.yaml").exists():
                (home / "dagster.yaml").write_text(CONFIGURATION, encoding="utf-8")
        yield home


def quieten(home: Path) -> None:
    """Add the log level to a dagster.yaml that an earlier release wrote."""
    path = home / "dagster.yaml"
    with suppress(OSError, UnicodeError):
        text = path.read_text(encoding="utf-8")
        if text.startswith(_HEADING) and "python_logs" not in text:
            write_text(path, f"{text.rstrip()}\n{_LOG_LEVEL}")


def _set_up(scratch: Path) -> Path:
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    (scratch / "dagster.yaml").write_text(CONFIGURATION, encoding="utf-8")
    with dg.DagsterInstance.from_config(str(scratch)) as instance:
        # Each store is created when it is first used.
        instance.get_runs_count()
        instance.all_asset_keys()
        instance.all_instigator_state()
    return scratch


@contextmanager
def _plainly_named(folder: Path) -> Iterator[Path]:
    """The folder, or a link to it: Dagster puts its path in a URL without escaping it."""
    if not {"%", "?"} & set(str(folder)):
        yield folder
        return
    with TemporaryDirectory() as elsewhere:
        link = Path(elsewhere, "output")
        if sys.platform == "win32":
            import _winapi

            _winapi.CreateJunction(str(folder), str(link))  # A symbolic link needs a privilege.
        else:
            link.symlink_to(folder)
        try:
            yield link
        finally:
            link.unlink()


def claim_run(instance: dg.DagsterInstance, run_id: str) -> None:
    """Say that this process does the whole run, so that its death can be noticed."""
    instance.add_run_tags(run_id, process_tag())
    close_dead_runs(instance)


def process_tag() -> dict[str, str]:
    process = psutil.Process()
    return {_PROCESS_TAG: f"{socket.gethostname()} {process.pid} {process.create_time()}"}


def _unfinished_runs(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    status = dg.DagsterRunStatus
    unfinished = [status.QUEUED, status.NOT_STARTED, status.STARTING, status.STARTED]
    return list(instance.get_runs(dg.RunsFilter(statuses=[*unfinished, status.CANCELING])))


def close_dead_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the runs whose process on this machine is gone."""
    for run in _unfinished_runs(instance):
        host, _, process = run.tags.get(_PROCESS_TAG, "").partition(" ")
        if host == socket.gethostname() and not _is_alive(*process.split()):
            instance.report_run_failed(run, "The run's process ended before the run did.")


def close_runs_that_never_started(instance: dg.DagsterInstance, job_name: str) -> None:
    """Mark as failed the job's runs that a reboot, say, caught between launch and start."""
    starting = dg.RunsFilter(job_name=job_name, statuses=[dg.DagsterRunStatus.STARTING])
    too_old = max(psutil.boot_time(), time.time() - _LONGEST_START_SECONDS)
    for record in instance.get_run_records(starting):
        if record.update_timestamp.timestamp() < too_old:
            instance.report_run_failed(record.dagster_run, "The run's process never started.")


def _is_alive(pid: str, started: str) -> bool:
    try:
        process = psutil.Process(int(pid))
        # Process ids are reused, so the start time must match too.
        same = abs(process.create_time() - float(started)) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
