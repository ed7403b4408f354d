"""The global factor and each region's factors, from one window of returns.

Panels are (n_months, n_stocks). They hold 0 in their gaps, and `present` tells where those are.
C_ts is the mean of r_t·r_s over the stocks that have both months.
"""

import numpy as np

from ..settings import TailSettings
from .jones import Factors, jones_factors, pair_counts

# Variation this small against a series' size is rounding error, which must not be scaled up.
_ROUNDING = 1e-10


def pull_in_outliers(returns: np.ndarray, wild: np.ndarray) -> np.ndarray:
    """Pull each outlier in to the most extreme ordinary return of its month.

    Clipping at a quantile is not enough: among fewer than 100 stocks it leaves most of an outlier.
    """
    ordinary = np.where(wild, np.nan, returns)
    low, high = (side.reduce(ordinary, axis=1, keepdims=True) for side in (np.fmin, np.fmax))
    return np.where(wild, np.fmin(np.fmax(returns, low), high), returns)


def clip_months(returns: np.ndarray, fraction: float) -> np.ndarray:
    """Clip each month at its `fraction` and 1 − `fraction` quantiles. NaN gaps become 0."""
    gaps = np.isnan(returns)
    ordered = np.sort(returns, axis=1)
    last = (~gaps).sum(axis=1, keepdims=True) - 1
    position = last * np.array([fraction, 1 - fraction])
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=1)
    bounds = below + (above - below) * (position % 1)
    clipped = np.clip(returns, bounds[:, :1], bounds[:, 1:], out=ordered)
    clipped[gaps] = 0
    return clipped


def global_factor(clipped: np.ndarray, present: np.ndarray) -> Factors:
    return jones_factors(clipped @ clipped.T / pair_counts(present), 1)


def regional_factors(
    clipped: np.ndarray, present: np.ndarray, market: np.ndarray, settings: TailSettings
) -> Factors:
    """Factors of the region's residuals on a constant and `market`, the global factor."""
    residuals = _residuals_on(clipped, present, market)
    pairs = pair_counts(present)
    n_factors = settings.regional_factors
    if n_factors is None:
        n_factors = min(_count_factors(residuals, present, pairs), settings.max_regional_factors)
    return jones_factors(residuals @ residuals.T / pairs, n_factors)


def _residuals_on(returns: np.ndarray, present: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Each stock's least-squares residuals on a constant and `factor`, over its own months."""
    weights = present.astype(float)
    powers = np.vander(factor - factor.mean(), 3, increasing=True)
    counts, factor_sums, factor_squares = powers.T @ weights
    counts = np.maximum(counts, 1)
    sums, products = powers[:, :2].T @ returns
    variation = factor_squares - factor_sums**2 / counts
    slopes = np.divide(
        products - factor_sums * sums / counts,
        variation,
        out=np.zeros_like(sums),
        where=variation > _ROUNDING * factor_squares,
    )
    fitted = powers[:, :2] @ np.array([(sums - slopes * factor_sums) / counts, slopes])
    fitted *= weights
    residuals = np.subtract(returns, fitted, out=fitted)
    residuals[:, _sums_of_squares(residuals) < _ROUNDING**2 * _sums_of_squares(returns)] = 0
    return residuals


def _count_factors(residuals: np.ndarray, present: np.ndarray, pairs: np.ndarray) -> int:
    """Eigenvalues of the scaled C above (1 + √(T/n))², where pure noise ends (Marchenko-Pastur)."""
    stock_variances = _sums_of_squares(residuals) / np.maximum(present.sum(axis=0) - 1, 1)
    stock_variances[stock_variances == 0] = 1
    scaled = residuals / np.sqrt(stock_variances)
    products = scaled @ scaled.T / pairs
    # Dividing C by its diagonal's roots is dividing each month by its root mean square.
    month_scales = np.sqrt(products.diagonal())
    month_scales[month_scales == 0] = 1
    eigenvalues = np.linalg.eigvalsh(products / np.outer(month_scales, month_scales))
    noise_edge = (1 + np.sqrt(len(residuals) / pairs.diagonal().min())) ** 2
    return int((eigenvalues > noise_edge).sum())


def _sums_of_squares(panel: np.ndarray) -> np.ndarray:
    return np.einsum("ts,ts->s", panel, panel)
