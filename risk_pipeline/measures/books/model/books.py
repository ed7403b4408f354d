"""The books of `holdings/`: which positions stand on each day, and what is wrong with a book."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS
from risk_pipeline.market.panel import DAY
from risk_pipeline.market.quality import with_last_days
from ..settings import BookSettings
from . import valuation
from .lines import positions_of
from .positions import Positions, RebalancedPositions
from .prices import Prices

# Unless a setting says otherwise, holdings are old once the next are overdue: later than the
# longest of the last few gaps between files by a quarter and a week, or than any quarterly report.
_GAPS_REMEMBERED, _LATENESS, _GRACE_DAYS, _OLDEST_DAYS = 4, 1.25, 7, 100


@dataclass(frozen=True, eq=False)
class Stretch:
    """The trading days, as rows of the market's panel, on which these positions stand."""

    positions: Positions
    rows: np.ndarray


class DatedBook:
    """One book's valued lines. `faults` gives the dates whose holdings could not be read."""

    def __init__(
        self,
        name: str,
        lines: pd.DataFrame,
        faults: Mapping[np.datetime64, str],
        base: str,
        settings: BookSettings,
        prices: Prices,
        is_rebalanced: bool = False,
    ) -> None:
        self._kind = RebalancedPositions if is_rebalanced else Positions
        self.name, self.base, self.settings, self.prices = name, base, settings, prices
        self.lines = valuation.valued(lines, base, prices)
        days = self.lines["date"].to_numpy().astype(DAY)
        self.dates = np.union1d(days, np.array(list(faults), DAY))
        self.line_bounds = np.append(days.searchsorted(self.dates), len(days))
        self._columns = {name: _Column(self.lines[name]) for name in self.lines}
        self.faults = self._unusable(days) | dict(faults)
        # Enough for years of monthly files. Years of daily ones would fill the memory.
        self.positions = lru_cache(maxsize=300)(self._positions)

    def _unusable(self, days: np.ndarray) -> dict[np.datetime64, str]:
        """The dates on which the book cannot be valued at all."""
        lines, faults = self.lines[self.lines["kind"] != "cds"], {}
        days = days[self.lines["kind"] != "cds"]
        is_sized = (lines["stated"].notna() | lines["weight"].notna()).to_numpy()
        # Cash alone would pass for the whole book.
        is_invested = (lines["kind"] != "cash").to_numpy()
        for day in np.setdiff1d(days[is_invested], days[is_invested & is_sized]):
            faults[day] = (
                f"none of its holdings of {day} has a value, a weight, or a close in equities/ to "
                "go with its quantity. Add their values or their prices, or correct the tickers."
            )
        lacks_rate = lines["rate"].isna() | lines["amount"].isna() & lines["stated"].notna()
        for day, theirs in lines[lacks_rate & is_sized].groupby("date"):
            when = np.array([day], DAY)
            named = sorted({*theirs["currency"], *theirs["stated_currency"]})
            reasons = (self.prices.why_no_rate(each, self.base, when) for each in named)
            faults[when[0]] = next(filter(None, reasons))
        return faults

    def _positions(self, place: int) -> Positions | None:
        """Those of `dates[place]`. None if they are at fault, or are a credit book's."""
        rows = slice(self.line_bounds[place], self.line_bounds[place + 1])
        lines = {name: column[rows] for name, column in self._columns.items()}
        if self.dates[place] in self.faults or set(lines["kind"]) in ({"cds"}, {"cds", "cash"}):
            return None
        return positions_of(lines, self.dates[place], self.base, self.prices, self._kind)

    def place_on(self, day: np.datetime64) -> int:
        """Of the last of `dates` up to that day, or −1."""
        return int(self.dates.searchsorted(day, "right")) - 1

    def positions_on(self, day: np.datetime64, base: str | None = None) -> Positions | None:
        """With `base`, they are valued in that currency instead of the book's."""
        found = self.positions(place) if (place := self.place_on(day)) >= 0 else None
        if found is None or not len(found.names):
            return None
        return found if base in (None, self.base) else replace(found, base=base)

    def stretches(self, first: np.datetime64, last: np.datetime64) -> Iterator[Stretch]:
        """The book's trading days from `first` to `last`, in order."""
        dates = self.prices.dates
        for place in range(max(self.place_on(first), 0), self.place_on(last) + 1):
            end = last if place == len(self.dates) - 1 else min(last, self.dates[place + 1] - 1)
            start = int(dates.searchsorted(max(first, self.dates[place])))
            stop = self.prices.row_of(end) + 1
            positions = self.positions(place) if start < stop else None
            if positions and len(rows := positions.trading_rows(start, stop)):
                yield Stretch(positions, rows)

    def week_ends(self, first: np.datetime64, last: np.datetime64) -> Iterator[Stretch]:
        """The same, with only each week's last trading day. `last` must end a week."""
        stretches = list(self.stretches(first, last))
        if not stretches:
            return
        rows = np.concatenate([stretch.rows for stretch in stretches])
        weeks = mondays(self.prices.dates[rows])
        ends = rows[np.append(weeks[1:] != weeks[:-1], True)]
        for stretch in stretches:
            if len(kept := np.intersect1d(stretch.rows, ends)):
                yield replace(stretch, rows=kept)

    def row_before(self, day: np.datetime64) -> int | None:
        """That of the trading day before, unless the book has been away for long."""
        earlier = list(self.stretches(day - LONGEST_HOLIDAY_DAYS - 1, day - 1))
        return int(earlier[-1].rows[-1]) if earlier else None

    @cached_property
    def allowed_ages(self) -> np.ndarray:
        """For each of `dates`, the calendar days after which its holdings count as old."""
        if self._kind is RebalancedPositions:
            return np.full(len(self.dates), np.iinfo(np.int64).max)
        if self.settings.max_age_days is not None:
            return np.full(len(self.dates), self.settings.max_age_days)
        gaps = pd.Series(self.dates.view(np.int64)).diff().rolling(_GAPS_REMEMBERED, 1).max()
        return np.fmin(gaps.to_numpy() * _LATENESS + _GRACE_DAYS, _OLDEST_DAYS).astype(int)

    def flags(self, held: Positions, day: np.datetime64) -> list[str]:
        """What makes that day's figures doubtful, whatever the market did."""
        flags = list(held.flags)
        if (day - held.date).astype(int) > self.allowed_ages[self.place_on(held.date)]:
            flags.insert(0, f"its last holdings are of {held.date}, and may be out of date")
        if stopped := held.stopped_on(self.prices.row_of(day)):
            flags.append(f"prices have stopped for {with_last_days(list(stopped), stopped)}")
        return flags

    @cached_property
    def problem(self) -> str | None:
        """The first reason why the book has no figures on days on which it should."""
        found = dict(self.faults)
        rows = np.arange(self.prices.dates.searchsorted(self.dates[0]), len(self.prices.dates))
        for currency in self.lines.loc[self.lines["kind"] != "cds", "currency"].unique():
            lacking = rows[np.isnan(self.prices.rates([currency], self.base, rows)[:, 0])]
            places = self.dates.searchsorted(self.prices.dates[lacking], "right") - 1
            for place in np.unique(places).tolist():
                held = self.positions(place)
                if held and currency in held.currencies:
                    days = self.prices.dates[lacking[places == place]]
                    found.setdefault(
                        days[0], self.prices.why_no_rate(currency, self.base, days) or ""
                    )
                    break
        return found[min(found)] if found else None


class _Column:
    """Slices of a column as arrays. Text stays categorical until a slice is asked for."""

    def __init__(self, column: pd.Series) -> None:
        is_text = isinstance(column.dtype, pd.CategoricalDtype)
        self._values = (column.cat.codes if is_text else column).to_numpy()
        self._texts = np.array([*column.cat.categories, ""], dtype=object) if is_text else None

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._values[rows] if self._texts is None else self._texts[self._values[rows]]


def mondays(days: np.ndarray) -> np.ndarray:
    # Day 0 was a Thursday.
    return days - (days.view(np.int64) + 3) % 7


def span_of(weeks: pd.DatetimeIndex) -> tuple[np.datetime64, np.datetime64]:
    """The first Monday and the last Sunday."""
    return np.datetime64(weeks[0].date()), np.datetime64(weeks[-1].date()) + 6
