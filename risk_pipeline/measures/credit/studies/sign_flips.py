"""Whether firms' betas line up with their shares more than betas on noise would.

Firms move together, so their betas on pure noise line up too, and a test that counts firms finds
links that are not there. A beta is a sum over weeks. If the factor is noise, each block of weeks'
term is as likely to have had the other sign, for all firms at once. Flipping those signs keeps
the firms' dependence, and any spells of volatility that they share with the factor.
"""

import numpy as np

_DRAWS = 999
_SEED = 9


def link_p_values(shares: np.ndarray, returns: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(n_shares, n_factors) two-sided p-values of the covariance, across firms, with |beta|.

    `shares` is (n_shares, n_firms); `returns` and `factors` have a row each and a column a week.
    """
    weeks = ~np.isnan(factors).any(axis=0) & ~np.isnan(returns).all(axis=0)
    terms = _terms_by_block(returns[:, weeks], factors[:, weeks])
    signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (terms.shape[2], _DRAWS + 1))
    # The first draw is the sample itself, and counts as one of the draws.
    signs[:, 0] = 1
    deviations = shares - shares.mean(axis=1, keepdims=True)
    links = np.abs([deviations @ np.abs(each @ signs) for each in terms])
    # A draw that flips every block ties with the sample, but for rounding.
    return np.mean(links >= links[:, :, :1] * (1 - 1e-9), axis=2).T


def _terms_by_block(returns: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(n_factors, n_firms, n_blocks), summing to each beta. Blocks are about √n weeks long."""
    n_weeks = returns.shape[1]
    starts = np.linspace(0, n_weeks, int(np.sqrt(n_weeks)) + 1, endpoint=False).astype(int)
    design = np.column_stack([np.ones(n_weeks), *factors])
    terms = np.zeros((len(factors), len(returns), n_weeks))
    alike: dict[bytes, list[int]] = {}
    for firm, gaps in enumerate(np.isnan(returns)):
        alike.setdefault(gaps.tobytes(), []).append(firm)
    for firms in alike.values():
        used = ~np.isnan(returns[firms[0]])
        own, weights = returns[np.ix_(firms, used)], np.linalg.pinv(design[used])
        betas = own @ weights.T
        residuals = own - betas @ design[used].T
        for factor, row in enumerate(weights[1:]):
            # The returns net of the other factors, which are the residuals if this one is noise.
            left = residuals + np.outer(betas[:, factor + 1], row / (row @ row))
            terms[factor][np.ix_(firms, used)] = left * row
    return np.add.reduceat(terms, starts, axis=2)
