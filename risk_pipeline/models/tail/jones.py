"""Jones's (2001) heteroscedastic factors of an unbalanced panel."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

TOLERANCE = 1e-8
MAX_ROUNDS = 5_000
# No month's idiosyncratic variance may fall below this share of its mean square.
VARIANCE_FLOOR = 0.05


@dataclass(frozen=True)
class Factors:
    values: np.ndarray  # (n_months, n_factors)
    rounds: int
    converged: bool


def mean_products(returns: np.ndarray) -> np.ndarray:
    """C_ts, the mean of r_t·r_s over the stocks that have both months; 0 if none has."""
    present = ~np.isnan(returns)
    filled = np.where(present, returns, 0)
    # Single precision counts exactly up to 16 million stocks, in half the time.
    indicator = present.astype(np.float32)
    return (filled @ filled.T) / np.maximum(indicator @ indicator.T, 1)


def jones_factors(products: np.ndarray, n_factors: int) -> Factors:
    """Solve C ≈ FF′ + D by Jöreskog's iteration, from D = ½·diag(C)."""
    n_months = len(products)
    total = products.diagonal()
    noise = total / 2
    for rounds in range(1, MAX_ROUNDS + 1):
        root = np.sqrt(noise)
        values, vectors = eigh(
            products / np.outer(root, root),
            subset_by_index=[n_months - n_factors, n_months - 1],
            check_finite=False,
        )
        factors = root[:, None] * vectors * np.sqrt(np.maximum(values - 1, 0))
        updated = np.maximum(total - (factors**2).sum(axis=1), VARIANCE_FLOOR * total)
        if np.abs(updated / noise - 1).max() < TOLERANCE:
            return Factors(factors, rounds, True)
        noise = updated
    return Factors(factors, MAX_ROUNDS, False)
