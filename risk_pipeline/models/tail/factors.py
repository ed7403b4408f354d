"""The global factor and each region's factors, from one window of returns.

Panels are (n_months, n_stocks), with NaN for gaps.
"""

import numpy as np

from risk_pipeline.models.tail.jones import Factors, jones_factors, mean_products
from risk_pipeline.models.tail.parameters import TailSettings

# A residual this small against the return is rounding error, which scaling must not blow up.
_ROUNDING = 1e-10


def clip_months(returns: np.ndarray, fraction: float) -> np.ndarray:
    """Clip each month at its `fraction` and 1 − `fraction` quantiles (linear interpolation)."""
    ordered = np.sort(returns, axis=1)
    last = (~np.isnan(returns)).sum(axis=1, keepdims=True) - 1
    position = last * np.array([fraction, 1 - fraction])
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=1)
    bounds = below + (above - below) * (position % 1)
    return np.clip(returns, bounds[:, :1], bounds[:, 1:])


def global_factor(clipped: np.ndarray) -> Factors:
    return jones_factors(mean_products(clipped), 1)


def regional_factors(clipped: np.ndarray, market: np.ndarray, settings: TailSettings) -> Factors:
    """Factors of the region's residuals on a constant and `market`, the global factor."""
    residuals = residuals_on(clipped, market)
    n_factors = settings.regional_factors
    if n_factors is None:
        n_factors = min(count_factors(residuals), settings.max_regional_factors)
    return jones_factors(mean_products(residuals), n_factors)


def residuals_on(returns: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Each stock's least-squares residuals on a constant and `factor`, over its own months."""
    present = ~np.isnan(returns)
    filled = np.where(present, returns, 0)
    weights = present.astype(float)
    counts = weights.sum(axis=0)
    factor = factor - factor.mean()
    factor_means = factor @ weights / counts
    means = filled.sum(axis=0) / counts
    squares = factor**2 @ weights
    variation = squares - counts * factor_means**2
    slopes = np.divide(
        factor @ filled - counts * factor_means * means,
        variation,
        out=np.zeros_like(means),
        where=variation > _ROUNDING * squares,
    )
    residuals = returns - (means - slopes * factor_means)
    residuals -= np.outer(factor, slopes)
    residuals[np.abs(residuals) < _ROUNDING * np.abs(means)] = 0
    return residuals


def count_factors(residuals: np.ndarray) -> int:
    """Eigenvalues of the scaled C above (1 + √(T/n))², where pure noise ends (Marchenko-Pastur)."""
    present = ~np.isnan(residuals)
    squares = np.where(present, residuals, 0) ** 2
    stock_variances = squares.sum(axis=0) / (present.sum(axis=0) - 1)
    stock_variances[stock_variances == 0] = 1
    scaled = residuals / np.sqrt(stock_variances)
    products = mean_products(scaled)
    # Dividing C by its diagonal's roots is dividing each month by its root mean square.
    month_scales = np.sqrt(products.diagonal())
    month_scales[month_scales == 0] = 1
    eigenvalues = np.linalg.eigvalsh(products / np.outer(month_scales, month_scales))
    noise_edge = (1 + np.sqrt(len(residuals) / present.sum(axis=1).min())) ** 2
    return int((eigenvalues > noise_edge).sum())
