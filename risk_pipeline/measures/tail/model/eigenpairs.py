"""The leading eigenpairs of D^(−1/2)·C·D^(−1/2), while the diagonal D changes little by little.

They solve C·x = λ·D·x. Where they stand far above the rest, as a market factor does, a few
multiplications bring the last D's vectors up to date.

Otherwise a full decomposition at one D is kept as a basis Q, with Q′CQ = Λ₀ diagonal and Q′DQ near
I. For a nearby D the leading eigenvectors span Q·[I; P] for a small P, which a few Davidson
corrections find at a fraction of a decomposition's cost.
"""

import numpy as np
import scipy

# More corrections than this mean that the basis is stale, and a new one is cheaper.
_MAX_CORRECTIONS = 6
# Likewise, more passes than this mean that the leading eigenvalues do not stand far enough out.
_MAX_PASSES = 8

_Eigenpairs = tuple[np.ndarray, np.ndarray]


class LeadingEigenpairs:
    def __init__(self, products: np.ndarray, count: int) -> None:
        self._products = products
        self._count = count
        self._basis_noise = np.ones(len(products))
        self._basis = np.empty((0, 0))
        self._basis_values = np.empty((0, 1))
        self._coordinates = np.eye(len(products), count)
        self._last_move: np.ndarray | float = 0.0
        self._last_vectors = np.empty((0, 0))
        self._dominant = True

    def solve(self, noise: np.ndarray, tolerance: float, *, stable: bool = True) -> _Eigenpairs:
        """λ and the columns x, with x′Dx = 1, good to about `tolerance`. `noise` is diag(D).

        `stable` says that later Ds will stay near this one, which makes a basis worth its cost.
        """
        found = None
        if self._dominant and self._last_vectors.size:
            found = self._multiply(noise, tolerance)
            self._dominant = found is not None
        if not found and stable and self._basis.size:
            found = self._correct(noise, tolerance)
        if not found:
            found = self._decompose(noise) if stable else self._decompose_leading(noise)
        self._last_vectors = found[1]
        return found

    def _scaled(self, root: np.ndarray) -> np.ndarray:
        """D^(−1/2)·C·D^(−1/2), as a new array. `root` is the root of diag(D)."""
        return self._products / np.outer(root, root)

    def _multiply(self, noise: np.ndarray, tolerance: float) -> _Eigenpairs | None:
        root = np.sqrt(noise)
        # Less I, the eigenvalues of pure noise gather around 0.
        shifted = self._scaled(root)
        shifted.flat[:: len(root) + 1] -= 1
        squares = np.vdot(shifted, shifted)
        images = shifted @ (self._last_vectors * root[:, None])
        for _ in range(_MAX_PASSES):
            vectors = shifted @ (shifted @ (shifted @ images))
            images = shifted @ vectors
            values, rotation, failed = scipy.linalg.lapack.dsygv(
                vectors.T @ images, vectors.T @ vectors
            )
            # The eigenvalues' squares sum to the entries', which bounds those that were not found.
            gap = values[0] - max(squares - values @ values, 0) ** 0.5
            if failed or not gap > 0:
                return None
            vectors, images = vectors @ rotation, images @ rotation
            if np.abs(images - vectors * values).max() <= tolerance * gap:
                return values + 1, vectors / root[:, None]
        return None

    def _decompose_leading(self, noise: np.ndarray) -> _Eigenpairs:
        root = np.sqrt(noise)
        leading = [len(noise) - self._count, len(noise) - 1]
        values, vectors = scipy.linalg.eigh(
            self._scaled(root), subset_by_index=leading, check_finite=False
        )
        return values, vectors / root[:, None]

    def _decompose(self, noise: np.ndarray) -> _Eigenpairs:
        root = np.sqrt(noise)
        values, vectors = np.linalg.eigh(self._scaled(root))
        self._basis_noise = noise
        self._basis = vectors[:, ::-1] / root[:, None]
        self._basis_values = values[::-1, None].copy()
        self._coordinates = np.eye(len(noise), self._count)
        self._last_move = 0.0
        return values[::-1][: self._count], self._basis[:, : self._count]

    def _correct(self, noise: np.ndarray, tolerance: float) -> _Eigenpairs | None:
        count, basis, basis_values = self._count, self._basis, self._basis_values
        # No other eigenvalue can have risen above this (Ostrowski), so those above it lead.
        ceiling = max(basis_values[count, 0], 0) * (self._basis_noise / noise).max()
        coordinates = self._coordinates + self._last_move
        for _ in range(_MAX_CORRECTIONS):
            vectors = basis @ coordinates
            with_noise = basis.T @ (noise[:, None] * vectors)
            with_products = basis_values * coordinates
            overlap = coordinates.T @ with_noise
            values, rotation, failed = scipy.linalg.lapack.dsygv(
                coordinates.T @ with_products, overlap
            )
            gaps = values - basis_values[count:]
            if failed or values[0] <= ceiling or gaps[0, 0] <= 0:
                return None
            step = (
                with_products[count:] @ rotation - with_noise[count:] @ rotation * values
            ) / gaps
            coordinates[count:] += step @ (rotation.T @ overlap)
            if np.abs(step).max() <= tolerance:
                self._last_move = coordinates - self._coordinates
                self._coordinates = coordinates
                return values, basis @ (coordinates @ rotation)
        return None
