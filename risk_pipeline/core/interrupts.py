"""Makes Ctrl-C, and Dagster's Terminate, stop whatever is running.

DuckDB turns the interrupt into a RuntimeError, which would look like one measure's failure. A
finaliser swallows it, and a thread pool waits for its work before it passes it on. Stopping at any
point is safe, because a run must survive being killed at any point.
"""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

# The signal is repeated every two seconds, which leaves time for an orderly stop.
_TICK_SECONDS, _TICKS_PER_REPEAT = 0.2, 10
# Called from another thread at each tick, for work that a signal alone may not stop.
stoppers: list[Callable[[], None]] = []
# A deadline has a signal of its own, since a shell's background job ignores Ctrl-C's.
DEADLINE_SIGNAL: int = getattr(signal, "SIGALRM", signal.SIGABRT)


@contextmanager
def interruptible() -> Iterator[None]:
    """Repeat an interrupt until the block ends, and then raise the first one again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    raised: list[BaseException] = []
    ended, turn = threading.Event(), threading.Lock()

    def handle(usual: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        if raised and ended.is_set():
            return  # A repeat that was already on its way.
        try:
            usual(number, frame)
        except BaseException as interrupt:
            if not raised:
                threading.Thread(target=_repeat, args=(number, ended, turn), daemon=True).start()
            raised.append(interrupt)
            raise

    handlers = {
        number: usual
        for number in (signal.SIGINT, signal.SIGTERM, DEADLINE_SIGNAL)
        if callable(usual := signal.getsignal(number))
    }
    try:
        for number, handler in handlers.items():
            signal.signal(number, partial(handle, handler))
        yield
    finally:
        ended.set()
        with turn:
            pass  # No repeat is sent after this.
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if raised:
            raise raised[0] from None


def _repeat(number: int, ended: threading.Event, turn: threading.Lock) -> None:
    ticks = 0
    while not ended.wait(_TICK_SECONDS):
        for stop in stoppers.copy():
            stop()
        ticks += 1
        with turn:
            if ticks % _TICKS_PER_REPEAT or ended.is_set():
                continue
            signal_main_thread(number)


def signal_main_thread(number: int) -> None:
    main = threading.main_thread().ident
    if main and hasattr(signal, "pthread_kill"):
        signal.pthread_kill(main, number)  # Only a real signal ends a wait for a lock.
    else:
        _thread.interrupt_main(signal.Signals(number))
