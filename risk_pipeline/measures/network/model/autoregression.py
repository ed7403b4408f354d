"""One window's vector autoregression, r_t = c + Σ_m Φ_m r_{t−m} + e_t."""

from dataclasses import dataclass

import numpy as np

from risk_pipeline.numerics.lasso import Lasso, cross_validated_lasso
from ..settings import NetworkSettings
from .stability import is_explosive

# Returns computed from prices have rounding errors near 1e-16. A smaller deviation is zero.
CONSTANT = 1e-14


@dataclass(frozen=True)
class Autoregression:
    """Φ is sparse: `coefficients` holds its non-zero entries, equation by equation."""

    nonzero: np.ndarray  # (n_assets,) entries of each equation
    regressors: np.ndarray  # (n_entries,) (lag − 1) × n_assets + the asset's column
    coefficients: np.ndarray  # (n_entries,) on returns, not on standardised returns
    intercepts: np.ndarray  # (n_assets,)
    penalties: np.ndarray  # (n_assets,)
    converged: np.ndarray  # (n_assets,)
    covariance: np.ndarray  # (n_assets, n_assets), Σ = E′E / n
    explosive: bool


def fit_autoregression(returns: np.ndarray, settings: NetworkSettings) -> Autoregression:
    """Fit `returns` (days, assets), whose first `lags` days serve only as regressors."""
    lags, (n_days, n_assets) = settings.lags, returns.shape
    lagged = np.hstack([returns[lags - lag : n_days - lag] for lag in range(1, lags + 1)])
    regressors, regressor_means, spreads = _centred(lagged)
    responses, response_means, _ = _centred(returns[lags:])
    standardised = regressors / spreads
    if settings.estimator == "lasso":
        fit = cross_validated_lasso(standardised, responses, settings)
    else:
        fit = _least_squares(standardised, responses)
    slopes = fit.coefficients / spreads
    residuals = responses - regressors @ slopes.T
    equations, columns = np.nonzero(slopes)
    return Autoregression(
        nonzero=np.count_nonzero(slopes, axis=1),
        regressors=columns,
        coefficients=slopes[equations, columns],
        intercepts=response_means - slopes @ regressor_means,
        penalties=fit.penalties,
        converged=fit.converged,
        covariance=residuals.T @ residuals / len(residuals),
        explosive=is_explosive(slopes.reshape(n_assets, lags, n_assets).swapaxes(0, 1)),
    )


def _centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Deviations, means and population standard deviations; zeros and 1 for a constant column."""
    means, spreads = values.mean(axis=0), values.std(axis=0)
    varies = spreads > CONSTANT * (1 + np.abs(means))
    return np.where(varies, values - means, 0.0), means, np.where(varies, spreads, 1.0)


def _least_squares(regressors: np.ndarray, responses: np.ndarray) -> Lasso:
    """The lasso with no penalty. Duplicate regressors share their coefficient equally."""
    n_responses = responses.shape[1]
    coefficients = np.linalg.lstsq(regressors, responses)[0].T * regressors.any(axis=0)
    return Lasso(coefficients, np.zeros(n_responses), np.ones(n_responses, bool))
