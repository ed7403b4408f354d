"""One window of daily returns per trading day, and what each week leaves out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from risk_pipeline.models.network.holdings import DAY, Holdings
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline.models.network.trading_days import Calendar, Panel, at_least
from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion

# One asset has nothing to be connected to.
MIN_ASSETS = 2


@dataclass(frozen=True, eq=False)
class Window:
    """The returns that one day's autoregression is fitted on. Gaps are zero."""

    date: pd.Timestamp
    tickers: tuple[str, ...]  # sorted
    returns: np.ndarray  # (window_days + lags, n_assets), C order, read-only


@dataclass(frozen=True, eq=False)
class WeekOfWindows:
    week: pd.Timestamp
    windows: tuple[Window, ...]
    exclusions: tuple[Exclusion, ...]


def daily_windows(
    returns: pd.DataFrame,
    portfolio: pd.DataFrame | None,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
) -> Iterator[WeekOfWindows]:
    """Each week's windows, from the whole history of `returns` (date, ticker, simple_return).

    A day's calendar and window are those of the assets held on that day. Weights play no part.
    """
    market = _Market(returns, portfolio, settings)
    for week, monday in zip(weeks, weeks.to_numpy().astype(DAY), strict=True):
        builder = _WeekBuilder(week, market.panel, settings, has_portfolio=portfolio is not None)
        rows = range(*np.searchsorted(market.panel.dates, np.array([monday, monday + 7])))
        for calendar, its_rows in groupby(rows, key=market.calendar):
            builder.add_dates(calendar, list(its_rows))
        yield builder.finish()


class _Market:
    """The panel, and the calendar of whichever assets are held on a date."""

    def __init__(
        self, returns: pd.DataFrame, portfolio: pd.DataFrame | None, settings: NetworkSettings
    ) -> None:
        self._settings = settings
        self._holdings = None if portfolio is None else Holdings(portfolio)
        ever_held = None if portfolio is None else sorted(set(map(str, portfolio["ticker"])))
        self.panel = Panel.of(returns, ever_held)
        self._latest: tuple[int, Calendar] | None = None

    def calendar(self, row: int) -> Calendar:
        day = self.panel.dates[row]
        spell = self._holdings.spell(day) if self._holdings else 0
        if self._latest is None or self._latest[0] != spell:
            held = set(self._holdings.members(day) if self._holdings else self.panel.tickers)
            columns = np.flatnonzero([ticker in held for ticker in self.panel.tickers])
            self._latest = spell, Calendar(self.panel, columns, self._settings)
        return self._latest[1]


class _WeekBuilder:
    """Gathers one week's windows and exclusions."""

    def __init__(
        self, week: pd.Timestamp, panel: Panel, settings: NetworkSettings, has_portfolio: bool
    ) -> None:
        self._week, self._dates, self._settings = week, panel.dates, settings
        self._has_portfolio = has_portfolio
        self._length = settings.window_days + settings.lags
        self._returns_needed = int(at_least(settings.min_coverage, self._length))
        self._stale_days = min(settings.stale_days, self._length)
        self._windows: list[Window] = []
        self._closed: dict[str, str] = {}
        self._unfitted: dict[str, str] = {}
        self._left_out: dict[str, list[tuple[str, str]]] = defaultdict(list)

    def add_dates(self, calendar: Calendar, rows: list[int]) -> None:
        """Add the dates at `rows` of the panel, on all of which the same assets are held."""
        ends = []
        for row in rows:
            date = str(self._dates[row])
            end = int(np.searchsorted(calendar.trading_rows, row))
            if not calendar.is_trading[row]:
                if calendar.counts[row]:
                    self._closed[date] = _not_trading(calendar, row)
            elif end + 1 < self._length:
                self._unfitted[date] = (
                    f"needs {self._length} trading days of returns, has {end + 1}"
                )
            else:
                ends.append((date, end))
        if ends:
            returns, present = calendar.returns(ends[0][1] + 1 - self._length, ends[-1][1])
            for offset, (date, _) in enumerate(ends):
                days = slice(offset, offset + self._length)
                self._add_window(date, calendar.tickers, returns[days], present[days])

    def _add_window(
        self, date: str, tickers: np.ndarray, returns: np.ndarray, present: np.ndarray
    ) -> None:
        counts = present.sum(axis=0)
        usable = (counts >= self._returns_needed) & returns[-self._stale_days :].any(axis=0)
        # With no portfolio to name it, an asset is known to a window only by its returns there.
        known = (counts > 0) | self._has_portfolio
        for column in np.flatnonzero(known & ~usable):
            self._left_out[tickers[column]].append((date, self._why_unusable(counts[column])))
        if usable.sum() < MIN_ASSETS:
            self._unfitted[date] = f"needs {MIN_ASSETS} usable assets, has {usable.sum()}"
            return
        kept = returns.compress(usable, axis=1)
        kept.flags.writeable = False
        self._windows.append(Window(pd.Timestamp(date), tuple(tickers[usable]), kept))

    def _why_unusable(self, count: int) -> str:
        if count < self._returns_needed:
            return (
                f"needs returns on {self._returns_needed} of the window's {self._length} "
                f"trading days, has {count}"
            )
        return f"has no non-zero return in the last {self._stale_days} trading days"

    def finish(self) -> WeekOfWindows:
        reasons = {**self._closed, **(self._unfitted if self._windows else {})}
        items = sorted(reasons.items())
        for ticker, days in sorted(self._left_out.items()):
            (first, _), (last, reason) = days[0], days[-1]
            when = last if first == last else f"{len(days)} days, {first} to {last}"
            items.append((ticker, f"{reason} (left out on {when})"))
        if not self._windows:
            whys = ["the portfolio has no trading day in this week", *self._unfitted.values()]
            items.append((WHOLE_PARTITION, whys[-1]))
        exclusions = tuple(Exclusion(self._week, item, reason) for item, reason in items)
        return WeekOfWindows(self._week, tuple(self._windows), exclusions)


def _not_trading(calendar: Calendar, row: int) -> str:
    return (
        f"not a trading day: {calendar.counts[row]} of the portfolio's assets have a return, "
        f"against {calendar.best_before[row]} on a recent date; compounded into the next one"
    )
