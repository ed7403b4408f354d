"""Backward stepwise regressions of many stocks on the same factors, all at once.

Each stock has its own months, so its own cross-product matrix of [constant, factors, return].
The sweep operator (Goodnight, 1979) moves a regressor in or out by one rank-one update, and
leaves −(X′X)⁻¹, the coefficients and the residual sum of squares in that matrix.
"""

from dataclasses import dataclass

import numpy as np
import scipy

# A regressor that keeps less than this share of its sum of squares repeats the ones before it.
_COLLINEAR = 1e-10
# Cross-product entries handled together: a block stays in the processor's cache.
_BLOCK_ENTRIES = 60_000


@dataclass(frozen=True)
class LastMonthFit:
    """Each array has one entry per stock."""

    residual: np.ndarray
    leverage: np.ndarray
    n_factors: np.ndarray


def fit_last_month(returns: np.ndarray, factors: np.ndarray, significance: float) -> LastMonthFit:
    """Drop each stock's least significant factor until all have p ≤ `significance`.

    `returns` is (n_months, n_stocks), with NaN for gaps but none in the last month, and `factors`
    is (n_months, n_factors). A stock needs more returns than there are regressors.
    """
    # With a constant in every model, centring changes no result and conditions X′X better.
    design = np.column_stack([np.ones(len(factors)), factors - factors.mean(axis=0)])
    freedom = np.maximum(np.arange(len(design) + 1), 1)
    critical_squared = scipy.special.stdtrit(freedom, 1 - significance / 2) ** 2
    block = max(_BLOCK_ENTRIES // (design.shape[1] + 1) ** 2, 64)
    parts = [
        _fit_block(returns[:, start : start + block], design, critical_squared)
        for start in range(0, returns.shape[1], block)
    ]
    return LastMonthFit(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _fit_block(
    returns: np.ndarray, design: np.ndarray, critical_squared: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    present = ~np.isnan(returns)
    products = _cross_products(np.where(present, returns, 0), present, design)
    kept = _enter_all(products)
    _eliminate(products, kept, present.sum(axis=0), critical_squared)
    last = design[-1][:, None] * kept
    fitted = (last * products[-1, :-1]).sum(axis=0)
    leverage = -(last * (last * products[:-1, :-1]).sum(axis=1)).sum(axis=0)
    return returns[-1] - fitted, leverage, kept.sum(axis=0) - 1


def _cross_products(filled: np.ndarray, present: np.ndarray, design: np.ndarray) -> np.ndarray:
    """(n_regressors + 1, n_regressors + 1, n_stocks): stocks come last, for long inner loops."""
    n_months, size = design.shape
    products = np.empty((size + 1, size + 1, filled.shape[1]))
    outer = (design[:, :, None] * design[:, None, :]).reshape(n_months, -1)
    products[:-1, :-1] = (outer.T @ present.astype(float)).reshape(size, size, -1)
    products[:-1, -1] = products[-1, :-1] = design.T @ filled
    products[-1, -1] = np.einsum("ts,ts->s", filled, filled)
    return products


def _enter_all(products: np.ndarray) -> np.ndarray:
    """Sweep every regressor in, and tell which ones entered: (n_regressors, n_stocks)."""
    sums_of_squares = products.diagonal().T[:-1].copy()
    kept = np.empty(sums_of_squares.shape, dtype=bool)
    for regressor in range(len(kept)):
        column = products[regressor]
        enters = column[regressor] > _COLLINEAR * sums_of_squares[regressor]
        inverse = np.divide(1, column[regressor], out=np.zeros(len(enters)), where=enters)
        scaled = column * inverse
        products -= column[:, None] * scaled
        products[regressor] = products[:, regressor] = scaled
        products[regressor, regressor] = -inverse
        kept[regressor] = enters
    return kept


def _eliminate(
    products: np.ndarray, kept: np.ndarray, n_returns: np.ndarray, critical_squared: np.ndarray
) -> None:
    stocks = np.arange(len(n_returns))
    while True:
        # t² is the rise in the residual sum of squares on dropping a factor, over s².
        pivots = np.where(kept, products.diagonal().T[:-1], -1)
        rise = np.where(kept, products[-1, :-1] ** 2 / -pivots, np.inf)
        rise[0] = np.inf
        weakest = rise.argmin(axis=0)
        freedom = n_returns - kept.sum(axis=0)
        drops = rise[weakest, stocks] < critical_squared[freedom] * products[-1, -1] / freedom
        if not drops.any():
            return
        column = np.ascontiguousarray(products[:, weakest, stocks])
        products -= column[:, None] * (column * (drops / pivots[weakest, stocks]))
        kept[weakest[drops], stocks[drops]] = False
