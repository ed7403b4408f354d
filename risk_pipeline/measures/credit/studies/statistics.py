"""Regressions and correlations for series with gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from ..model.weekly import varies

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
    """Least squares on the weeks that every series has. All NaN with under two weeks per term."""
    from statsmodels.regression.linear_model import OLS

    data = np.vstack([target, *regressors, *[np.ones(len(target))] * constant])
    used = ~np.isnan(data).any(axis=0)
    n_weeks, n_slopes = int(used.sum()), len(regressors)
    slopes = t_values = np.full(n_slopes, np.nan)
    residuals = np.full(len(target), np.nan)
    if n_weeks < 2 * (n_slopes + constant) or not np.ptp(target[used]):
        return Regression(n_weeks, slopes, t_values, residuals, np.nan, np.nan)

    design = data[1:, used].T
    # Indicators come in any unit, and a small one must not pass for rounding.
    scales = np.linalg.norm(design, axis=0)
    design = design / np.where(scales > 0, scales, 1)
    # Columns that repeat earlier ones are dropped: a fit exists, but no slope is identified.
    new = np.abs(np.diag(np.linalg.qr(design, mode="r"))) ** 2 > _EXACT
    if not new.any():
        return Regression(n_weeks, slopes, t_values, residuals, np.nan, np.nan)
    fit = OLS(target[used], design[:, new], hasconst=constant).fit()
    if new.all():
        slopes = (fit.params / scales)[:n_slopes]
    if fit.ssr > _EXACT * (fit.centered_tss if constant else fit.uncentered_tss):
        residuals[used] = fit.resid
        if new.all():
            t_values = fit.tvalues[:n_slopes]
    return Regression(n_weeks, slopes, t_values, residuals, fit.rsquared, fit.rsquared_adj)


def lagged(series: np.ndarray, weeks: int = 1) -> np.ndarray:
    return np.concatenate([np.full(weeks, np.nan), series])[: len(series)]


def correlations(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Pearson's r of each row of `left` with each row of `right`, on the columns both have."""
    rows, others = _moving(left), _moving(right)
    if left is right:
        return rows.corr(min_periods=LEAST_PAIRS).to_numpy()
    # A series may be constant in just the weeks that it shares, which gives NaN.
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.column_stack(
            [rows.corrwith(other, min_periods=LEAST_PAIRS) for _, other in others.items()]
        )


def _moving(values: np.ndarray) -> pd.DataFrame:
    """A column for each row; all NaN for one that differs only by rounding."""
    values = np.atleast_2d(values)
    return pd.DataFrame(np.where(varies(values)[:, None], values, np.nan).T)


def correlation(left: np.ndarray, right: np.ndarray) -> float:
    return float(correlations(left, right)[0, 0])


def correlation_p_value(r: float, n_pairs: int) -> float:
    """Two-sided, from t = r·√((n − 2)/(1 − r²))."""
    t = abs(r) * np.sqrt(max(n_pairs - 2, 0) / max(1 - r**2, _EXACT))
    return float(2 * scipy.special.stdtr(n_pairs - 2, -t))


def quantile(values: np.ndarray, level: float) -> float:
    """Of the values that are not NaN; NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, level)) if len(known) else np.nan
