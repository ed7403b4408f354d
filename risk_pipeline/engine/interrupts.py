"""Makes Ctrl-C, and Dagster's Terminate, stop whatever is running.

DuckDB turns the interrupt into a RuntimeError, which would pass for one branch's failure. A
finaliser swallows it, and a pool of threads waits for its work before it lets it through. A run
may be stopped anywhere, since it may be killed anywhere.
"""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

# Enough for an orderly stop, which the repeat would cut short.
_REPEAT_SECONDS = 2.0


@contextmanager
def interruptible() -> Iterator[None]:
    """An interrupt is repeated until the block ends, which then raises it as it first was."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    raised: list[BaseException] = []
    ended = threading.Event()

    def handle(usual: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except BaseException as interrupt:
            if not raised:
                threading.Thread(target=_repeat, args=(number, ended), daemon=True).start()
            raised.append(interrupt)
            raise

    handlers = {
        number: usual
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(usual := signal.getsignal(number))
    }
    try:
        for number, handler in handlers.items():
            signal.signal(number, partial(handle, handler))
        yield
    finally:
        ended.set()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if raised:
            raise raised[0] from None


def _repeat(number: int, ended: threading.Event) -> None:
    main = threading.main_thread().ident
    while main and not ended.wait(_REPEAT_SECONDS):
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(main, number)  # Only a real signal ends a wait for a lock.
        else:
            _thread.interrupt_main()
