"""The last failure of each table and source, kept outside the warehouse, which may be at fault."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.framework.context import RunContext
from risk_pipeline.warehouse.attachment import clear_spills

_FAILURES = "failures.json"
_PULLS = "pulls.json"
_IN_PROGRESS = ".in_progress.json"

Record = dict[str, str]  # when, run_id, message


def last_failures(output: Path, *, a_run_is_writing: bool = False) -> dict[str, Record]:
    """The last failure by table. Unfinished work counts as one, unless its run is still going."""
    return _read(output / _FAILURES) | ({} if a_run_is_writing else _read(output / _IN_PROGRESS))


def record_failure(output: Path, tables: Iterable[str], run_id: str, message: str) -> None:
    failed = dict.fromkeys(tables, _record(run_id, message))
    with suppress(OSError):  # A full disk must not hide the failure that it caused.
        write_text(output / _FAILURES, json.dumps(_read(output / _FAILURES) | failed, indent=1))


def record_pull(output: Path, file: str, problems: Sequence[str]) -> None:
    with suppress(OSError):
        write_text(output / _PULLS, json.dumps(_read(output / _PULLS) | {file: problems}, indent=1))


def pull_problems(context: RunContext) -> list[str]:
    """What went wrong when each of today's sources was last pulled."""
    pulls = _read(context.output / _PULLS)
    return [line for source in context.settings.sources for line in pulls.get(source.file, ())]


def recover(output: Path) -> None:
    """Record what a killed run was doing, and remove its scratch files. Needs the writer's lock."""
    with suppress(OSError):
        if _read(output / _IN_PROGRESS):
            write_text(output / _FAILURES, json.dumps(last_failures(output), indent=1))
            _mark(output, {})
        for scratch in output.glob(".*.partial*"):
            scratch.unlink()
        clear_spills(output)


def a_run_was_left_open(output: Path) -> bool:
    """Whether a run was killed. Even if it left no work, Dagster's record of it must be closed."""
    return (output / _IN_PROGRESS).exists()


@contextmanager
def open_run(output: Path) -> Iterator[None]:
    """Keep a marker file while the run lasts. It names the tables that are being computed."""
    _mark(output, {})
    yield
    recover(output)
    with suppress(OSError):
        (output / _IN_PROGRESS).unlink()


@contextmanager
def in_progress(output: Path, tables: Iterable[str], run_id: str) -> Iterator[None]:
    _mark(output, dict.fromkeys(tables, _record(run_id, "the run was stopped before it finished")))
    try:
        yield
    except Exception:
        _mark(output, {})  # The caller records the real cause.
        raise
    _mark(output, {})


def _mark(output: Path, under_way: dict[str, Record]) -> None:
    with suppress(OSError):
        (output / _IN_PROGRESS).write_text(json.dumps(under_way))


def _record(run_id: str, message: str) -> Record:
    when = datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    return {"when": when, "run_id": run_id, "message": message}


def _read(path: Path) -> dict[str, Any]:
    try:
        records: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return records
