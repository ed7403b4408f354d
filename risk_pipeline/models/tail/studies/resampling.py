"""Studentised bootstrap intervals that resample whole months."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from risk_pipeline.models.tail.parameters import TailStudySettings

# From how often each month is drawn, (..., n_months), to estimates and their standard errors,
# both (..., n_estimates).
Estimator = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# A resample of one month repeated has no spread.
_SMALLEST_ERROR = 1e-9


def studentised_interval(
    estimator: Estimator, n_months: int, generator: np.random.Generator, settings: TailStudySettings
) -> np.ndarray:
    """θ − t·se, t being each tail's quantile of (θ* − θ)/se*, or Student's where that is further.

    Rows are low and high. A few wild months make θ skewed, which the bootstrap's quantiles
    follow; Student's guard the side on which the sample happens to show no skew.
    """
    estimate, error = estimator(np.ones(n_months))
    counts = generator.multinomial(n_months, np.full(n_months, 1 / n_months), settings.resamples)
    resampled, resampled_error = estimator(counts.astype(float))
    pivots = (resampled - estimate) / np.maximum(resampled_error, _SMALLEST_ERROR)
    outside = (1 - settings.interval_level) / 2
    lowest, highest = np.quantile(pivots, [outside, 1 - outside], axis=0, method="weibull")
    student = stdtrit(n_months - 1, 1 - outside)
    return estimate - error * np.array([np.maximum(highest, student), np.minimum(lowest, -student)])


def from_logarithm(values: np.ndarray) -> np.ndarray:
    """exp, which stays finite when the months say next to nothing about an interval's end."""
    return np.exp(np.minimum(values, 700))
