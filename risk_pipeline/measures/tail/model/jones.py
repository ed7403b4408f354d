"""Jones's (2001) heteroscedastic factors of an unbalanced panel."""

from dataclasses import dataclass

import numpy as np

from .eigenpairs import LeadingEigenpairs

TOLERANCE = 1e-8
MAX_ROUNDS = 5_000
# No month's idiosyncratic variance may fall below this share of its mean square.
VARIANCE_FLOOR = 0.05
# While D moves by more than this in a round, a full decomposition is soon out of date.
_STABLE = 0.02
# Eigenvectors need only be good to this share of D's last change. Their error then vanishes with
# that change, so the iteration keeps its path and its fixed point.
_RELATIVE_ACCURACY = 1e-3


@dataclass(frozen=True)
class Factors:
    values: np.ndarray  # (n_months, n_factors)
    rounds: int
    converged: bool


def pair_counts(present: np.ndarray) -> np.ndarray:
    """For each pair of months, how many stocks have both; 1 if none has, so that C_ts is 0."""
    complete = present.all(axis=0)
    # Single precision counts exactly up to 16 million stocks, in half the time.
    indicator = present.compress(~complete, axis=1).astype(np.float32)
    return np.maximum(indicator @ indicator.T + complete.sum(), 1, dtype=float)


def jones_factors(products: np.ndarray, n_factors: int) -> Factors:
    """Solve C ≈ FF′ + D by Jöreskog's iteration. The factors come in no particular order.

    From D = ½·diag(C), repeat with the leading eigenpairs (Λ, V) of D^(−1/2)·C·D^(−1/2):
    F = D^(1/2)·V·max(Λ − I, 0)^(1/2) and D = max(diag(C − FF′), 0.05·diag(C)).
    """
    values = np.zeros((len(products), n_factors))
    # A month in which nothing moved has no factor return, and no variance to divide by.
    moved = products.diagonal() > 0
    count = min(n_factors, int(moved.sum()) - 1)
    if count < 1:
        return Factors(values, rounds=0, converged=True)
    found = _iterate(products[np.ix_(moved, moved)], count)
    values[moved, :count] = found.values
    return Factors(values, found.rounds, found.converged)


def _iterate(products: np.ndarray, n_factors: int) -> Factors:
    eigenpairs = LeadingEigenpairs(products, n_factors)
    total = products.diagonal().copy()
    floor = VARIANCE_FLOOR * total
    noise, change, rounds = total / 2, np.inf, 0
    while change >= TOLERANCE and rounds < MAX_ROUNDS:
        tolerance = _RELATIVE_ACCURACY * min(change, _STABLE)
        values, vectors = eigenpairs.solve(noise, tolerance, stable=change <= _STABLE)
        factors = noise[:, None] * vectors * np.sqrt(np.maximum(values - 1, 0))
        updated = np.maximum(total - np.einsum("tk,tk->t", factors, factors), floor)
        noise, change, rounds = updated, np.abs(updated / noise - 1).max(), rounds + 1
    return Factors(factors, rounds, bool(change < TOLERANCE))
