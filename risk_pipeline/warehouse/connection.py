"""Short-lived connections to a file that analysts may hold open.

DuckDB allows one writing process or many reading ones. A write goes to the file itself when it is
free. When readers hold it, the write goes to a copy that then takes the file's name, and the
readers see the old file until they reconnect. Windows lets no open file be replaced, so there
the write waits for the readers.
"""

import os
import re
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import psutil

from risk_pipeline.core.atomic_files import flush_to_disk, replacing
from risk_pipeline.core.errors import InputError, WarehouseError, is_out_of_memory
from risk_pipeline.warehouse import migrations
from risk_pipeline.warehouse.attachment import Attachment, Connection
from risk_pipeline.warehouse.damage import is_damage, naming_damage
from risk_pipeline.warehouse.locking import writer_lock

DEFAULT_WAIT_SECONDS = 60.0
# Most readers are gone within a second, and waiting for them is cheaper than a copy.
_READER_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.05
_REPLACES_OPEN_FILES = os.name != "nt"
# DuckDB's lock errors on POSIX, and on Windows with and without the holder's name.
_IN_USE = "Could not set lock|already open|used by another process"

# Closing any handle to a file drops all of the process's POSIX locks on it, so threads take turns.
_one_reader = threading.RLock()


def warehouse_path(folder: Path, output: Path | None = None) -> Path:
    return (output or folder / "output") / "risk.duckdb"


@contextmanager
def reading(path: Path, wait_seconds: float = DEFAULT_WAIT_SECONDS) -> Iterator[Connection]:
    """A read-only connection to the warehouse, in the current format."""
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. Run `risk-pipeline run FOLDER` first, and if that had "
            "--output, give the same output folder here."
        )
    with naming_damage(path), _one_reader, _open_read_only(path, wait_seconds) as connection:
        if migrations.stored_version(connection, path) == migrations.current_version():
            yield connection
            return
    with writing(path, wait_seconds):
        pass  # Opening for writing migrates.
    with naming_damage(path), _one_reader, _open_read_only(path, wait_seconds) as connection:
        yield connection


@contextmanager
def reading_frozen(path: Path) -> Iterator[Connection]:
    """A read-only connection to a copy that is never migrated."""
    with (
        naming_damage(path),
        _one_reader,
        _open_read_only(path, DEFAULT_WAIT_SECONDS) as connection,
    ):
        yield connection


def copy_warehouse(path: Path, target: Path) -> None:
    """With the writer's lock held. A journal that a killed run left is merged into the copy."""
    shutil.copyfile(path, target)
    if _journal(path).exists():
        shutil.copyfile(_journal(path), _journal(target))
        with Attachment(target, read_only=False) as connection:
            connection.execute("CHECKPOINT")


@contextmanager
def writing(path: Path, wait_seconds: float = DEFAULT_WAIT_SECONDS) -> Iterator[Connection]:
    """One transaction. The warehouse is created or migrated if need be."""
    try:
        with naming_damage(path), writer_lock(path.parent):
            _remove(_working_copy(path))
            if not path.exists():
                _create(path)
            # Read-only first, so that a file we refuse is never opened for writing.
            with _open_read_only(path, wait_seconds) as connection:
                version = migrations.stored_version(connection, path)
                if version < migrations.current_version():
                    _keep_copy(path, version)
            with _open_for_writing(path, wait_seconds) as connection:
                connection.begin()
                if version < migrations.current_version():
                    migrations.migrate(connection, version)
                yield connection
                connection.commit()
    except (
        OSError,
        duckdb.IOException,
        duckdb.FatalException,
        duckdb.TransactionException,
    ) as error:
        raise WarehouseError(
            f"Could not write {path}: {str(error).splitlines()[0]}\nStored partitions are intact. "
            "Check the disk's free space and the folder's permissions, then run again."
        ) from error


def _keep_copy(path: Path, version: int) -> None:
    """The way back from a migration, since an older release refuses the newer format."""
    with replacing(path.with_name(f"before_upgrade.format_{version}.duckdb")) as scratch:
        copy_warehouse(path, scratch)
        shutil.copymode(path, scratch)


def _create(path: Path) -> None:
    with _successor(path) as draft, Attachment(draft, read_only=False) as connection:
        migrations.create_schema(connection)
        connection.execute("CHECKPOINT")


