"""Fifty books of 100 stocks over five years, against the forecasts of 500 stocks over 24."""

import resource
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.figure import Figure
from benchmarks.large_universe import SETTINGS, write_market
from risk_pipeline.engine.planner import Scope, cache_keys
from risk_pipeline.engine.updater import Listener, Updater, exclusive_context
from risk_pipeline.registry import MEASURES

BOOKS, STOCKS, YEARS = 50, 100, 5
_CURRENCIES = ("USD", "EUR", "GBP")
_SCENARIOS = """
[[scenarios]]
name = "Crash"
index = -0.2

[[scenarios]]
name = "Replay"
start = 2020-03-02
end = 2020-03-20
"""


def write_books(folder: Path) -> None:
    """Three currencies, monthly files with new weights and stocks, and a benchmark for each."""
    write_market(folder, YEARS + 4)
    random = np.random.default_rng(BOOKS)
    prices = pd.read_csv(folder / "equities.csv", index_col="date", parse_dates=True)
    firms = pd.read_csv(folder / "firms.csv")
    firms.assign(currency=np.resize(_CURRENCIES, len(firms))).to_csv(
        folder / "firms.csv", index=False
    )
    firms["ticker"][:STOCKS].to_csv(folder / "universe.csv", index=False)
    rates = np.exp(random.normal(0, 0.005, (len(prices), 2)).cumsum(axis=0))
    pd.DataFrame(rates, prices.index, ["EURUSD=X", "GBPUSD=X"]).to_csv(folder / "fx.csv")
    prices.mean(axis=1).rename("index").to_csv(folder / "market_index.csv")
    (folder / "holdings").mkdir()
    orders = [random.permutation(prices.columns) for _ in range(BOOKS)]
    month_ends = pd.date_range(end=prices.index[-1], periods=12 * YEARS, freq="BME")
    for month, day in enumerate(month_ends):
        rows = [
            (day.date(), f"Fund {book}", ticker, random.integers(1000, 9000))
            for book, order in enumerate(orders)
            for ticker in order[3 * month :][:STOCKS]
        ]
        statement = pd.DataFrame(rows, columns=["date", "fund", "ticker", "quantity"])
        statement.to_csv(folder / f"holdings/{day.date()}.csv", index=False)
    books = (
        f'[books."Fund {book}"]\ncurrency = "{_CURRENCIES[book % 3]}"\n'
        f'benchmark = "{"Fund 0" if book % 2 else "market_index"}"\n'
        for book in range(BOOKS)
    )
    (folder / "risk.toml").write_text("\n".join([SETTINGS, _SCENARIOS, *books]))


class _Stopwatch(Listener):
    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()

    def started(self, name: str, partitions: int) -> None:
        self._since = time.process_time()

    def finished(self, name: str) -> None:
        self.seconds[name] += time.process_time() - self._since


def _run(folder: Path, name: str) -> tuple[dict[str, float], float]:
    """CPU-seconds of the measure's planning and tables, and the whole run's peak memory in GB."""
    watch, scope, measure = _Stopwatch(), Scope(only=name), MEASURES[name]
    with exclusive_context(folder, None, scope, watch) as context:
        for followed in measure.follows:
            cache_keys(context, followed)
        watch.started("planning", 0)
        cache_keys(context, measure)
        watch.finished("planning")
        for error in Updater(context, "benchmark", [watch]).update(scope).errors.values():
            raise error
    own = ["planning", *(table.name for table in measure.tables)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return {part: watch.seconds[part] for part in own}, peak


def _in_new_process(folder: Path, name: str) -> tuple[dict[str, float], float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, folder, name).result()


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        write_books(Path(scratch, "books"))
        books, peak = _in_new_process(Path(scratch, "books"), "books")
        write_market(Path(scratch, "one"), 24)
        one, _ = _in_new_process(Path(scratch, "one"), "forecasts")
    total, against = sum(books.values()), sum(one.values())
    parts = ", ".join(f"{part} {seconds:.0f}" for part, seconds in books.items())
    yield Figure(
        f"{BOOKS} simulated books of {STOCKS} stocks over {YEARS} years",
        f"{(total - books['book_scenarios']) / against:.2f} times as long as 500 stocks over 24 "
        f"years, or {total / against:.2f} with two scenarios; {peak:.1f} GB",
        f"{total:.0f} against {against:.0f} CPU-seconds: {parts}",
    )
