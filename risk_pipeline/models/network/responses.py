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
        terms = np.zeros((self.horizon, n_assets, n_assets))
        terms[:, used] = rows
        terms[0] = np.eye(n_assets)
        return terms

    @cached_property
    def responses(self) -> np.ndarray:
        """Θ_l = A_l Σ diag(Σ)^(−1/2), shaped (horizon, asset, shock): Pesaran and Shin (1998).

        An asset whose return never varies has no shock, so nothing responds to it.
        """
        deviations = np.sqrt(np.diag(self.covariance))
        return self._unscaled_responses / np.where(deviations > 0, deviations, 1.0)

    @cached_property
    def forecast_error(self) -> np.ndarray:
        """MSE = Σ_l A_l Σ A_l′."""
        matrix = (self._unscaled_responses @ self.moving_average.swapaxes(1, 2)).sum(axis=0)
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
    def _unscaled_responses(self) -> np.ndarray:
        return self.moving_average @ self.covariance
