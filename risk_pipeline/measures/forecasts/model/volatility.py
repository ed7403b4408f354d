"""Tomorrow's volatility from a portfolio's past returns, and each holding's part of it.

Nothing is fitted. The constants were chosen on simulated markets, and never tuned on real ones.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

# Exponential averages with half-lives of 8 and 138 days. Volatility reverts to the slow one.
_FAST_DECAY, _SLOW_DECAY = 0.92, 0.995
_SLOW_WEIGHT = 0.15
# In the fast average, a day on which the holdings fell counts 1.4 times and a rise 0.6 times.
_ASYMMETRY = 0.4
# Mean absolute return over standard deviation: 0.80 if normal, 0.74 for Student's t with 5 degrees.
_MEAN_ABSOLUTE = 0.77
# Beyond one day, this much of the volatility is the slow average's.
_REVERSION = 0.2
# Per 100 of gross exposure. A smaller return is the rounding error of a perfect hedge.
_NO_MOVE = 1e-12


@dataclass(frozen=True, eq=False)
class Volatility:
    """Element t of each path is known at the close of day t, and is for the days after it.

    `next_day` is the mean of two estimates. One is from squared returns, and reacts strongly to a
    shock; the other is from absolute returns, and is not dominated for weeks by one jump.
    """

    returns: np.ndarray
    emphasis: np.ndarray
    from_squares: np.ndarray
    next_day: np.ndarray
    further: np.ndarray

    @classmethod
    def of(cls, asset_returns: np.ndarray, weights: np.ndarray) -> Self:
        returns = asset_returns @ weights
        returns[np.abs(returns) < _NO_MOVE] = 0
        # The direction treats every position as long: falling prices raise a short book's risk too.
        direction = asset_returns @ np.abs(weights)
        emphasis = 1 - _ASYMMETRY * np.sign(direction) * (np.abs(direction) >= _NO_MOVE)
        sizes = np.stack([returns**2, np.abs(returns)])
        slow = _averaged(sizes, _SLOW_DECAY)
        fast = _averaged(sizes * emphasis, _FAST_DECAY)
        squares, absolutes = (1 - _SLOW_WEIGHT) * fast + _SLOW_WEIGHT * slow
        from_squares = np.sqrt(squares)
        next_day = (from_squares + absolutes / _MEAN_ABSOLUTE) / 2
        further = (1 - _REVERSION) * next_day + _REVERSION * np.sqrt(slow[0])
        return cls(returns, emphasis, from_squares, next_day, further)

    def shares(self, asset_returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Euler's split of the latest `next_day`: w_i·(∂σ/∂w_i) / σ. NaN if there is no risk."""
        return weights * (self.loadings() @ asset_returns)

    def loadings(self) -> np.ndarray:
        """(∂σ/∂r_t) / σ for each past day's return r_t of the portfolio."""
        if not self.next_day[-1]:
            return np.full(len(self.returns), np.nan)
        ages = np.arange(len(self.returns))[::-1]
        fast, slow = _FAST_DECAY**ages, _SLOW_DECAY**ages
        kernel = (1 - _SLOW_WEIGHT) * self.emphasis * fast / fast.sum()
        kernel += _SLOW_WEIGHT * slow / slow.sum()
        slopes = self.returns / self.from_squares[-1] + np.sign(self.returns) / _MEAN_ABSOLUTE
        return kernel * slopes / (2 * self.next_day[-1])


def _averaged(values: np.ndarray, decay: float) -> np.ndarray:
    """Exponentially weighted means whose weights sum to 1 from the first day on."""
    from scipy.signal import lfilter

    return lfilter([1 - decay], [1.0, -decay], values) / _weight_so_far(decay, values.shape[1])


@lru_cache(maxsize=16)
def _weight_so_far(decay: float, n_days: int) -> np.ndarray:
    return 1 - decay ** np.arange(1, n_days + 1)
