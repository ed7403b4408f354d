"""Stops work that runs for too long, the way that Ctrl-C would."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from risk_pipeline.core.interrupts import DEADLINE_SIGNAL, interruptible, signal_main_thread

# An interrupt takes a few seconds. Work that outlasts this is stuck, as on a dead network share.
GRACE_SECONDS = 30.0


class _Overdue(KeyboardInterrupt):
    """An interrupt, so that no handler of a measure's failure contains it."""


@contextmanager
def deadline(seconds: float, error: Exception, if_stuck: Callable[[], None]) -> Iterator[None]:
    """Raises `error` in time. If the work will not stop, another thread calls `if_stuck`."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread can be interrupted.
        return
    ended = threading.Event()

    def interrupt(*_: object) -> None:
        if not ended.is_set():
            raise _Overdue

    def watch() -> None:
        if not ended.wait(min(seconds, threading.TIMEOUT_MAX)):
            signal_main_thread(DEADLINE_SIGNAL)
            if not ended.wait(GRACE_SECONDS):
                if_stuck()

    usual, watcher = signal.signal(DEADLINE_SIGNAL, interrupt), threading.Thread(target=watch)
    try:
        try:
            with interruptible():
                watcher.start()
                yield
        finally:
            ended.set()
    except _Overdue:
        raise error from None
    finally:
        ended.set()
        watcher.join()
        signal.signal(DEADLINE_SIGNAL, usual)
