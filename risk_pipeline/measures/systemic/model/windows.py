"""Each week's firms and market, on the firms' trading days, as known on the week's last one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS
from risk_pipeline.market.market import WORTHLESS, Market, ReturnHistory
from risk_pipeline.market.membership import DAY
from risk_pipeline.market.trading_days import at_least
from ..settings import SystemicSettings

# Fits leave out this many last trading days, which the screen may still revise.
UNFITTED_DAYS = 10
# An index that moves by a larger factor in a day, while the firms do not, is mistyped or rebased.
_INDEX_OUTLIER = np.log(1.25)
_FOLLOWED_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Index:
    name: str
    dates: np.ndarray  # sorted days
    levels: np.ndarray  # positive

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame) -> "Index":
        return cls(name, rows["date"].to_numpy().astype(DAY), rows["value"].to_numpy(float))

    def returns(self, days: np.ndarray) -> np.ndarray:
        """Returns between `days`, ignoring levels that vendors fill in on closed days. NaN if
        unknown.
        """
        first = int(np.searchsorted(self.dates, days[0]))
        places = np.minimum(np.searchsorted(self.dates, days), len(self.dates) - 1)
        rows = np.flatnonzero(self.dates[places] == days)
        # The first day's return runs from whatever level came before it.
        chain = np.concatenate([[max(first - 1, 0)], places[rows]])
        gaps = np.busday_count(self.dates[chain[:-1]], self.dates[chain[1:]]) - 1
        # Days on which the whole market was closed are no gap, however many.
        follows = (gaps <= LONGEST_GAP_WEEKDAYS) | (np.diff(rows, prepend=-2) == 1)
        known = follows & (np.diff(chain) > 0)
        returns = np.full(len(days), np.nan)
        returns[rows[known]] = (self.levels[chain[1:]] / self.levels[chain[:-1]] - 1)[known]
        return returns


@dataclass(frozen=True, eq=False)
class Sample:
    """Some trading days of the firms that have a return on any of them, and of the market."""

    firms: ReturnHistory
    traded: np.ndarray  # (n_days, n_firms): present, and not a frozen price
    market: np.ndarray  # (n_days,), NaN where it has no return
    false_index_days: np.ndarray

    def last(self, days: int) -> "Sample":
        firms = _cut(self.firms, slice(-days, None), np.arange(len(self.firms.tickers)))
        false_days = self.false_index_days[self.false_index_days >= firms.dates[0]]
        return Sample(firms, self.traded[-days:], self.market[-days:], false_days)


@dataclass(frozen=True, eq=False)
class Week:
    start: pd.Timestamp
    recent: Sample  # the window, and every day since the oldest fit in force
    window: Sample
    usable: np.ndarray  # columns of the firms that have enough of the window
    left_out: dict[str, str]
    market_problem: str | None

    @property
    def day(self) -> np.datetime64:
        return np.datetime64(self.window.firms.dates[-1], "D")

    @cached_property
    def tickers(self) -> list[str]:
        return [self.window.firms.tickers[column] for column in self.usable]

    @cached_property
    def gaps(self) -> np.ndarray:
        """How many of the window's returns each of `tickers` lacks. A holiday is no gap."""
        firms = self.window.firms
        return np.asarray((~(firms.present | firms.closed)).sum(axis=0)[self.usable])

    @cached_property
    def whole(self) -> dict[str, int]:
        """The columns of the firms with no gap."""
        return {self.window.firms.tickers[at]: at for at in self.usable[self.gaps == 0].tolist()}


