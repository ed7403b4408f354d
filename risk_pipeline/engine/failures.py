"""The last failure of each table. It is kept beside the warehouse, which may be what failed."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from risk_pipeline._files import write_text

_FAILURES = "failures.json"
_IN_PROGRESS = ".in_progress.json"

Record = dict[str, str]  # when, run_id, message


def last_failures(output: Path, *, a_run_is_writing: bool = False) -> dict[str, Record]:
    """By table. Work that was begun and never ended counts, unless its run is still going."""
    return _read(output / _FAILURES) | ({} if a_run_is_writing else _read(output / _IN_PROGRESS))


def record_failure(output: Path, tables: Iterable[str], run_id: str, message: str) -> None:
    failed = dict.fromkeys(tables, _record(run_id, message))
    with suppress(OSError):  # A full disk must not hide the failure that it caused.
        write_text(output / _FAILURES, json.dumps(_read(output / _FAILURES) | failed, indent=1))


def recover(output: Path) -> None:
    """With the writer's lock held: note what a killed run was doing, and clear its leavings."""
    with suppress(OSError):
        if (output / _IN_PROGRESS).exists():
            write_text(output / _FAILURES, json.dumps(last_failures(output), indent=1))
            (output / _IN_PROGRESS).unlink()
        for scratch in output.glob(".*.partial*"):
            scratch.unlink()


@contextmanager
def in_progress(output: Path, tables: Iterable[str], run_id: str) -> Iterator[None]:
    killed = _record(run_id, "the run was stopped before it finished")
    with suppress(OSError):
        (output / _IN_PROGRESS).write_text(json.dumps(dict.fromkeys(tables, killed)))
    try:
        yield
    except Exception:
        (output / _IN_PROGRESS).unlink(missing_ok=True)  # The caller records the real cause.
        raise
    (output / _IN_PROGRESS).unlink(missing_ok=True)


def _record(run_id: str, message: str) -> Record:
    when = datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    return {"when": when, "run_id": run_id, "message": message}


def _read(path: Path) -> dict[str, Record]:
    try:
        records: dict[str, Record] = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return records
