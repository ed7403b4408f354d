"""What a book is compared with: another book, or a series of index levels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from risk_pipeline.core.figures import LOW_COVERAGE
from risk_pipeline.measures.forecasts.model.historical import Simulation
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.measures.systemic.model.windows import Index
from .books import DatedBook
from .exposures import NET_ASSET_VALUE, Exposure, exposures

HORIZONS = (1, 10, 20)
# An index's level stands over a holiday, but no longer.
_OLDEST_LEVEL_DAYS = 7


class Weighted(NamedTuple):
    returns: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class IndexBenchmark:
    index: Index
    currency: str


Benchmark = DatedBook | IndexBenchmark


@dataclass(frozen=True, eq=False)
class BenchmarkDay:
    """A benchmark at a day's close, in the currency of the book that it is compared with."""

    dates: np.ndarray
    returns: np.ndarray  # what today's positions would have made on each of those days, per 100
    value_at_risk: dict[int, float]  # by horizon
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Comparison:
    """A book against its benchmark, on those of the book's days that the benchmark spans."""

    exposure: Exposure
    benchmark: BenchmarkDay
    settings: ForecastSettings

    @cached_property
    def places(self) -> np.ndarray:
        """For each of the benchmark's days, the book's day that takes in its return."""
        ours, theirs = self.exposure.dates.view(np.int64), self.benchmark.dates.view(np.int64)
        return np.arange(len(ours)) if np.array_equal(ours, theirs) else ours.searchsorted(theirs)

    @cached_property
    def benchmark_returns(self) -> np.ndarray:
        """On all of the book's days."""
        n_days = len(self.exposure.dates)
        return np.bincount(self.places, self.benchmark.returns * self.is_shared, n_days + 1)[:-1]

    @cached_property
    def is_shared(self) -> np.ndarray:
        return self.benchmark.dates >= self.exposure.dates[0]

    @cached_property
    def simulation(self) -> Simulation:
        """Of the book's return less the benchmark's. Its volatility is the tracking error."""
        book = self.exposure.book
        both = np.column_stack([book.returns @ book.weights, self.benchmark_returns])
        active = Weighted(both[self.places[0] :] / NET_ASSET_VALUE, NET_ASSET_VALUE * _LONG_SHORT)
        return Simulation(active, self.settings)

    @cached_property
    def loadings(self) -> np.ndarray:
        """`Simulation.loadings` on all of the book's days."""
        return np.append(np.zeros(self.places[0]), self.simulation.loadings())

    @cached_property
    def benchmark_loadings(self) -> np.ndarray:
        """The same on the benchmark's days."""
        return np.append(self.loadings, 0)[self.places] * self.is_shared


_LONG_SHORT = np.array([1.0, -1.0])


