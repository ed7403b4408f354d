"""Finds damage in Dagster's SQLite storage, on which Dagster itself fails with a traceback."""

import sqlite3
from contextlib import closing
from pathlib import Path

from risk_pipeline.core.errors import RunError

# Each run's log has a file of its own, which no later run needs.
_SHARED_FILES = ("history/runs.db", "history/runs/index.db", "schedules/schedules.db")


def require_sound_storage(output: Path) -> None:
    home = output / "dagster"
    for name in _SHARED_FILES:
        if _is_damaged(home / name):
            raise RunError(
                f"Dagster's storage is damaged: {home / name}. Stop the UI, move {home} away and "
                "run again. It holds no results: the UI loses only its list of past runs."
            )


def _is_damaged(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as database:
            return database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
    except sqlite3.OperationalError:
        return False  # It is absent, busy or on a full disk.
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return True
