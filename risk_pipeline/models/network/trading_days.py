"""The trading calendar of a set of assets, and their returns on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from risk_pipeline.models.network.holdings import DAY
from risk_pipeline.models.network.parameters import NetworkSettings


@dataclass(frozen=True)
class Panel:
    """Tidy returns as a grid, with zero where `present` is false."""

    dates: np.ndarray  # (n_dates,), sorted
    tickers: tuple[str, ...]  # sorted
    returns: np.ndarray  # (n_dates, n_assets)
    present: np.ndarray  # (n_dates, n_assets)

    @classmethod
    def of(cls, tidy: pd.DataFrame, tickers: list[str] | None = None) -> Self:
        """The grid of `tickers`, which may have no returns, or else of every ticker."""
        values = tidy["simple_return"].to_numpy(dtype=float, na_value=np.nan)
        codes, seen = pd.factorize(tidy["ticker"])
        names = pd.Index([str(ticker) for ticker in seen], dtype=object)
        tickers = sorted(names) if tickers is None else tickers
        columns = pd.Index(tickers, dtype=object).get_indexer(names)[codes]
        wanted = np.isfinite(values) & (columns >= 0)
        days = tidy["date"].to_numpy()[wanted].astype(DAY)
        rows, dates = pd.factorize(days.view(np.int64), sort=True)
        returns = np.full((len(dates), len(tickers)), np.nan)
        returns[rows, columns[wanted]] = values[wanted]
        present = ~np.isnan(returns)
        return cls(dates.view(DAY), tuple(tickers), np.where(present, returns, 0.0), present)


class Calendar:
    """Which dates are trading days for some of a panel's assets. No later date has a say."""

    def __init__(self, panel: Panel, columns: np.ndarray, settings: NetworkSettings) -> None:
        self._panel, self._columns = panel, columns
        self.tickers = np.array(panel.tickers, dtype=object)[columns]
        self.counts = np.count_nonzero(panel.present[:, columns], axis=1)
        dated = np.flatnonzero(self.counts)
        padded = np.concatenate([np.zeros(settings.calendar_days, int), self.counts[dated]])
        self.best_before = np.zeros_like(self.counts)
        self.best_before[dated] = sliding_window_view(padded, settings.calendar_days)[:-1].max(1)
        self.is_trading = (self.counts > 0) & (
            self.counts >= at_least(settings.calendar_share, self.best_before)
        )
        self.trading_rows = np.flatnonzero(self.is_trading)

    def returns(self, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns and presence on trading days `first` to `last`, counted from 0.

        A return dated between two trading days is compounded into the later one.
        """
        rows = self.trading_rows[first : last + 1]
        returns = self._panel.returns[rows].take(self._columns, axis=1)
        present = self._panel.present[rows].take(self._columns, axis=1)
        start = self.trading_rows[first - 1] + 1 if first else 0
        between = slice(start, rows[-1])
        for row in start + np.flatnonzero(~self.is_trading[between] & (self.counts[between] > 0)):
            following = np.searchsorted(rows, row)
            early = self._panel.returns[row, self._columns]
            # (1 + a)(1 + b) − 1, in the form that leaves b untouched when a is zero.
            returns[following] += early * (1 + returns[following])
            present[following] |= self._panel.present[row, self._columns]
        return returns, present


def at_least(share: float, count: np.ndarray | int) -> np.ndarray:
    """The least whole number that is `share` of `count`; 0.07 × 100 is 7, not 7.000000000000001."""
    return np.ceil(share * count - 1e-9).astype(int)
