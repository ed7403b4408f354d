"""The real command with a stopwatch on each part. It prints seconds by part, and peak memory."""

import json
import resource
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from risk_pipeline.core.quick_imports import lasting_imports

# Time goes to the innermost part, so that the parts sum to the whole.
_FUNCTIONS = {
    "reading": [("framework.context", "RunContext.part")],
    "planning": [("engine.planner", "_cache_keys"), ("commands.run", "find_staleness")],
    "models": [("engine.updater", "Updater._write_table")],
    "studies": [("engine.updater", "Updater._write_group")],
    "report": [("report", "render_report")],
    "DuckDB": [("framework.tables", "Step.read")],
    "Dagster": [("assets.update", "run_update"), ("assets.recorder", "Recorder.written")],
}

seconds: Counter[str] = Counter()
_open = ["start-up and summary"]
_since = time.perf_counter()


@contextmanager
def part(name: str) -> Iterator[None]:
    _charge()
    _open.append(name)
    try:
        yield
    finally:
        _charge()
        _open.pop()


def _charge() -> None:
    global _since
    now = time.perf_counter()
    seconds[_open[-1]] += now - _since  # type: ignore[assignment]
    _since = now


def _wrap(module: str, path: str, wrapper: Callable[[Any], Any]) -> None:
    owner = import_module(f"risk_pipeline.{module}")
    *classes, name = path.split(".")
    for inner in classes:
        owner = getattr(owner, inner)
    setattr(owner, name, wrapper(getattr(owner, name)))


def _timed_transactions(writing: Any) -> Any:
    @contextmanager
    def timed(context: Any) -> Iterator[Any]:
        with part("DuckDB"), writing(context) as connection:
            yield connection

    return timed


def main() -> None:
    with lasting_imports():  # As the command itself does.
        for name, places in _FUNCTIONS.items():
            for module, path in places:
                _wrap(module, path, part(name))
    _wrap("framework.context", "RunContext.writing", _timed_transactions)
    try:
        import_module("risk_pipeline.cli").main()
    finally:
        _charge()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        print(
            json.dumps({"seconds": seconds, "peak_bytes": peak, "cpu_seconds": time.process_time()})
        )


if __name__ == "__main__":
    main()