@contextmanager
def _open_for_writing(path: Path, wait_seconds: float) -> Iterator[Connection]:
    if _can_have_a_journal(path):
        patience = _READER_GRACE_SECONDS if _REPLACES_OPEN_FILES else wait_seconds
        direct = _connect_within(path, patience, read_only=False)
        if isinstance(direct, Attachment):
            with direct as connection:
                yield connection
            return
        if not _REPLACES_OPEN_FILES:
            raise WarehouseError(
                f"{path} is open in {_holder(direct)}; waited {wait_seconds:g} seconds. On Windows "
                "even a read-only connection keeps a run from writing. Close it, then run again."
            )
    # Our own read-only connection keeps other writers out until the swap. Closing any handle to
    # the file would drop that POSIX lock, so `source` stays open too.
    with _open_read_only(path, wait_seconds), path.open("rb") as source, _successor(path) as draft:
        with draft.open("wb") as target:
            shutil.copyfileobj(source, target)
        if _journal(path).exists():
            shutil.copyfile(_journal(path), _journal(draft))
        with Attachment(draft, read_only=False) as connection:
            yield connection
            connection.execute("CHECKPOINT")


@contextmanager
def _successor(path: Path) -> Iterator[Path]:
    """Yield where to write a database that then takes the place of `path`."""
    scratch = _working_copy(path)
    try:
        if _can_have_a_journal(path):
            yield scratch
        else:
            with TemporaryDirectory() as elsewhere:
                yield Path(elsewhere, scratch.name)
                shutil.copyfile(Path(elsewhere, scratch.name), scratch)
        flush_to_disk(scratch)
        if path.exists():
            shutil.copymode(path, scratch)
            with suppress(OSError, AttributeError):
                os.chown(scratch, -1, path.stat().st_gid)
        # The old journal goes first: replayed over the new file, it would apply its rows twice.
        _journal(path).unlink(missing_ok=True)
        scratch.replace(path)
    finally:
        _remove(scratch)


def _can_have_a_journal(path: Path) -> bool:
    # DuckDB takes "?" for the start of a URL's query, and puts the journal outside the folder.
    return os.name == "nt" or "?" not in str(path.resolve())


def _open_read_only(path: Path, wait_seconds: float) -> Attachment | Connection:
    if _is_open_in_this_process(path):
        return _shared_with_the_notebook(path)
    opened = _connect_within(path, wait_seconds, read_only=True)
    if isinstance(opened, Attachment):
        return opened
    raise WarehouseError(
        f"{path} is held for writing by {_holder(opened)}; waited {wait_seconds:g} seconds. "
        "Close that connection, or open it with read_only=True, then run again."
    )


def _is_open_in_this_process(path: Path) -> bool:
    wanted = path.stat()
    for descriptor in Path("/dev/fd").glob("*"):
        with suppress(OSError):
            if os.path.samestat(os.fstat(int(descriptor.name)), wanted):
                return True
    return False


def _shared_with_the_notebook(path: Path) -> Connection:
    """Reuse the connection that the user has open: closing a second one would drop its lock."""
    try:
        return duckdb.connect(path, read_only=True)
    except duckdb.Error:
        raise WarehouseError(
            f"{path} is already open in this process, for writing or with other options. "
            "Close that connection, or open it with duckdb.connect(path, read_only=True)."
        ) from None


def _connect_within(path: Path, seconds: float, *, read_only: bool) -> Attachment | str:
    """The connection, or DuckDB's account of who holds the file."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return Attachment(path, read_only=read_only)
        except duckdb.ResourceInUseException:
            conflict = f"(PID {os.getpid()})"
        except duckdb.Error as error:
            conflict = str(error)
            if is_damage(error) or is_out_of_memory(error):
                raise
            if not re.search(_IN_USE, conflict):
                raise WarehouseError(
                    f"Could not open {path}: {conflict.splitlines()[0]}\nCheck its permissions "
                    "and the disk's free space. If it is damaged, restore it from a backup, or "
                    "move it away and run again to rebuild it."
                ) from error
        if time.monotonic() >= deadline:
            return conflict
        time.sleep(_POLL_SECONDS)


def _holder(conflict: str) -> str:
    found = re.search(r"PID (\d+)", conflict)
    if not found:
        return "another process"
    try:
        process = psutil.Process(int(found[1]))
        return f"process {process.pid} ({process.name()}, user {process.username()})"
    except psutil.Error:
        return f"process {found[1]}"


def _working_copy(path: Path) -> Path:
    return path.with_name("working_copy.duckdb")


def _journal(path: Path) -> Path:
    return path.with_name(path.name + ".wal")


def _remove(database: Path) -> None:
    _journal(database).unlink(missing_ok=True)
    database.unlink(missing_ok=True)
