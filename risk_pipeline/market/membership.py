"""Who is in the portfolio on a day, and with what weight."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from risk_pipeline.market.panel import DAY


class Membership:
    """The rows of a portfolio frame: ticker, weight, from, until (inclusive; NaT is open)."""

    def __init__(self, portfolio: pd.DataFrame) -> None:
        self._tickers = np.array([str(ticker) for ticker in portfolio["ticker"]], dtype=object)
        self._weights = portfolio["weight"].to_numpy(dtype=float)
        self._first = _days(portfolio["from"], open_end="0001-01-01")
        self._last = _days(portfolio["until"], open_end="9999-12-31")
        self._changes = np.unique(np.concatenate([self._first, self._last + 1]))

    def spell(self, day: np.datetime64) -> int:
        """A number that stays the same for as long as no row starts or ends."""
        return int(np.searchsorted(self._changes, day, side="right"))

    def on(self, day: np.datetime64) -> list[str]:
        return sorted(set(self._tickers[self._held(day)]))

    def weights(self, day: np.datetime64, tickers: Sequence[str]) -> np.ndarray:
        """The weight of each of `tickers`; zero for one that is not held that day."""
        held = self._held(day)
        weight_of = dict(zip(self._tickers[held], self._weights[held], strict=True))
        return np.array([weight_of.get(ticker, 0.0) for ticker in tickers])

    def rows(self) -> list[tuple[str, float, int, int]]:
        days = (each.view(np.int64).tolist() for each in (self._first, self._last))
        return list(zip(self._tickers, self._weights.tolist(), *days, strict=True))

    def _held(self, day: np.datetime64) -> np.ndarray:
        return (self._first <= day) & (day <= self._last)


def weights_on(
    holdings: Membership | None, date: pd.Timestamp, tickers: Sequence[str]
) -> np.ndarray:
    """Without a portfolio, every asset weighs the same."""
    if holdings is None:
        return np.ones(len(tickers))
    return holdings.weights(np.datetime64(date.date()), tickers)


def _days(dates: pd.Series, open_end: str) -> np.ndarray:
    days = pd.to_datetime(dates).to_numpy().astype(DAY)
    return np.where(np.isnat(days), np.datetime64(open_end), days)
