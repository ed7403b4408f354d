"""Intervals for a month's tail fit, by an inverted parametric bootstrap.

With 10 to 200 excesses the estimates are skewed and biased, and percentile intervals fall short.
So each resample is solved backwards. It draws k exponentials E, and finds the ξ and σ with which
the excesses (σ/ξ)·(exp(ξE) − 1) give exactly the month's estimates. It also draws the true chance
of passing the threshold, which for the (k+1)th largest of n is Beta(k + 1, n − k). The interval
is the middle of those solutions. For ξ this is the inversion of an exact test.
"""

from dataclasses import dataclass

import numpy as np

from ..settings import TailStudySettings
from .pareto import TailFit, excess_quantile, fit_excesses

MEASURES = ("value_at_risk", "xi", "sigma")

# The candidates for ξ, from −5.8 to 3.5, densest where financial tails lie. None is zero.
_SHAPES = 0.2 + 0.6 * np.sinh(np.linspace(-3, 2.4, 37))
# Months share resamples if their k has the same leading bits. Rounding k down in this way widens an
# interval by 3% at most, and keeps the work linear in the number of stocks.
_SIZE_BITS = 5


@dataclass(frozen=True)
class _Resamples:
    """Both are (n_resamples, n_shapes), at σ = 1."""

    estimated_xi: np.ndarray
    log_mean_excess: np.ndarray


class MonthlyBootstrap:
    """Draws depend only on the seed and a fit's own counts, never on other months."""

    def __init__(self, confidence: float, settings: TailStudySettings) -> None:
        self._confidence = confidence
        self._settings = settings
        self._resamples: dict[int, _Resamples] = {}

    def intervals(self, fit: TailFit, n_losses: int, widened: bool = False) -> np.ndarray:
        """Rows low and high; a column for each of `MEASURES`."""
        xi, sigma = self._solve(fit)
        generator = np.random.default_rng([self._settings.seed, fit.excesses, n_losses])
        passing = generator.beta(fit.excesses + 1, n_losses - fit.excesses, len(xi))
        value_at_risk = fit.threshold + excess_quantile(xi, sigma, (1 - self._confidence) / passing)
        # A widened tail is less like a Pareto one, which the resamples cannot show.
        outside = (1 - self._settings.interval_level) / (4 if widened else 2)
        low, high = np.quantile(
            [value_at_risk, xi, sigma], [outside, 1 - outside], axis=1, method="weibull"
        )
        return around(np.array([fit.value_at_risk, fit.xi, fit.sigma]), low, high)

    def _solve(self, fit: TailFit) -> tuple[np.ndarray, np.ndarray]:
        resamples = self._resamples_for(fit.excesses)
        rows = np.arange(len(resamples.estimated_xi))
        # A resample's estimate rises with the true ξ, so one pair of candidates brackets it.
        upper = (resamples.estimated_xi < fit.xi).sum(axis=1).clip(1, len(_SHAPES) - 1)
        below, above = resamples.estimated_xi[rows, [upper - 1, upper]]
        weight = ((fit.xi - below) / np.maximum(above - below, 1e-12)).clip(0, 1)
        weights = np.array([1 - weight, weight])
        xi = (weights * _SHAPES[[upper - 1, upper]]).sum(axis=0)
        log_mean = (weights * resamples.log_mean_excess[rows, [upper - 1, upper]]).sum(axis=0)
        # The estimates imply the month's mean excess: a₀ = σ/(1 − ξ).
        return xi, fit.sigma / (1 - fit.xi) / np.exp(log_mean)

    def _resamples_for(self, n_excesses: int) -> _Resamples:
        spare_bits = max(n_excesses.bit_length() - _SIZE_BITS, 0)
        size = n_excesses >> spare_bits << spare_bits
        if size not in self._resamples:
            generator = np.random.default_rng([self._settings.seed, size])
            draws = np.sort(generator.standard_exponential((self._settings.resamples, size)))
            fits = [fit_excesses(np.expm1(shape * draws) / shape) for shape in _SHAPES]
            xi, sigma = np.transpose(fits, (1, 2, 0))
            self._resamples[size] = _Resamples(xi, np.log(sigma / (1 - xi)))
        return self._resamples[size]


def around(estimates: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Intervals widened to include their estimates, and capped at 1.

    No stock can lose more than 100%. That bounds the VaR and σ, and gives the losses a finite mean,
    which implies ξ < 1.
    """
    return np.array([np.minimum(low, estimates), np.maximum(np.minimum(high, 1), estimates)])


def interval_columns(estimates: np.ndarray, intervals: np.ndarray) -> dict[str, float]:
    columns: dict[str, float] = {}
    for measure, estimate, low, high in zip(MEASURES, estimates, *intervals, strict=True):
        columns |= {measure: estimate, f"{measure}_low": low, f"{measure}_high": high}
    return columns
