"""The holdings that a day's forecast covers, with their weights and past returns."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from risk_pipeline.market.market import WORTHLESS, Market, ReturnHistory
from risk_pipeline.market.membership import weights_on
from .proxy_returns import fill

GROSS = 100.0
# A holding needs this many returns within the recent days for its volatility to be estimated.
LEAST_OWN_DAYS, RECENT_DAYS = 5, 50


def member_weights(market: Market, day: np.datetime64) -> np.ndarray:
    """In the order of `market.history(day, ...).tickers`. Without a portfolio they are all 1."""
    return weights_on(market.members, pd.Timestamp(day), market.calendar(day).tickers)


@dataclass(frozen=True, eq=False)
class Coverage:
    """Which of a day's holdings can be forecast."""

    covered: np.ndarray  # a mask over the history's tickers
    weights: np.ndarray  # of those covered; their absolute values sum to GROSS
    share: float
    left_out: dict[str, str]
    # As `Market.stopped` gives them. For `stale_days` they are still forecast, as if suspended.
    stopped: dict[str, np.datetime64]
    priced_share: float  # `share`, less those that have stopped

    @classmethod
    def of(cls, market: Market, day: np.datetime64, history: ReturnHistory) -> Self:
        weights = member_weights(market, day)
        stale_days = min(market.settings.stale_days, RECENT_DAYS)
        # With no portfolio to name it, a stock is held for as long as it has returns.
        held = weights != 0 if market.members else history.present[-stale_days:].any(axis=0)
        return cls.among(history, weights * held, stale_days, market.stopped(day))

    @classmethod
    def among(
        cls,
        history: ReturnHistory,
        weights: np.ndarray,
        stale_days: int,
        stopped: dict[str, np.datetime64],
    ) -> Self:
        """`weights` are on any scale, and zero for a stock that is not held."""
        stale_days, held = min(stale_days, RECENT_DAYS), weights != 0
        counts = history.present[-RECENT_DAYS:].sum(axis=0)
        moving = history.returns[-stale_days:].any(axis=0)
        worthless = history.worthless & (counts > 0)
        covered = held & moving & (counts >= LEAST_OWN_DAYS) & ~worthless
        left_out = {
            history.tickers[column]: (
                f"needs {LEAST_OWN_DAYS} returns in the last {RECENT_DAYS} trading days, "
                f"has {counts[column]}"
                if counts[column] < LEAST_OWN_DAYS
                else f"has no non-zero return in the last {stale_days} trading days"
            )
            for column in np.flatnonzero(held & ~covered)
        }
        left_out |= {history.tickers[at]: WORTHLESS for at in np.flatnonzero(held & worthless)}
        if not covered.any():
            return cls(covered, weights[covered], 0.0, left_out, stopped, 0.0)
        gross = np.abs(weights[covered]).sum()
        share = float(gross / np.abs(weights[held]).sum())
        priced = covered & ~np.isin(history.tickers, list(stopped)) if stopped else covered
        priced_share = float(np.abs(weights[priced]).sum() / np.abs(weights[held]).sum())
        return cls(
            covered, GROSS * weights[covered] / gross, share, left_out, stopped, priced_share
        )


@dataclass(frozen=True, eq=False)
class Book:
    """Arrays are (n_days, n_covered). Days on which no covered holding traded are dropped."""

    coverage: Coverage
    tickers: tuple[str, ...]
    dates: np.ndarray
    returns: np.ndarray  # gaps are filled with proxy returns
    present: np.ndarray
    unconfirmed: np.ndarray
    removed: np.ndarray | None = None  # as in `ReturnHistory`

    @classmethod
    def of(cls, market: Market, day: np.datetime64, length: int) -> Self:
        coverage = Coverage.of(market, day, market.history(day, RECENT_DAYS))
        length = max(length, RECENT_DAYS)
        history = market.history_on(market.calendar(day), day, length, only=coverage.covered)
        book = cls.with_gaps(history, coverage)
        fill(book.returns, book.present, book.dates, book.tickers)
        return book

    @classmethod
    def with_gaps(cls, history: ReturnHistory, coverage: Coverage) -> Self:
        """`history` is of all the holdings, or of those covered."""
        tickers, arrays = history.tickers, [history.returns, history.present, history.unconfirmed]
        arrays += [] if history.removed is None else [history.removed]
        if len(tickers) > len(coverage.weights):
            tickers = tuple(compress(tickers, coverage.covered.tolist()))
            arrays = [values.compress(coverage.covered, axis=1) for values in arrays]
        traded, dates = arrays[1].any(axis=1), history.dates
        if not traded.all():
            arrays, dates = [values[traded] for values in arrays], dates[traded]
        return cls(coverage, tickers, dates, *arrays)

    @property
    def weights(self) -> np.ndarray:
        return self.coverage.weights

    def until(self, day: np.datetime64) -> Self:
        return self.on(slice(np.searchsorted(self.dates, day, side="right")))

    def on(self, kept: slice | np.ndarray) -> Self:
        """With only those of its days."""
        return replace(
            self,
            dates=self.dates[kept],
            returns=self.returns[kept],
            present=self.present[kept],
            unconfirmed=self.unconfirmed[kept],
            removed=None if self.removed is None else self.removed[kept],
        )


def marked_cells(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `values.nonzero()`, which is ten times slower on a grid."""
    return np.divmod(np.flatnonzero(values.astype(bool, copy=False)), values.shape[1])
