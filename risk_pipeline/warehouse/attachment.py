"""Opening the file on a DuckDB engine that is already running.

Starting an engine costs three times as much as attaching a file, and a run connects a hundred
times. An idle engine holds no file and no lock.
"""

import atexit
import os
from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection

# A checkpoint rewrites a table's last row group in memory, and a row of the network's tables holds
# N numbers. With DuckDB's 122,880 rows, memory grew over the first six years of 76 assets.
_ROW_GROUP_ROWS = 16_384

# By process id: an engine's threads do not survive a fork.
_idle: dict[int, list[Connection]] = {}


class Attachment:
    """Takes the file's lock when it is made, and gives it back at the end of its `with` block."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        self._idle = _idle.setdefault(os.getpid(), [])
        try:
            self._engine = self._idle.pop()
        except IndexError:
            self._engine = duckdb.connect(config={"autoinstall_known_extensions": False})
        # ATTACH takes no parameters.
        literal = "'" + str(path.absolute()).replace("'", "''") + "'"
        mode = "READ_ONLY" if read_only else f"ROW_GROUP_SIZE {_ROW_GROUP_ROWS}"
        try:
            self._engine.execute(f"ATTACH {literal} AS risk (TYPE duckdb, {mode})")
        except BaseException:
            self._engine.close()
            raise

    def __enter__(self) -> Connection:
        self._connection = self._engine.cursor()
        self._connection.execute("USE risk; SET enable_progress_bar = false")
        return self._connection

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        reusable = False
        try:
            self._connection.close()
            if error_type is None:
                self._engine.execute("DETACH risk")
                reusable = True
        finally:
            # After an error the engine may be invalid. Closing it frees the file all the same.
            self._idle.append(self._engine) if reusable else self._engine.close()


@atexit.register
def _close_idle() -> None:
    for engine in _idle.pop(os.getpid(), []):
        engine.close()
