"""Work spread over threads, with BLAS held to one, so that no sum depends on their number."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# A `map` that keeps the order, on local threads or on a cluster.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def map_on_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int | None = None
) -> list[Outcome]:
    """Outcomes in order. By default there is a thread for each core this process may use."""
    with one_blas_thread(), ThreadPoolExecutor(threads or usable_cores()) as pool:
        return list(pool.map(work, items))


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _SharedLimit:
    """The limit is the whole process's, so it lasts until the last thread that wants it is done."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


@cache
def _controller() -> ThreadpoolController:
    """Finding the loaded libraries is slow, so it is done once, with SciPy's among them."""
    import_module("scipy.linalg")
    return ThreadpoolController()


one_blas_thread = _SharedLimit().held
