"""Opening the file on a DuckDB engine that is already running.

Starting an engine costs three times as much as attaching a file, and a run connects a hundred
times. An idle engine holds no file and no lock.
"""

import atexit
import os
import shutil
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import duckdb
import psutil

from risk_pipeline.core.interrupts import stoppers

Connection = duckdb.DuckDBPyConnection

# A checkpoint rewrites a table's last row group in memory, and a row of the network's tables holds
# N numbers. With DuckDB's 122,880 rows, memory grew over the first six years of 76 assets.
_ROW_GROUP_ROWS = 16_384

# By process id, since an engine's threads do not survive a fork; each with its warehouse's folder.
_idle: dict[int, list[tuple[Path, Connection]]] = {}


class Attachment:
    """Takes the file's lock when it is made, and gives it back at the end of its `with` block."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        path = path.resolve()
        self._folder = path.parent
        self._idle = _idle.setdefault(os.getpid(), [])
        self._engine = self._idle_engine() or _new_engine(self._folder)
        options = "READ_ONLY" if read_only else f"ROW_GROUP_SIZE {_ROW_GROUP_ROWS}"
        # ATTACH takes no parameters.
        literal = "'" + str(path).replace("'", "''") + "'"
        try:
            self._engine.execute(f"ATTACH {literal} AS risk (TYPE duckdb, {options})")
        except BaseException:
            self._engine.close()
            raise

    def __enter__(self) -> Connection:
        self._connection = self._engine.cursor()
        stoppers.append(self._stop_query)
        self._connection.execute("USE risk; SET enable_progress_bar = false")
        return self._connection

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        reusable = False
        stoppers.remove(self._stop_query)
        try:
            if error_type:
                # After Ctrl-C, its threads are still running the query.
                self._connection.interrupt()
            self._connection.close()
            if error_type is None:
                self._engine.execute("DETACH risk")
                reusable = True
        finally:
            # After an error the engine may be invalid. Closing it frees the file all the same.
            self._idle.append((self._folder, self._engine)) if reusable else self._engine.close()

    def _stop_query(self) -> None:
        """After a signal, DuckDB sometimes waits for a worker that it has not told to stop."""
        with suppress(duckdb.Error):
            self._connection.interrupt()

    def _idle_engine(self) -> Connection | None:
        with suppress(IndexError):
            folder, engine = self._idle.pop()
            if folder == self._folder:
                return engine
            engine.close()  # It would spill beside another warehouse.
        return None


def _new_engine(folder: Path) -> Connection:
    """An engine whose temporary files go beside the warehouse, if that folder is writable."""
    parent = folder if os.access(folder, os.W_OK) else Path(tempfile.gettempdir())
    spill = parent / f".spill.{os.getpid()}.{uuid.uuid4().hex}"
    return duckdb.connect(
        config={"autoinstall_known_extensions": False, "temp_directory": str(spill)}
    )


def clear_spills(folder: Path) -> None:
    """Remove the temporary files that killed processes left behind."""
    for spill in folder.glob(".spill.[0-9]*.*"):
        if not psutil.pid_exists(int(spill.name.split(".")[2])):
            shutil.rmtree(spill, ignore_errors=True)


@atexit.register
def _close_idle() -> None:
    for _, engine in _idle.pop(os.getpid(), []):
        engine.close()
