"""Filtered historical simulation: past losses in units of their day's volatility, times today's.

After Hull and White (1998), with the tail drawn towards Student's t where the history is short.
"""

from functools import cache, cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from ..settings import ForecastSettings
from .volatility import Volatility

# The first days only initialise the volatility.
WARM_UP_DAYS = 20
# A few hundred days have only a handful of tail losses, so the empirical tail is shrunk towards
# Student's t, a prior with the weight of this many days.
_PRIOR_DAYS, _PRIOR_DEGREES = 500, 5
# Overlapping returns carry less information, so the long horizon's tail is shrunk towards the
# scaled one-day tail, a prior with the weight of this many days.
_LONG_PRIOR_DAYS = 3000
# Autocorrelations are shrunk towards zero by a prior with the weight of this many days. Two lags
# are used: different closing times affect the first, and stale prices the second too.
_UNCORRELATED_DAYS, _LAGS = 250, 2
_LEAST_VARIANCE_RATIO = 0.25
# Standardised losses are clipped here in moments, or one default would dominate for years.
_LARGEST_IN_MOMENTS = 8.0


class Weighted(Protocol):
    """Past returns, (n_days, n_assets), and today's position in each asset."""

    @property
    def returns(self) -> np.ndarray: ...

    @property
    def weights(self) -> np.ndarray: ...


class Figures(NamedTuple):
    """In the unit of the weights, such as per 100 of gross exposure. Losses are positive."""

    volatility: float
    value_at_risk: float
    expected_shortfall: float
    shortfall_threshold: float


class Simulation:
    """One book's forecasts at the close of its last day."""

    def __init__(
        self, book: Weighted, settings: ForecastSettings, paths: Volatility | None = None
    ) -> None:
        """`paths` stand in for those of the book's returns."""
        self._book = book
        self._gross = float(np.abs(book.weights).sum()) or 1.0
        self._net = float(book.weights.sum())
        self._levels = settings.confidence, settings.shortfall_confidence
        self._volatility = paths or Volatility.of(book.returns, book.weights)
        # Days before the first move would pass for a calm market.
        self._first = int(np.argmax(self._volatility.returns != 0)) + WARM_UP_DAYS
        self._total = self._volatility.returns.cumsum()[self._first - 1 :]
        self._losses, self._scales = self._standardised(self._volatility.next_day, days=1)
        self._clipped = self._losses.clip(-_LARGEST_IN_MOMENTS, _LARGEST_IN_MOMENTS)

    @property
    def paths(self) -> Volatility:
        return self._volatility

    def one_day(self) -> Figures:
        volatility, *losses = (self._shape * self._volatility.next_day[-1]).tolist()
        most = self._gross if (self._book.weights > 0).all() else np.inf
        return Figures(volatility, *(min(loss, most) for loss in losses))

    def over(self, days: int) -> Figures:
        """The forecast for positions left untraded for that many days."""
        if days == 1:
            return self.one_day()
        shape = self._shape * np.sqrt(days * self._variance_ratio(days))
        overlapping, _ = self._standardised(self._volatility.further, days)
        shape[1:] = _blended(overlapping, shape[1:], _LONG_PRIOR_DAYS, self._levels)
        shape *= self._volatility.further[-1]
        volatility = float(shape[0])
        return Figures(volatility, *self._compounded(shape[1:], volatility).tolist())

    def volatility(self, days: int) -> float:
        """That of `over`, without the work on the tail."""
        if days == 1:
            return float(self._deviation * self._volatility.next_day[-1])
        ratio = days * self._variance_ratio(days)
        return float(self._deviation * ratio**0.5 * self._volatility.further[-1])

    def shares(self) -> np.ndarray:
        return self._volatility.shares(self._book.returns, self._book.weights)

    def loadings(self) -> np.ndarray:
        """One per past day. A position's share of risk is its weight × (these @ its returns)."""
        return self._volatility.loadings()

    def _standardised(self, volatility: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray]:
        """The loss of each run of `days` days over the prior volatility, and that volatility."""
        before = volatility[self._first - 1 : -days]
        losses = self._total[:-days] - self._total[days:]
        known = before > 0
        return losses[known] / before[known], before[known]

    @cached_property
    def _shape(self) -> np.ndarray:
        """The one-day figures for a volatility of 1."""
        # One extra observation of 1 keeps this defined for a book that has only just begun to move.
        spread = np.sqrt((self._clipped @ self._clipped + 1) / (len(self._clipped) + 1))
        prior = spread * _student_tail(*self._levels)
        tail = _blended(self._losses, prior, _PRIOR_DAYS, self._levels)
        return np.array([self._deviation, *tail.tolist()])

    @cached_property
    def _deviation(self) -> float:
        """A ratio of variances, which unlike `spread` leaves out the volatility's own error."""
        today, scaled = (self._volatility.next_day[-1] or 1) ** 2, self._clipped * self._scales
        return float((scaled @ scaled + today) / (self._scales @ self._scales + today)) ** 0.5

    def _variance_ratio(self, days: int) -> float:
        """1 + 2·Σ (1 − k/days)·ρ_k: the variance of a sum, over that of independent days."""
        total = sum((1 - lag / days) * rho for lag, rho in enumerate(self._autocorrelations, 1))
        return max(1 + 2 * total, _LEAST_VARIANCE_RATIO)

    @cached_property
    def _autocorrelations(self) -> list[float]:
        count = len(self._clipped)
        if count <= _LAGS or (self._clipped == self._clipped[0]).all():
            return []
        centred = self._clipped - self._clipped.sum() / count
        scale = count / (count + _UNCORRELATED_DAYS) / (centred @ centred)
        return [float(scale * (centred[lag:] @ centred[:-lag])) for lag in range(1, _LAGS + 1)]

    def _compounded(self, sums: np.ndarray, volatility: float) -> np.ndarray:
        """Turn summed daily losses into compounded ones: as it loses, a long position shrinks and a
        short one grows.

        With net exposure n, daily losses that sum to x compound to (1 − exp(−n·(x + n·σ²/2))) / n.
        """
        net = self._net / self._gross
        logs = sums + net * volatility**2 / (2 * self._gross)
        # A false price can make a short book's volatility absurd. The cap prevents overflow.
        growth = np.minimum(-net * logs / self._gross, 5)
        return np.maximum(logs * scipy.special.exprel(growth), sums if net < 0 else 0)