class Windows:
    def __init__(self, market: Market, index: Index | None, settings: SystemicSettings) -> None:
        self.index, self.settings, self._market = index, settings, market
        self._stale_days = min(market.settings.stale_days, settings.window_days)
        self._needed = int(at_least(settings.min_coverage, settings.window_days))

    def week(self, start: pd.Timestamp) -> Week | str:
        """The week that begins on that Monday, or why it has no window."""
        monday, length = np.datetime64(start.date()), self.settings.window_days
        days = self._market.trading_days(monday, monday + 6)
        if not len(days):
            return "the portfolio has no trading day in this week"
        since_fit = 31 * self.settings.refit_months + 14 + UNFITTED_DAYS
        history = self._market.history(days[-1], max(length, since_fit) + 1)
        if len(history.dates) < length:
            return f"needs {length} trading days of returns, has {len(history.dates)}"
        recent = self._sample(history)
        window = recent.last(length)
        firms = window.firms
        counts = (window.traded | firms.closed).sum(axis=0)
        moves = np.asarray(firms.returns[-self._stale_days :].any(axis=0))
        # One missing price may be a delay. Two, on an open exchange, may be a delisting.
        trades = (firms.present | firms.closed)[-2:].any(axis=0)
        worthless = firms.worthless
        usable = (counts >= self._needed) & moves & trades & ~worthless
        # With no portfolio to name it, a firm is known to a window only by its returns there.
        named = history.tickers if self._market.members else ()
        left_out = dict.fromkeys(sorted(set(named) - set(firms.tickers)), self._too_few(0))
        for column in np.flatnonzero(~usable & (firms.present.any(axis=0) | bool(named))):
            if worthless[column]:
                reason = WORTHLESS
            elif not trades[column]:
                reason = "has no return on the last two trading days"
            elif not moves[column]:
                reason = self._frozen()
            else:
                reason = self._too_few(counts[column])
            left_out[firms.tickers[column]] = reason
        problem = self._market_problem(window.market, int(usable.sum()))
        return Week(start, recent, window, np.flatnonzero(usable), left_out, problem)

    def long_sample(self, day: np.datetime64) -> Sample:
        """What a fit on that day reads. Its last `UNFITTED_DAYS` are not fitted."""
        return self._sample(self._market.history(day, self.settings.fit_days + UNFITTED_DAYS))

    def _sample(self, history: ReturnHistory) -> Sample:
        # Without this a firm that lists later would change today's checksum and sums.
        firms = _cut(history, slice(None), np.flatnonzero(history.present.any(axis=0)))
        traded = firms.present & ~_in_runs(firms.returns == 0, self._stale_days)
        if self.index is None:
            counts = np.where(traded.any(axis=1), (traded | firms.closed).sum(axis=1), np.nan)
            return Sample(firms, traded, firms.returns.sum(axis=1) / counts, firms.dates[:0])
        market = self.index.returns(firms.dates)
        followed = np.zeros(len(market))
        for row in false_index_moves(market, followed):
            followed[row] = np.median(firms.returns[row, traded[row]]) if traded[row].any() else 0
        false_rows = false_index_moves(market, followed)
        market[false_rows] = np.nan
        return Sample(firms, traded, market, firms.dates[false_rows])

    def _market_problem(self, market: np.ndarray, n_firms: int) -> str | None:
        if self.index is None:
            few = f"needs a market index, or 2 usable firms to average; has {n_firms}"
            return few if n_firms < 2 else None
        moves = np.nan_to_num(market) != 0
        count = int((~np.isnan(market) & ~_in_runs(~moves, self._stale_days)).sum())
        if count < self._needed:
            problem = self._too_few(count)
        elif not moves[-self._stale_days :].any():
            problem = self._frozen()
        elif np.isnan(market[-LONGEST_GAP_WEEKDAYS - 1 :]).all():
            problem = f"has no return in the last {LONGEST_GAP_WEEKDAYS + 1} trading days"
        else:
            return None
        return f"the market index {self.index.name} {problem}"

    def _too_few(self, count: int) -> str:
        return (
            f"needs returns on {self._needed} of the window's {self.settings.window_days} "
            f"trading days, has {count}"
        )

    def _frozen(self) -> str:
        return f"has no non-zero return in the last {self._stale_days} trading days"


def false_index_moves(index: np.ndarray, firms: np.ndarray) -> np.ndarray:
    """The rows on which the index jumps, and the typical firm's return does not follow."""
    jumps = np.flatnonzero(np.abs(np.log1p(index)) > _INDEX_OUTLIER)
    return jumps[firms[jumps] / index[jumps] < _FOLLOWED_SHARE]


def _cut(history: ReturnHistory, rows: slice, columns: np.ndarray) -> ReturnHistory:
    is_all = len(columns) == len(history.tickers)
    grids = {
        name: getattr(history, name)[rows]
        if is_all
        else getattr(history, name)[rows].take(columns, 1)
        for name in ("returns", "present", "closed", "unconfirmed", "removed")
        if getattr(history, name) is not None
    }
    tickers = tuple(history.tickers[column] for column in columns)
    return replace(history, dates=history.dates[rows], tickers=tickers, **grids)


def _in_runs(marked: np.ndarray, length: int) -> np.ndarray:
    """The marks that belong to `length` or more in a row, down each column."""
    n_starts = max(len(marked) - length + 1, 0)
    starts, inside = marked[:n_starts].copy(), np.zeros_like(marked)
    for offset in range(1, length):
        starts &= marked[offset : offset + n_starts]
    for offset in range(length if starts.any() else 0):
        inside[offset : offset + n_starts] |= starts
    return inside
