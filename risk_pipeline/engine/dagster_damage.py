"""Finds damage in Dagster's SQLite storage, on which Dagster itself fails with a traceback."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from risk_pipeline.core.errors import RunError
from risk_pipeline.inputs.tables.cache import file_state

# Each run's log has a file of its own, which no later run needs.
_SHARED_FILES = ("history/runs.db", "history/runs/index.db", "schedules/schedules.db")
_LAST_USE = ".last_sound_use"


def require_sound_storage(output: Path) -> None:
    home = output / "dagster"
    for name in _SHARED_FILES:
        if _is_damaged(home / name):
            raise RunError(
                f"Dagster's storage is damaged: {home / name}. Stop the UI, move {home} away and "
                "run again. It holds no results: the UI loses only its list of past runs."
            )


def require_sound_if_touched(output: Path) -> None:
    """The check reads the whole history, so it is skipped for storage as a sound run left it."""
    mark = output / "dagster" / _LAST_USE
    with suppress(OSError, ValueError):
        state = mark.read_text()
        mark.unlink()  # If this run fails, the next one checks.
        if state == _state(output):
            return
    require_sound_storage(output)


def note_sound_use(output: Path) -> None:
    with suppress(OSError):
        (output / "dagster" / _LAST_USE).write_text(_state(output))


def _state(output: Path) -> str:
    paths = [output / "dagster" / (name + end) for name in _SHARED_FILES for end in ("", "-wal")]
    return repr([path.exists() and file_state(path) for path in paths])


def _is_damaged(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as database:
            return database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
    except sqlite3.OperationalError:
        return False  # It is absent, busy or on a full disk.
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return True
