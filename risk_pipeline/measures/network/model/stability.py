"""Whether an autoregression is explosive, mostly without finding an eigenvalue."""

import numpy as np

# Powers up to 2¹² decide any spectral radius that is not within about 0.002 of 1.
SQUARINGS = 12
# Past this, the norm of another squaring could overflow.
HUGE = 1e70


def is_explosive(coefficients: np.ndarray) -> bool:
    """Whether the companion matrix C of Φ (lags, N, N) has an eigenvalue of modulus 1 or more.

    For every power m, |trace Cᵐ| / size ≤ radiusᵐ ≤ ‖Cᵐ‖. A few squarings nearly always put 1
    outside those bounds, at a small fraction of the cost of the eigenvalues.
    """
    companion = power = _feedback_part(coefficients)
    for _ in range(SQUARINGS):
        norm = np.linalg.norm(power)
        if norm < 1:
            return False
        if abs(np.trace(power)) > len(power):
            return True
        if norm > HUGE:
            break
        power = power @ power
    return bool(np.abs(np.linalg.eigvals(companion)).max() >= 1)


def _feedback_part(coefficients: np.ndarray) -> np.ndarray:
    """The companion matrix without the states that read nothing or that nothing reads.

    Each of those adds only a zero eigenvalue, and a lasso leaves many.
    """
    lags, n_assets, _ = coefficients.shape
    companion = np.eye(lags * n_assets, k=-n_assets)
    companion[:n_assets] = np.hstack(list(coefficients))
    links = companion != 0
    states = np.arange(len(links))
    while not (kept := links.any(axis=0) & links.any(axis=1)).all():
        links, states = links[kept][:, kept], states[kept]
    return companion[np.ix_(states, states)]
