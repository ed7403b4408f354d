"""The two splits of a day's covariances, and a portfolio's risk under each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .responses import DayModel

# Risks are quoted per this much gross exposure.
INVESTED = 100.0
# A variance or eigenvalue below this fraction of the variances behind it is rounding error.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class CovarianceSplit:
    """Total Σ_k ω_ijk; idiosyncratic ω_iji + ω_ijj, and ω_iii on the diagonal.

    The systematic matrix is then Σ_l Θ°_l Θ°_l′, where Θ° is Θ without its diagonal. So it and the
    total are positive semi-definite, and neither needs to be formed.
    """

    model: DayModel
    method = "covariance"

    def total_variance(self, weights: np.ndarray) -> float:
        return float(np.square(weights @ self.model.responses).sum())

    def systematic_times(self, weights: np.ndarray) -> np.ndarray:
        passed_on = weights @ self.model.responses - weights * self._own
        every_shock = (self.model.responses @ passed_on[:, :, None])[:, :, 0]
        return np.asarray((every_shock - self._own * passed_on).sum(axis=0))

    @property
    def total_diagonal(self) -> np.ndarray:
        return np.asarray(self.model.variances_by_shock.sum(axis=1))

    @property
    def systematic_diagonal(self) -> np.ndarray:
        return np.asarray(self.total_diagonal - np.diag(self.model.variances_by_shock))

    def definiteness(self) -> tuple[bool, bool, bool]:
        """Whether the total, systematic and idiosyncratic matrices are positive semi-definite."""
        own_shock = np.einsum("li,lji->ji", self._own, self.model.responses)
        idiosyncratic = own_shock + own_shock.T - np.diag(np.diag(own_shock))
        return True, True, is_positive_semidefinite(idiosyncratic, self.total_diagonal)

    @cached_property
    def _own(self) -> np.ndarray:
        return np.diagonal(self.model.responses, axis1=1, axis2=2).copy()


@dataclass(frozen=True, eq=False)
class WeightedSplit:
    """Total MSE; idiosyncratic Γ·MSE·Γ, with Γ = diag(√D_ii). Both are positive semi-definite."""

    model: DayModel
    method = "weighted"

    def total_variance(self, weights: np.ndarray) -> float:
        return float(weights @ self.model.forecast_error @ weights)

    def systematic_times(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray(self._systematic @ weights)

    @property
    def total_diagonal(self) -> np.ndarray:
        return np.diag(self.model.forecast_error)

    @property
    def systematic_diagonal(self) -> np.ndarray:
        return np.diag(self._systematic)

    def definiteness(self) -> tuple[bool, bool, bool]:
        return True, is_positive_semidefinite(self._systematic, self.total_diagonal), True

    @cached_property
    def _systematic(self) -> np.ndarray:
        own = np.sqrt(np.diag(self.model.connectedness))
        return np.asarray(self.model.forecast_error * (1 - np.outer(own, own)))


Split = CovarianceSplit | WeightedSplit


def is_positive_semidefinite(matrix: np.ndarray, variances: np.ndarray) -> bool:
    """Whether no eigenvalue is below zero by more than rounding in `variances` could explain."""
    slack = ROUNDING * variances.sum() + np.finfo(float).tiny
    try:
        np.linalg.cholesky(matrix + slack * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def portfolio_risks(model: DayModel, weights: np.ndarray) -> list["PortfolioRisk"]:
    return [PortfolioRisk(split(model), weights) for split in (CovarianceSplit, WeightedSplit)]


class PortfolioRisk:
    """Risks scale·√(x′Mx) of weights x with Σ|x| = 100.

    Generalized shocks overlap, so Σ_k ω overstates the variance. scale = √(x′·MSE·x / x′·total·x)
    brings the total back to the forecast error's volatility, and leaves the shares alone.
    If one part's variance is negative, the other exceeds the whole: both are then NaN.
    """

    def __init__(self, split: Split, weights: np.ndarray) -> None:
        self.split = split
        self.weights = held = INVESTED * (weights / np.abs(weights).sum())
        self._rounding = ROUNDING * held**2 @ split.total_diagonal
        self._by_asset = held * split.systematic_times(held)
        whole, shared = split.total_variance(held), self._by_asset.sum()
        variances = np.array([held @ split.model.forecast_error @ held, whole, shared])
        self.total, unscaled, systematic = self._root(variances).tolist()
        idiosyncratic = float(self._root(whole - shared))
        self.scale = _ratio(self.total, unscaled)
        self.void_reason = _why_undefined(self.scale, systematic, idiosyncratic)
        self.systematic = np.nan if self.void_reason else self.scale * systematic
        self.idiosyncratic = np.nan if self.void_reason else self.scale * idiosyncratic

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
        if self.void_reason:
            return np.full(len(self.weights), np.nan)
        own = self.weights**2 * self.split.systematic_diagonal
        without = self._by_asset.sum() - 2 * self._by_asset + own
        return np.where(self.weights != 0, self.systematic - self.scale * self._root(without), 0)

    def _root(self, variances: np.ndarray) -> np.ndarray:
        variances = np.where(np.abs(variances) <= self._rounding, 0.0, variances)
        return np.sqrt(np.where(variances >= 0, variances, np.nan))


def _why_undefined(scale: float, systematic: float, idiosyncratic: float) -> str | None:
    if np.isnan(scale):
        return "the portfolio has no risk to split"
    for part, risk in (("systematic", systematic), ("idiosyncratic", idiosyncratic)):
        if np.isnan(risk):
            return f"the {part} variance is negative, as it can be in a hedged book"
    return None


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan
