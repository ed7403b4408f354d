"""Generalized impulse responses of one day's autoregression, and the covariances they imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class DayModel:
    """Axes run over `tickers`, which are sorted. Covariances are of daily returns as fractions."""

    tickers: tuple[str, ...]
    coefficients: np.ndarray  # Φ, (lags, n_assets, n_assets)
    covariance: np.ndarray  # Σ, (n_assets, n_assets)
    horizon: int
    explosive: bool = False
    converged: bool = True

    @cached_property
    def moving_average(self) -> np.ndarray:
        """A₀ = I and A_l = Σ_m Φ_m A_{l−m}, shaped (horizon, asset, asset)."""
        lags, n_assets, _ = self.coefficients.shape
        # Under the lasso many equations are empty, and their rows of A_l stay zero.
        used = np.flatnonzero(self.coefficients.any(axis=(0, 2)))
        among_used = self.coefficients[:, used][:, :, used]
        rows = np.zeros((self.horizon, len(used), n_assets))
        for step in range(1, self.horizon):
            if step <= lags:
                rows[step] = self.coefficients[step - 1, used]
            for lag in range(1, min(step - 1, lags) + 1):
                rows[step] += among_used[lag - 1] @ rows[step - lag]
        # Each asset's terms lie together in memory, so that sums over l are single products.
        terms = np.zeros((n_assets, self.horizon, n_assets)).swapaxes(0, 1)
        terms[:, used] = rows
        terms[0] = np.eye(n_assets)
        return terms

    @cached_property
    def responses(self) -> np.ndarray:
        """Θ_l = A_l Σ diag(Σ)^(−1/2), shaped (horizon, asset, shock): Pesaran and Shin (1998).

        An asset whose return never varies has no shock, so nothing responds to it.
        """
        impacts = self.covariance / self._shock_sizes
        terms = side_by_side(self.moving_average).reshape(-1, len(impacts))
        return (terms @ impacts).reshape(len(impacts), self.horizon, -1).swapaxes(0, 1)

    @cached_property
    def forecast_error(self) -> np.ndarray:
        """MSE = Σ_l A_l Σ A_l′."""
        unscaled = side_by_side(self.responses * self._shock_sizes)
        matrix = unscaled @ side_by_side(self.moving_average).T
        return (matrix + matrix.T) / 2

    @cached_property
    def connectedness(self) -> np.ndarray:
        """D_ik = ω_iik / Σ_k ω_iik, shaped (asset, shock): Diebold and Yilmaz (2014).

        An asset with no variance owes none to others, so its row is the identity's.
        """
        variances = np.einsum("lik,lik->ik", self.responses, self.responses)
        totals = variances.sum(axis=1, keepdims=True)
        return np.divide(variances, totals, out=np.eye(len(totals)), where=totals > 0)

    @cached_property
    def to_others(self) -> np.ndarray:
        return self.connectedness.sum(axis=0) - np.diag(self.connectedness)

    @cached_property
    def from_others(self) -> np.ndarray:
        return self.connectedness.sum(axis=1) - np.diag(self.connectedness)

    def covariance_array(self) -> np.ndarray:
        """ω_ijk = Σ_l Θ_l[i,k] Θ_l[j,k], shaped (asset, asset, shock). It takes 8·N³ bytes."""
        return np.einsum("lik,ljk->ijk", self.responses, self.responses)

    @cached_property
    def _shock_sizes(self) -> np.ndarray:
        deviations = np.sqrt(np.diag(self.covariance))
        return np.where(deviations > 0, deviations, 1.0)


def side_by_side(terms: np.ndarray) -> np.ndarray:
    """The matrix [M₀ M₁ …] of (horizon, N, N) terms, so that Σ_l M_l M_l′ is one product."""
    return terms.swapaxes(0, 1).reshape(terms.shape[1], -1)
