"""Regressions and correlations for series with gaps."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from risk_pipeline.models.credit.linear import centred

# Any two or three points line up; below this a correlation is not reported.
LEAST_PAIRS = 5
# A residual sum of squares this small beside the total is rounding: the fit is exact.
_EXACT = 1e-20


@dataclass(frozen=True)
class Regression:
    """`slopes` and `t_values` leave out the constant, and are NaN if regressors are collinear.

    `residuals` lines up with the input: NaN in unused weeks, and throughout if the fit is exact.
    """

    n_weeks: int
    slopes: np.ndarray
    t_values: np.ndarray
    residuals: np.ndarray
    r2: float
    adjusted_r2: float


def regress(target: np.ndarray, *regressors: np.ndarray, constant: bool = True) -> Regression:
    """Least squares on the weeks that every series has. All NaN with under two weeks a term."""
    data = np.vstack([target, *regressors])
    used = ~np.isnan(data).any(axis=0)
    n_weeks = int(used.sum())
    unknown = np.full(len(data) - 1, np.nan)
    residuals = np.full(len(target), np.nan)
    if n_weeks < 2 * (len(unknown) + constant) or not np.ptp(target[used]):
        return Regression(n_weeks, unknown, unknown, residuals, np.nan, np.nan)

    data = data[:, used]
    # Scaled before centring, so that a constant regressor shows up as collinear.
    scales = np.linalg.norm(data[1:], axis=1)
    scales[scales == 0] = 1
    if constant:
        data = data - data.mean(axis=1, keepdims=True)
    left, singular, right = np.linalg.svd(data[1:].T / scales, full_matrices=False)
    kept = singular**2 > _EXACT
    projections = data[0] @ left[:, kept]
    errors = data[0] - left[:, kept] @ projections
    unexplained = errors @ errors / (data[0] @ data[0])
    freedom = n_weeks - constant - kept.sum()

    slopes = t_values = unknown
    if kept.all():
        inverse = right.T / singular / scales[:, None]
        slopes = inverse @ projections
    if unexplained > _EXACT:
        residuals[used] = errors
        if kept.all():
            t_values = slopes / np.sqrt(errors @ errors / freedom * (inverse**2).sum(axis=1))
    adjusted = 1 - unexplained * (n_weeks - constant) / freedom
    return Regression(n_weeks, slopes, t_values, residuals, 1 - unexplained, adjusted)


def lagged(series: np.ndarray, weeks: int = 1) -> np.ndarray:
    return np.concatenate([np.full(weeks, np.nan), series])[: len(series)]


def correlations(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Pearson's r of each row of `left` with each row of `right`, on the columns both have."""
    x, in_x = _deviations(left)
    y, in_y = _deviations(right)
    counts = in_x @ in_y.T
    counts[counts < LEAST_PAIRS] = np.nan
    sum_x, sum_y = x @ in_y.T, in_x @ y.T
    square_x, square_y = x**2 @ in_y.T, in_x @ (y**2).T
    spread_x, spread_y = square_x - sum_x**2 / counts, square_y - sum_y**2 / counts
    moving = (spread_x > 1e-12 * square_x) & (spread_y > 1e-12 * square_y)
    scale = np.sqrt(np.where(moving, spread_x * spread_y, np.nan))
    return np.clip((x @ y.T - sum_x * sum_y / counts) / scale, -1, 1)


def _deviations(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = np.atleast_2d(values)
    present = ~np.isnan(values)
    return centred(np.where(present.any(axis=1, keepdims=True), values, 0)), present.astype(float)


def correlation(left: np.ndarray, right: np.ndarray) -> float:
    return float(correlations(left, right)[0, 0])


def correlation_p_value(r: float, n_pairs: int) -> float:
    """Two-sided, from t = r·√((n − 2)/(1 − r²))."""
    t = abs(r) * np.sqrt(max(n_pairs - 2, 0) / max(1 - r**2, _EXACT))
    return float(2 * stdtr(n_pairs - 2, -t))


def quantile(values: np.ndarray, level: float) -> float:
    """Of the values that are not NaN; NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, level)) if len(known) else np.nan
