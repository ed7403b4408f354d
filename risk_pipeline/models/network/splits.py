"""The two splits of a day's covariance matrix, and a portfolio's risk under each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from risk_pipeline.models.network.responses import DayModel, side_by_side

# Risks are quoted per this much gross exposure.
INVESTED = 100.0
# A variance or eigenvalue this small, beside the variances it was made from, is rounding.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Split:
    """Three (n_assets, n_assets) matrices: total = systematic + idiosyncratic."""

    method: str
    total: np.ndarray
    idiosyncratic: np.ndarray

    @cached_property
    def systematic(self) -> np.ndarray:
        return self.total - self.idiosyncratic


def splits(model: DayModel) -> tuple[Split, Split]:
    return _covariance_split(model), _weighted_split(model)


def _covariance_split(model: DayModel) -> Split:
    """Total Σ_k ω_ijk; idiosyncratic ω_iji + ω_ijj, and ω_iii on the diagonal. Never forms ω."""
    responses = model.responses
    own_shock = np.einsum("lii,lji->ij", responses, responses)
    idiosyncratic = own_shock + own_shock.T - np.diag(np.diag(own_shock))
    by_asset = side_by_side(responses)
    return Split("covariance", by_asset @ by_asset.T, idiosyncratic)


def _weighted_split(model: DayModel) -> Split:
    """Total MSE; idiosyncratic Γ·MSE·Γ, with Γ = diag(√D_ii)."""
    own = np.sqrt(np.diag(model.connectedness))
    return Split("weighted", model.forecast_error, model.forecast_error * np.outer(own, own))


def is_positive_semidefinite(matrix: np.ndarray, total: np.ndarray) -> bool:
    """Whether no eigenvalue is below zero by more than rounding in `total` could explain."""
    slack = ROUNDING * np.trace(total) + np.finfo(float).tiny
    try:
        np.linalg.cholesky(matrix + slack * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


class PortfolioRisk:
    """Risks scale·√(x′Mx) of weights x with Σ|x| = 100. A negative x′Mx gives NaN.

    Generalized shocks overlap, so Σ_k ω overstates the variance. scale = √(x′·MSE·x / x′·total·x)
    brings the total back to the forecast error's volatility, and leaves the shares alone.
    """

    def __init__(self, split: Split, forecast_error: np.ndarray, weights: np.ndarray) -> None:
        self.split = split
        self.weights = INVESTED * (weights / np.abs(weights).sum())
        self._rounding = ROUNDING * self.weights**2 @ np.diag(split.total)
        self.total = self._volatility(forecast_error)
        self.scale = _ratio(self.total, self._volatility(split.total))
        self.systematic = self.scale * self._volatility(split.systematic)
        self.idiosyncratic = self.scale * self._volatility(split.idiosyncratic)

    @property
    def systematic_ratio(self) -> float:
        return _ratio(self.systematic, self.total)

    @property
    def diversification(self) -> float:
        """(systematic + idiosyncratic − total) / their sum: Pérignon and Smith (2010)."""
        apart = self.systematic + self.idiosyncratic
        return _ratio(apart - self.total, apart)

    def contributions(self) -> np.ndarray:
        """Systematic risk less what is left with each asset's row and column set to zero."""
        without = self.weights * (1 - np.eye(len(self.weights)))
        variances = (without @ self.split.systematic * without).sum(axis=1)
        return np.where(self.weights != 0, self.systematic - self.scale * self._root(variances), 0)

    def _volatility(self, matrix: np.ndarray) -> float:
        return float(self._root(self.weights @ matrix @ self.weights))

    def _root(self, variances: np.ndarray) -> np.ndarray:
        variances = np.where(np.abs(variances) <= self._rounding, 0.0, variances)
        return np.sqrt(np.where(variances >= 0, variances, np.nan))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan
