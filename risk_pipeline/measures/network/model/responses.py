"""Generalized impulse responses of one day's autoregression, and the covariances they imply."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Past this sum of squared responses, a risk could overflow.
LARGEST_SQUARES = 1e200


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
        return self._follow(np.eye(len(self.tickers)))

    @cached_property
    def responses(self) -> np.ndarray:
        """Θ_l = A_l Σ diag(Σ)^(−1/2), shaped (horizon, asset, shock): Pesaran and Shin (1998).

        An asset whose return never varies has no shock, so nothing responds to it.
        """
        return self._follow(self.covariance / self._shock_sizes)

    @cached_property
    def overflows(self) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):
            return not self.variances_by_shock.sum() < LARGEST_SQUARES

    @cached_property
    def forecast_error(self) -> np.ndarray:
        """MSE = Σ_l A_l Σ A_l′."""
        # Under the lasso many equations are empty, and their rows of A_l are zero after A₀.
        used = np.flatnonzero(np.diff(self._sparse.indptr))
        later = np.zeros((len(used), len(used)))
        for response, term in zip(self.responses[1:], self.moving_average[1:], strict=True):
            later += (response[used] * self._shock_sizes) @ term[used].T
        matrix = self.covariance.copy()
        matrix[np.ix_(used, used)] += (later + later.T) / 2
        return matrix

    @cached_property
    def variances_by_shock(self) -> np.ndarray:
        """ω_iik, shaped (asset, shock)."""
        return np.einsum("lik,lik->ik", self.responses, self.responses)

    @cached_property
    def connectedness(self) -> np.ndarray:
        """D_ik = ω_iik / Σ_k ω_iik, shaped (asset, shock): Diebold and Yilmaz (2014).

        An asset with no variance gets none from others, so its row is the identity's.
        """
        variances = self.variances_by_shock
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

    @cached_property
    def _sparse(self) -> "csr_array":
        """[Φ_p … Φ₂ Φ₁]. The lasso keeps about one coefficient in a hundred."""
        from scipy.sparse import csr_array

        side_by_side = np.hstack(list(self.coefficients[::-1]))
        places = np.flatnonzero(side_by_side != 0)
        n_assets, width = side_by_side.shape
        starts = np.searchsorted(places, width * np.arange(n_assets + 1))
        return csr_array((side_by_side.ravel()[places], places % width, starts), (n_assets, width))

    def _follow(self, first: np.ndarray) -> np.ndarray:
        """M₀ = `first` and M_l = Σ_m Φ_m M_{l−m}, which is A_l·`first`."""
        lags = len(self.coefficients)
        terms = np.zeros((lags - 1 + self.horizon, *first.shape))
        terms[lags - 1] = first
        for step in range(lags, len(terms)):
            terms[step] = self._sparse @ terms[step - lags : step].reshape(-1, len(first))
        return terms[lags - 1 :]
