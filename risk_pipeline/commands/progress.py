"""A run's progress: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from risk_pipeline.engine.updater import Listener
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse.locking import WAITING

_LINE_EVERY_SECONDS = 15


@contextmanager
def progress_listener() -> Iterator[Listener]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    with Progress(
        TextColumn("{task.description:<24}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]}"),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as progress:
        yield _Bars(progress)


def _count(name: str, done: int, total: int) -> str:
    return f"{done}/{total} {MEASURE_OF[name].period}s" if total else ""


class _Bars(Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._reading = progress.add_task("reading inputs", total=None, count="")
        self._task: TaskID = self._reading
        self._done = self._total = 0

    def waiting(self) -> None:
        self.announced(WAITING)

    def announced(self, line: str) -> None:
        self._progress.console.print(line, markup=False, highlight=False)

    def started(self, name: str, partitions: int) -> None:
        self._progress.update(self._reading, visible=False)
        self._done, self._total = 0, partitions
        count = _count(name, 0, partitions)
        self._task = self._progress.add_task(name, total=partitions or None, count=count)

    def advanced(self, name: str, partitions: int) -> None:
        self._done += partitions
        count = _count(name, self._done, self._total)
        self._progress.update(self._task, completed=self._done, count=count)

    def finished(self, name: str) -> None:
        self._progress.update(self._task, total=1, completed=1)


class _Lines(Listener):
    def __init__(self) -> None:
        self._done = self._total = 0
        self._began = self._last_line = 0.0

    def waiting(self) -> None:
        self._print(WAITING)

    def announced(self, line: str) -> None:
        self._print(line)

    def started(self, name: str, partitions: int) -> None:
        self._done, self._total = 0, partitions
        self._began = self._last_line = time.monotonic()

    def advanced(self, name: str, partitions: int) -> None:
        self._done += partitions
        if time.monotonic() - self._last_line > _LINE_EVERY_SECONDS and self._done < self._total:
            self._print(f"{name}: {_count(name, self._done, self._total)}")

    def finished(self, name: str) -> None:
        count = _count(name, self._done, self._total) or "done"
        self._print(f"{name}: {count} in {time.monotonic() - self._began:.1f} s")

    def _print(self, line: str) -> None:
        self._last_line = time.monotonic()
        print(line, file=sys.stderr, flush=True)