class Benchmarks:
    """Each benchmark's days. Books often share one, so a day is worked out once."""

    def __init__(self, settings: ForecastSettings, kept_cells: int = 0) -> None:
        self._settings, self._room = settings, kept_cells
        self._kept: dict[tuple[str, str, int], Exposure] = {}
        self._days: dict[tuple[str, str, int], BenchmarkDay | str] = {}
        # An index is taken on the book's own trading days, so it is shared by books with the same.
        self._index_days: dict[tuple[str, str, str, int], BenchmarkDay | str] = {}

    def prepare(self, benchmark: Benchmark | None, base: str, rows: np.ndarray) -> None:
        """Work out many days together, which is quicker than one at a time."""
        if isinstance(benchmark, DatedBook):
            new = [row for row in rows.tolist() if (benchmark.name, base, row) not in self._days]
            if not new:
                return
            for row, found in book_exposures(benchmark, base, np.array(new, int), self._settings):
                self._days[benchmark.name, base, row] = self._of_book(benchmark, found)
                if found and found.past.in_base.size <= self._room:
                    self._kept[benchmark.name, base, row] = found
                    self._room -= found.past.in_base.size

    def exposure(self, benchmark: DatedBook, base: str, row: int) -> Exposure:
        """On a day on which it has been compared."""
        found = self._kept.get((benchmark.name, base, row))
        if found is None:
            ((_, found),) = book_exposures(benchmark, base, np.array([row]), self._settings)
        assert found is not None
        return found

    def compare(self, exposure: Exposure, benchmark: Benchmark) -> Comparison | str:
        """Or why they cannot be compared."""
        base, least = exposure.positions.base, self._settings.min_history_days
        if isinstance(benchmark, DatedBook):
            self.prepare(benchmark, base, np.array([exposure.row]))
            day = self._days[benchmark.name, base, exposure.row]
        else:
            key = (benchmark.index.name, benchmark.currency, base, hash(exposure.dates.tobytes()))
            if key not in self._index_days:
                self._index_days[key] = self._of_index(benchmark, exposure)
            day = self._index_days[key]
        if (
            not isinstance(day, str)
            and len(exposure.dates) - exposure.dates.searchsorted(day.dates[0]) < least
        ):
            day = f"they share fewer than {least} trading days"
        if isinstance(day, str):
            return f"it is not compared with its benchmark: {day}"
        return Comparison(exposure, day, self._settings)

    def _of_book(self, benchmark: DatedBook, found: Exposure | None) -> BenchmarkDay | str:
        # These words go in another book's rows, so they name nothing that this one holds.
        if found is None or found.obstacle(self._settings.min_history_days):
            return "that book has no forecast on this day"
        book, simulation = found.book, Simulation(found.book, self._settings)
        doubted = benchmark.flags(found.positions, found.day) or found.weight_covered < LOW_COVERAGE
        told = ("its benchmark's holdings are old or incomplete",) if doubted else ()
        return BenchmarkDay(book.dates, book.returns @ book.weights, _at_risk(simulation), told)

    def _of_index(self, benchmark: IndexBenchmark, exposure: Exposure) -> BenchmarkDay | str:
        prices, base, dates = exposure.positions.prices, exposure.positions.base, exposure.dates
        rates = prices.rates([benchmark.currency], base, prices.dates.searchsorted(dates))[:, 0]
        if np.isnan(rates[-1]):
            return prices.why_no_rate(benchmark.currency, base, dates[-1:]) or ""
        levels = levels_on(benchmark.index, dates) * rates
        if np.isnan(levels[-1]):
            return f"it has no level in the {_OLDEST_LEVEL_DAYS} days up to this one"
        # Only the days since its last gap: across one, the two returns would not match.
        start = max(np.flatnonzero(np.isnan(levels)), default=-1) + 1
        returns = np.diff(levels[start:]) / levels[start:-1]
        if len(returns) < self._settings.min_history_days:
            return f"needs {self._settings.min_history_days} returns in a row, has {len(returns)}"
        whole = Weighted(returns[:, None], np.array([NET_ASSET_VALUE]))
        at_risk = _at_risk(Simulation(whole, self._settings))
        return BenchmarkDay(dates[start + 1 :], NET_ASSET_VALUE * returns, at_risk)


def book_exposures(
    book: DatedBook, base: str, rows: np.ndarray, settings: ForecastSettings
) -> Iterator[tuple[int, Exposure | None]]:
    """On any sorted rows, whether or not they are its own trading days, and in any currency."""
    days = book.prices.dates[rows]
    places = book.dates.searchsorted(days, "right")
    for place in np.unique(places):
        its = rows[places == place]
        held = book.positions_on(book.prices.dates[its[0]], base)
        found = exposures(held, its, settings) if held else [None] * len(its)
        yield from zip(its.tolist(), found, strict=True)


def levels_on(index: Index, days: np.ndarray) -> np.ndarray:
    """NaN where the last level is missing or old."""
    places = index.dates.searchsorted(days, "right") - 1
    is_recent = (places >= 0) & (days - index.dates[places] <= _OLDEST_LEVEL_DAYS)
    return np.where(is_recent, index.levels[places], np.nan)


def _at_risk(simulation: Simulation) -> dict[int, float]:
    return {days: simulation.over(days).value_at_risk for days in HORIZONS}