def _blended(
    losses: np.ndarray, prior: np.ndarray, prior_days: int, levels: tuple[float, float]
) -> np.ndarray:
    if not len(losses):
        return prior
    trust = len(losses) / (len(losses) + prior_days)
    return trust * empirical_tail(losses, *levels) + (1 - trust) * prior


def empirical_tail(
    losses: np.ndarray, confidence: float, shortfall_confidence: float
) -> np.ndarray:
    """Value at risk, shortfall and its threshold.

    A quantile at position p·(n + 1) is passed by the next draw with probability p, whatever n.
    """
    weights = _tail_weights(len(losses), confidence, shortfall_confidence)
    return np.asarray(weights @ np.sort(losses)[: -weights.shape[1] - 1 : -1])


@lru_cache(maxsize=256)
def _tail_weights(count: int, confidence: float, shortfall_confidence: float) -> np.ndarray:
    """Each of the three is a weighted mean of the worst losses, which come worst first."""
    ranks = np.arange(1, count + 1)
    positions = (1 - np.array([[confidence], [shortfall_confidence]])) * (count + 1)
    value_at_risk, threshold = (1 - np.abs(ranks - positions.clip(1, count))).clip(min=0)
    in_tail = np.clip((1 - shortfall_confidence) * count - ranks + 1, 0, 1)
    weights = np.array([value_at_risk, in_tail / in_tail.sum(), threshold])
    return weights[:, : np.flatnonzero(weights.any(axis=0))[-1] + 1].copy()


@cache
def _student_tail(confidence: float, shortfall_confidence: float) -> np.ndarray:
    """The same three for Student's t with a variance of 1."""
    nu = _PRIOR_DEGREES
    value_at_risk, threshold = scipy.special.stdtrit(nu, [confidence, shortfall_confidence])
    density = (1 + threshold**2 / nu) ** (-(nu + 1) / 2) / (
        nu**0.5 * scipy.special.beta(0.5, nu / 2)
    )
    shortfall = density * (nu + threshold**2) / ((nu - 1) * (1 - shortfall_confidence))
    return np.array([value_at_risk, shortfall, threshold]) * np.sqrt((nu - 2) / nu)
