"""Returns for the days before a holding was listed, or while it was suspended."""

import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS

_FITTED_DAYS = 250
# Betas are shrunk towards 1 by a prior with the weight of this many days, so that a week of returns
# cannot give an extreme one.
_PRIOR_DAYS = 10
_NOISE_DEGREES = 5
# Calendar days before the noise repeats: longer than the default history.
_NOISE_DAYS = 2048


class Proxies:
    """Long gaps become beta × the other holdings' mean, plus noise of the holding's own size.

    A holiday stays zero, since the next return holds its move. Arrays are (n_days, n_assets).
    """

    def __init__(
        self, returns: np.ndarray, present: np.ndarray, dates: np.ndarray, tickers: Sequence[str]
    ) -> None:
        columns = np.flatnonzero(~present.all(axis=0))
        gaps = len(present) - present[:, columns].sum(axis=0)
        columns = columns[gaps > LONGEST_GAP_WEEKDAYS]
        away = _away(present[:, columns])
        self.columns, self._away = columns[away.any(axis=0)], away[:, away.any(axis=0)]
        self._returns, self._present = returns[:, self.columns], present[:, self.columns]
        if len(self.columns):
            self._others = others_mean(returns, present, self.columns)
            days = dates.astype("datetime64[D]").view(np.int64) % _NOISE_DAYS
            self._noise = np.array([_noise(tickers[at]) for at in self.columns])[:, days].T

    def on(self, days: slice) -> np.ndarray:
        """The returns of `columns` on those days, filled from a fit on the last year of them."""
        own = self._returns[days]
        if not len(self.columns):
            return own
        others = self._others[days]
        betas, deviations = fitted(own, self._present[days], others)
        return np.where(self._away[days], betas * others + deviations * self._noise[days], own)


def fill(
    returns: np.ndarray, present: np.ndarray, dates: np.ndarray, tickers: Sequence[str]
) -> None:
    """Puts the proxies into `returns`."""
    proxies = Proxies(returns, present, dates, tickers)
    returns[:, proxies.columns] = proxies.on(slice(None))


def others_mean(returns: np.ndarray, present: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each of `columns`, each day's mean return of the other assets that have one."""
    counts = present.view(np.uint8).sum(axis=1, dtype=np.int32)[:, None] - present[:, columns]
    return (returns.sum(axis=1)[:, None] - returns[:, columns]) / np.maximum(counts, 1)


def fitted(
    returns: np.ndarray, present: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's beta to `others` and its residual deviation, over its last year of returns."""
    own = returns[-_FITTED_DAYS:]
    common = others[-_FITTED_DAYS:] * present[-_FITTED_DAYS:]
    days = np.maximum(present[-_FITTED_DAYS:].sum(axis=0), 1)
    squares = (common**2).sum(axis=0)
    slopes = np.divide((own * common).sum(axis=0), squares, np.ones(len(days)), where=squares > 0)
    betas = (days * slopes + _PRIOR_DAYS) / (days + _PRIOR_DAYS)
    return betas, np.sqrt(((own - betas * common) ** 2).sum(axis=0) / days)


def _away(present: np.ndarray) -> np.ndarray:
    """Days with no return on them, nor in the `LONGEST_GAP_WEEKDAYS` days before."""
    recent = present.copy()
    for lag in range(1, LONGEST_GAP_WEEKDAYS + 1):
        recent[lag:] |= present[:-lag]
    # A history may open on a holiday.
    recent[:LONGEST_GAP_WEEKDAYS] |= present[: LONGEST_GAP_WEEKDAYS + 1].any(axis=0)
    return ~recent


@lru_cache(maxsize=4096)
def _noise(ticker: str) -> np.ndarray:
    """Seeded by the ticker and indexed by the date, so that every run draws the same."""
    draws = np.random.default_rng(zlib.crc32(ticker.encode())).standard_t(
        _NOISE_DEGREES, _NOISE_DAYS
    )
    return (draws - draws.mean()) / draws.std()
