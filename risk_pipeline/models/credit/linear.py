"""Principal components and small regressions of many series at once. Series are rows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

# A regressor whose sum of squares falls this far once others are taken out is only rounding.
_COLLINEAR = 1e-20


def row_means(values: np.ndarray) -> np.ndarray:
    """Each row's mean over the values that it has, as a column."""
    present = ~np.isnan(values)
    return np.where(present, values, 0).sum(axis=1, keepdims=True) / present.sum(1, keepdims=True)


def centred(values: np.ndarray) -> np.ndarray:
    """Deviations from each row's mean. A gap is filled with that mean, so it becomes 0."""
    return np.where(np.isnan(values), 0, values - row_means(values))


def combine(loadings: np.ndarray, values: np.ndarray) -> np.ndarray:
    """loadings′·values with gaps filled by row means; NaN in a week where every row has a gap."""
    gaps = np.isnan(values)
    scores = loadings @ np.where(gaps, row_means(values), values)
    return np.where(gaps.all(axis=0), np.nan, scores)


@dataclass(frozen=True)
class Components:
    """Largest first. `loadings` is (n_components, n_series), of length 1 and positive sum."""

    loadings: np.ndarray
    variances: np.ndarray

    @property
    def cumulative_shares(self) -> np.ndarray:
        cumulative = np.cumsum(self.variances)
        return cumulative / cumulative[-1]


def principal_components(values: np.ndarray) -> Components:
    """Eigenpairs of the covariance matrix, without the weeks in which no series has a value."""
    deviations = centred(values[:, ~np.isnan(values).all(axis=0)])
    variances, vectors = np.linalg.eigh(deviations @ deviations.T / (deviations.shape[1] - 1))
    loadings = vectors.T[::-1]
    signs = np.where(loadings.sum(axis=1, keepdims=True) < 0, -1, 1)
    return Components(loadings * signs, np.maximum(variances[::-1], 0))


def first_loadings(deviations: np.ndarray) -> np.ndarray:
    """The first component alone, from the smaller Gram matrix: linear in series past n_weeks."""
    n_series, n_weeks = deviations.shape
    if n_series <= n_weeks:
        loadings = _leading_eigenvector(deviations @ deviations.T)
    else:
        loadings = deviations @ _leading_eigenvector(deviations.T @ deviations)
        loadings /= np.linalg.norm(loadings)
    return -loadings if loadings.sum() < 0 else loadings


def _leading_eigenvector(gram: np.ndarray) -> np.ndarray:
    last = len(gram) - 1
    vectors = eigh(gram, subset_by_index=(last, last), check_finite=False)[1]
    # LAPACK's search for one eigenpair can come back empty when the largest are tied.
    return vectors[:, 0] if vectors.size else np.linalg.eigh(gram)[1][:, -1]


@dataclass(frozen=True)
class Fit:
    """Least squares of each row on a constant and `terms` regressors, over the row's own weeks.

    Regressors enter one at a time (Frisch–Waugh–Lovell). `residuals` and `basis`, the
    orthogonalised regressors, are 0 in a row's gaps. `slope` is the last regressor's.
    """

    present: np.ndarray
    counts: np.ndarray
    total: np.ndarray
    residuals: np.ndarray
    basis: tuple[np.ndarray, ...]
    terms: np.ndarray
    slope: np.ndarray

    @classmethod
    def on_constant(cls, values: np.ndarray) -> "Fit":
        present = ~np.isnan(values)
        deviations = centred(values)
        none = np.zeros(len(values))
        total = _dot(deviations, deviations)
        return cls(present, present.sum(axis=1), total, deviations, (), none, none)

    def adding(self, regressor: np.ndarray) -> "Fit":
        """`regressor` is one series for all rows, or one for each."""
        new = np.where(self.present, regressor, 0)
        size = _dot(new, new)
        new -= self.present * (new.sum(axis=1) / self.counts)[:, None]
        for earlier in self.basis:
            new -= earlier * _dot(new, earlier)[:, None]
        length = _dot(new, new)
        counts = length > _COLLINEAR * (size + self.total)
        scale = np.where(counts, 1 / np.sqrt(np.where(counts, length, 1)), 0)
        new *= scale[:, None]
        projection = _dot(self.residuals, new)
        return Fit(
            self.present,
            self.counts,
            self.total,
            self.residuals - new * projection[:, None],
            (*self.basis, new),
            self.terms + counts,
            np.where(counts, projection * scale, np.nan),
        )

    @property
    def r2(self) -> np.ndarray:
        return np.maximum(1 - _dot(self.residuals, self.residuals) / self.total, 0)

    @property
    def adjusted_r2(self) -> np.ndarray:
        return 1 - (1 - self.r2) * (self.counts - 1) / (self.counts - 1 - self.terms)


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)
