"""One window of returns per trading day, and what each week leaves out."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion
from risk_pipeline.market.market import WORTHLESS, Market, ReturnHistory
from risk_pipeline.market.panel import DAY
from risk_pipeline.market.trading_days import Calendar, at_least
from ..settings import NetworkSettings

# One asset has nothing to be connected to.
MIN_ASSETS = 2
# An exchange that trades Sunday to Thursday is shut on a quarter of the others' days. A stock that
# seems to be shut more often than this is thinly traded.
MOST_CLOSED = 0.3


@dataclass(frozen=True, eq=False)
class Window:
    """The returns that one day's autoregression is fitted on. Gaps are zero."""

    date: pd.Timestamp
    tickers: tuple[str, ...]  # sorted
    returns: np.ndarray  # (window_days + lags, n_assets), C order, read-only
    dates: np.ndarray  # (window_days + lags,), the last trading day of each return
    # A mask of the `returns` that contain an unconfirmed outlier. None if none does.
    unconfirmed: np.ndarray | None = None
    # Without a portfolio: how many more assets are still trading, but are not in the window.
    left_out: int = 0
    # As in `ReturnHistory`, summed over the days of each return.
    removed: np.ndarray | None = None
    # As `Market.stopped` gives them, whether they are still in the window or not.
    stopped: Mapping[str, np.datetime64] = field(default_factory=dict)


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
    """Each week's windows, from the whole history of `returns` (date, ticker, simple_return)."""
    return market_windows(Market(returns, portfolio, settings), weeks, settings)


def market_windows(
    market: Market, weeks: pd.DatetimeIndex, settings: NetworkSettings, last_only: bool = False
) -> Iterator[WeekOfWindows]:
    """A day's calendar and window are those of the assets held on it. Weights play no part."""
    for week, monday in zip(weeks, weeks.to_numpy().astype(DAY), strict=True):
        builder = _WeekBuilder(week, market, settings)
        for row in market.rows_between(monday, monday + 6):
            builder.note_if_thin(row)
        days = market.trading_days(monday, monday + 6)
        if last_only or settings.fit_every == "week":
            builder.add_last(days)
        else:
            for day in days:
                builder.add(day)
        yield builder.finish()


def by_date(weeks: Iterable[WeekOfWindows]) -> dict[pd.Timestamp, Window]:
    return {window.date: window for week in weeks for window in week.windows}


def days_in_window(settings: NetworkSettings) -> int:
    return (settings.window_days + settings.lags) * settings.return_days


def over_days(returns: np.ndarray, days: int) -> np.ndarray:
    """Returns over `days` days that do not overlap, divided by √days: variances stay per day."""
    if days == 1:
        return returns
    return np.asarray((np.prod(1 + _blocks(returns, days), axis=1) - 1) / np.sqrt(days))


def _blocks(values: np.ndarray, days: int) -> np.ndarray:
    return values.reshape(-1, days, values.shape[1])


class _WeekBuilder:
    """Gathers one week's windows and exclusions."""

    def __init__(self, week: pd.Timestamp, market: Market, settings: NetworkSettings) -> None:
        self._week, self._market, self._settings = week, market, settings
        self._length = days_in_window(settings)
        self._stale_days = min(settings.stale_days, self._length)
        self._fewest_open = int(at_least(1 - MOST_CLOSED, self._length))
        self._windows: list[Window] = []
        self._thin: dict[str, str] = {}
        self._unfitted: dict[str, str] = {}
        self._left_out: dict[str, list[tuple[str, str]]] = defaultdict(list)

    def note_if_thin(self, row: int) -> None:
        day = self._market.panel.dates[row]
        calendar = self._market.calendar(day)
        if calendar.counts[row] and not calendar.is_trading[row]:
            self._thin[str(day)] = _not_trading(calendar, row)

    def add_last(self, days: np.ndarray) -> None:
        """Add the last of `days` that has a window."""
        for day in days[::-1]:
            if not self._windows:
                self.add(day)

    def add(self, day: np.datetime64) -> None:
        date, history = str(day), self._market.history(day, self._length)
        if len(history.dates) < self._length:
            self._unfitted[date] = (
                f"needs {self._length} trading days of returns, has {len(history.dates)}"
            )
            return
        usable = self._usable(date, history)
        if usable.sum() < MIN_ASSETS:
            self._unfitted[date] = f"needs {MIN_ASSETS} usable assets, has {usable.sum()}"
            return
        days = self._settings.return_days
        returns = over_days(history.returns.compress(usable, axis=1), days)
        returns.flags.writeable = False
        unconfirmed = history.unconfirmed.compress(usable, axis=1)
        removed = None
        if history.removed is not None and history.removed[:, usable].any():
            removed = _blocks(history.removed[:, usable], days).sum(axis=1) / np.sqrt(days)
        is_trading = history.returns[-self._stale_days :].any(axis=0)
        self._windows.append(
            Window(
                pd.Timestamp(date),
                tuple(compress(history.tickers, usable.tolist())),
                returns,
                history.dates[days - 1 :: days],
                _blocks(unconfirmed, days).max(axis=1) if unconfirmed.any() else None,
                0 if self._market.members else int((is_trading & ~usable).sum()),
                removed,
                self._market.stopped(day),
            )
        )

    def _usable(self, date: str, history: ReturnHistory) -> np.ndarray:
        """Coverage and staleness are counted on the days when an asset's own exchange was open."""
        is_open = ~history.closed
        counts = (history.present & is_open).sum(axis=0, dtype=np.int32)
        open_days = np.maximum(is_open.sum(axis=0, dtype=np.int32), self._fewest_open)
        needed = at_least(self._settings.min_coverage, open_days)
        is_fresh = np.asarray(history.returns[-self._stale_days :].any(axis=0))
        for column in np.flatnonzero(~is_fresh):
            own_days = history.returns[is_open[:, column], column]
            is_fresh[column] = own_days[-self._stale_days :].any()
        worthless = history.worthless
        usable = (counts >= needed) & is_fresh & ~worthless
        # With no portfolio to name it, an asset is known to a window only by its returns there.
        known = (counts > 0) | (self._market.members is not None)
        for column in np.flatnonzero(known & ~usable):
            reason = f"has no non-zero return in the last {self._stale_days} trading days"
            if worthless[column]:
                reason = WORTHLESS
            elif counts[column] < needed[column]:
                reason = (
                    f"needs returns on {needed[column]} of the window's {open_days[column]} "
                    f"trading days, has {counts[column]}"
                )
            insort(self._left_out[history.tickers[column]], (date, reason))
        return np.asarray(usable)

    def finish(self) -> WeekOfWindows:
        reasons = {**self._thin, **(self._unfitted if self._windows else {})}
        items = sorted(reasons.items())
        for ticker, days in sorted(self._left_out.items()):
            (first, _), (last, reason) = days[0], days[-1]
            when = last if first == last else f"{len(days)} days, {first} to {last}"
            items.append((ticker, f"{reason} (left out on {when})"))
        if not self._windows:
            why = "the portfolio has no trading day in this week"
            items.append((WHOLE_PARTITION, max(self._unfitted.items(), default=("", why))[1]))
        exclusions = tuple(Exclusion(self._week, item, reason) for item, reason in items)
        return WeekOfWindows(self._week, tuple(self._windows), exclusions)


def _not_trading(calendar: Calendar, row: int) -> str:
    return (
        f"not a trading day: {calendar.counts[row]} of the portfolio's assets have a return, "
        f"against {calendar.best_before[row]} on a recent date; compounded into the next one"
    )
