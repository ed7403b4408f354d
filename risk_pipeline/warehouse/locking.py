"""One writer at a time. The lock is the operating system's, so a killed run frees it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

WAITING = "Waiting for another run to finish with this warehouse."


@cache
def _lock(output: Path) -> FileLock:
    # One object per folder makes the lock re-entrant within a thread.
    return FileLock(output / ".lock")


@contextmanager
def writer_lock(
    output: Path, on_wait: Callable[[], None] = lambda: None, wait_seconds: float = -1
) -> Iterator[None]:
    """Raises TimeoutError after that wait, which by default has no end."""
    lock = _lock(output.resolve())
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire(wait_seconds)
    try:
        yield
    finally:
        lock.release()


def another_run_is_writing(output: Path) -> bool:
    try:
        with _lock(output.resolve()).acquire(blocking=False):
            return False
    except Timeout:
        return True
    except OSError:
        return False  # In a read-only folder the lock cannot be tested.
