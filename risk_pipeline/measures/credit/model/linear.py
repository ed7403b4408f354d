"""Principal components, and small regressions of many series at once. Series are rows.

`first_loadings` and `Fit` are our own because the firm split, on them, is many times faster than
on scikit-learn and statsmodels: see `benchmarks/credit.py`.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

# A regressor is collinear if this fraction of its sum of squares is all that the others leave.
_COLLINEAR = 1e-20
# Below this, the sign of a sum of loadings is an accident of rounding.
_ZERO_SUM = 1e-9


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
    from sklearn.decomposition import PCA

    fitted = PCA(svd_solver="full").fit(centred(values[:, ~np.isnan(values).all(axis=0)]).T)
    loadings = np.array([oriented(vector) for vector in fitted.components_])
    return Components(loadings, fitted.explained_variance_)


def first_components(stack: np.ndarray, matrix: str) -> tuple[np.ndarray, np.ndarray]:
    """For (n_versions, n_series, n_weeks) deviations: each version's loadings and variance share.

    Loadings have any scale and sign. A series or week of zeros counts as absent.
    """
    scales = np.ones(stack.shape[:2])
    if matrix == "correlation":
        lengths = np.linalg.norm(stack, axis=2)
        scales /= np.where(lengths > _ZERO_SUM, lengths, np.inf)
        stack = stack * scales[:, :, None]
    if stack.shape[1] <= stack.shape[2]:
        variances, vectors = np.linalg.eigh(stack @ stack.mT)
        loadings = vectors[:, :, -1]
    else:
        variances, vectors = np.linalg.eigh(stack.mT @ stack)
        loadings = (stack @ vectors[:, :, -1:])[:, :, 0]
    total = variances.sum(axis=1)
    return loadings * scales, variances[:, -1] / np.where(total > 0, total, np.inf)


def oriented(loadings: np.ndarray) -> np.ndarray:
    """Flip the loadings to a positive sum, or if they sum to 0, to a positive first loading."""
    total = loadings.sum()
    if abs(total) < _ZERO_SUM:
        total = loadings[np.abs(loadings) > _ZERO_SUM][0]
    return -loadings if total < 0 else loadings


def first_loadings(deviations: np.ndarray) -> np.ndarray:
    """The first component's loadings, from the smaller of the two Gram matrices."""
    n_series, n_weeks = deviations.shape
    if n_series <= n_weeks:
        loadings = _leading_eigenvector(deviations @ deviations.T)
    else:
        loadings = deviations @ _leading_eigenvector(deviations.T @ deviations)
        loadings /= np.linalg.norm(loadings)
    return oriented(loadings)


def _leading_eigenvector(gram: np.ndarray) -> np.ndarray:
    # LAPACK directly: at a peer group's size, scipy.linalg.eigh's checks take as long as the work.
    _, vectors, n_found, _, failed = scipy.linalg.lapack.dsyevr(
        gram, range="I", il=len(gram), iu=len(gram)
    )
    # The search for one eigenpair can come back empty when the largest are tied.
    return vectors[:, 0] if n_found and not failed else np.linalg.eigh(gram)[1][:, -1]


@dataclass(frozen=True)
class Fit:
    """Least squares of each row on a constant and `terms` regressors, over the row's own weeks.

    Regressors enter one at a time (Frisch–Waugh–Lovell). `basis` pairs each, orthogonalised, with
    1 / its sum of squares. It and `deviations` are 0 in a row's gaps, where `present` is 0 and not
    1. `slope` is the last regressor's.
    """

    present: np.ndarray
    counts: np.ndarray
    deviations: np.ndarray
    total: np.ndarray
    basis: tuple[tuple[np.ndarray, np.ndarray], ...]
    explained: np.ndarray
    terms: np.ndarray
    slope: np.ndarray

    @classmethod
    def on_constant(cls, values: np.ndarray) -> "Fit":
        gaps = np.isnan(values)
        present = (~gaps).astype(float)
        counts = present.sum(axis=1)
        deviations = values.copy()
        deviations[gaps] = 0
        deviations -= (deviations.sum(axis=1) / counts)[:, None]
        deviations *= present
        total, none = np.vecdot(deviations, deviations), np.zeros(len(values))
        return cls(present, counts, deviations, total, (), explained=none, terms=none, slope=none)

    def rows(self, rows: slice) -> "Fit":
        """Some rows of a fit on the constant alone."""
        arrays = {name: part[rows] for name, part in vars(self).items() if name != "basis"}
        return replace(self, **arrays)

    def adding(self, regressor: np.ndarray) -> "Fit":
        """The fit with one more regressor: one series for all rows, or one for each.

        A shared series may be NaN only where every row has a gap.
        """
        if regressor.ndim == 1:
            regressor = np.where(np.isnan(regressor), 0, regressor)
        mean = np.vecdot(regressor, self.present) / self.counts
        new = regressor - mean[:, None]
        new *= self.present
        size = np.vecdot(regressor, regressor)
        for earlier, inverse in self.basis:
            new -= earlier * (np.vecdot(new, earlier) * inverse)[:, None]
        length = np.vecdot(new, new)
        adds = length > _COLLINEAR * (size + self.total)
        inverse = 1 / np.where(adds, length, np.inf)
        product = np.vecdot(self.deviations, new)
        return replace(
            self,
            basis=(*self.basis, (new, inverse)),
            explained=self.explained + product**2 * inverse,
            terms=self.terms + adds,
            slope=np.where(adds, product * inverse, np.nan),
        )

    @property
    def r2(self) -> np.ndarray:
        return np.minimum(self.explained / self.total, 1)

    @property
    def adjusted_r2(self) -> np.ndarray:
        return 1 - (1 - self.r2) * (self.counts - 1) / (self.counts - 1 - self.terms)

    @property
    def residuals(self) -> np.ndarray:
        """NaN in a row's gaps."""
        residuals = self.deviations.copy()
        for regressor, inverse in self.basis:
            residuals -= regressor * (np.vecdot(self.deviations, regressor) * inverse)[:, None]
        return np.where(self.present, residuals, np.nan)
