"""Tomorrow's volatility from a portfolio's past returns, and each holding's part of it.

Nothing is fitted. The constants were chosen on simulated markets, and never tuned on real ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Self, cast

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
    direction: np.ndarray
    emphasis: np.ndarray
    from_squares: np.ndarray
    next_day: np.ndarray
    further: np.ndarray

    @classmethod
    def of(cls, asset_returns: np.ndarray, weights: np.ndarray) -> Self:
        returns = asset_returns @ weights
        # The direction treats every position as long: falling prices raise a short book's risk too.
        is_long = (weights >= 0).all()
        return cls._filtered(returns, returns if is_long else asset_returns @ np.abs(weights))

    def moved(self, days: np.ndarray, moves: np.ndarray, weights: np.ndarray) -> Self:
        """Had the positions with those weights each moved by so much more on those days."""
        n_days = len(self.returns)
        returns = self.returns + np.bincount(days, moves * weights, n_days)
        direction = self.direction + np.bincount(days, moves * np.abs(weights), n_days)
        return self._filtered(returns, direction)

    @classmethod
    def _filtered(cls, returns: np.ndarray, direction: np.ndarray) -> Self:
        paths = np.empty((4, len(returns)))
        _compiled_filter()(returns, direction, paths)
        return cls(returns, direction, *paths)

    def shares(self, asset_returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Euler's split of the latest `next_day`: w_i·(∂σ/∂w_i) / σ. NaN if there is no risk."""
        return weights * (self.loadings() @ asset_returns)

    def loadings(self) -> np.ndarray:
        """(∂σ/∂r_t) / σ for each past day's return r_t of the portfolio."""
        if not self.next_day[-1]:
            return np.full(len(self.returns), np.nan)
        fast, slow = (_weights_by_age(its, len(self.returns)) for its in (_FAST_DECAY, _SLOW_DECAY))
        kernel = (1 - _SLOW_WEIGHT) * self.emphasis * fast + _SLOW_WEIGHT * slow
        slopes = self.returns / self.from_squares[-1] + np.sign(self.returns) / _MEAN_ABSOLUTE
        return kernel * slopes / (2 * self.next_day[-1])


@cache
def _compiled_filter() -> Callable[..., None]:
    # Loading the compiler takes a second, which a run with no day to forecast is spared.
    from risk_pipeline.numerics.machine_code import compiled

    return cast(Callable[..., None], compiled(_filter))


def _filter(returns: np.ndarray, direction: np.ndarray, paths: np.ndarray) -> None:
    """Fills in the four paths, and zeroes the returns that are no move.

    Each average is divided by its weights so far, so that they sum to 1 from the first day on.
    """
    fast_square = fast_size = fast_weight = slow_square = slow_size = slow_weight = 0.0
    for day in range(len(returns)):
        if abs(returns[day]) < _NO_MOVE:
            returns[day] = 0.0
        size, emphasis = abs(returns[day]), 1.0
        if abs(direction[day]) >= _NO_MOVE:
            emphasis += _ASYMMETRY if direction[day] < 0 else -_ASYMMETRY
        fast_square = _FAST_DECAY * fast_square + emphasis * size * size
        fast_size = _FAST_DECAY * fast_size + emphasis * size
        fast_weight = _FAST_DECAY * fast_weight + 1
        slow_square = _SLOW_DECAY * slow_square + size * size
        slow_size = _SLOW_DECAY * slow_size + size
        slow_weight = _SLOW_DECAY * slow_weight + 1
        fast, slow = (1 - _SLOW_WEIGHT) / fast_weight, _SLOW_WEIGHT / slow_weight
        from_squares = math.sqrt(fast * fast_square + slow * slow_square)
        next_day = (from_squares + (fast * fast_size + slow * slow_size) / _MEAN_ABSOLUTE) / 2
        usual = math.sqrt(slow_square / slow_weight)
        paths[0, day], paths[1, day], paths[2, day] = emphasis, from_squares, next_day
        paths[3, day] = (1 - _REVERSION) * next_day + _REVERSION * usual


@lru_cache(maxsize=16)
def _weights_by_age(decay: float, n_days: int) -> np.ndarray:
    """Oldest first. They sum to 1."""
    weights = decay ** np.arange(n_days)[::-1]
    return weights / weights.sum()
