"""Studentised bootstrap intervals that resample whole months."""

from collections.abc import Callable

import numpy as np
import scipy

from ..settings import TailStudySettings

# From how often each month is drawn, (..., n_months), to estimates and their standard errors,
# both (..., n_estimates).
Estimator = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# A resample of one month repeated has no spread.
_SMALLEST_ERROR = 1e-9
# A variance from n values of kurtosis κ has about 2n/(κ − 1) degrees of freedom; this is κ = 13.
# With n − 1, yearly intervals held the VaR of a simulated market with rare crashes 85% of the time.
_MONTHS_PER_FREEDOM = 6


def studentised_interval(
    estimator: Estimator, n_months: int, generator: np.random.Generator, settings: TailStudySettings
) -> np.ndarray:
    """θ − t·se, t being each tail's quantile of (θ* − θ)/se*, or Student's where that is further.

    Rows are low and high. A few extreme months skew θ, which the bootstrap's quantiles follow.
    But a sample that happens to hold no crash shows neither the skew nor the spread, and its θ
    is too low. So the upper end gets few degrees of freedom: see `_MONTHS_PER_FREEDOM`.
    """
    estimate, error = estimator(np.ones(n_months))
    counts = generator.multinomial(n_months, np.full(n_months, 1 / n_months), settings.resamples)
    resampled, resampled_error = estimator(counts.astype(float))
    pivots = (resampled - estimate) / np.maximum(resampled_error, _SMALLEST_ERROR)
    outside = (1 - settings.interval_level) / 2
    lowest, highest = np.quantile(pivots, [outside, 1 - outside], axis=0, method="weibull")
    below = scipy.special.stdtrit(n_months - 1, 1 - outside)
    above = scipy.special.stdtrit(max(n_months / _MONTHS_PER_FREEDOM, 2), 1 - outside)
    return estimate - error * np.array([np.maximum(highest, below), np.minimum(lowest, -above)])


def from_logarithm(values: np.ndarray) -> np.ndarray:
    """exp, which stays finite when the months say next to nothing about an interval's end."""
    return np.exp(np.minimum(values, 700))
