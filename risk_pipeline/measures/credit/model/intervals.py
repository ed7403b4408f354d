"""95% intervals for shares of variance, from a jackknife on blocks of weeks.

One series' volatile spell can dominate the covariance matrix for a whole window, which no jackknife
detects. So the interval starts from the range between the share and its `twin`, the same share from
the correlation matrix: a point when the two agree, and wide when they do not.

The method and its constants were chosen on `DESIGN` in `testbed/credit_shares.py` alone.
"""

import numpy as np
import scipy

from ..settings import CreditSettings
from .linear import Fit, centred, first_components
from .market import matrix_for

# Weekly returns are serially dependent, so they are left out a block at a time.
N_BLOCKS = 13
# Volatility regimes last longer than a window, so the jackknife cannot measure their effect. This
# allows for it, as a standard deviation of the log of common over own variance.
UNSEEN_DRIFT = 0.45
_BELOW_ONE = 1 - 1e-12

Interval = tuple[np.ndarray, np.ndarray]


def _kept_weeks(n_weeks: int) -> np.ndarray:
    """(n_blocks, n_weeks): 0 in the block that a row leaves out, and 1 elsewhere."""
    n_blocks = min(N_BLOCKS, n_weeks)
    return (np.arange(n_weeks) * n_blocks // n_weeks != np.arange(n_blocks)[:, None]).astype(float)


def _fisher(correlations: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(correlations, -_BELOW_ONE, _BELOW_ONE))


def _around(
    share: np.ndarray, twin: np.ndarray, left_out: np.ndarray, least: np.ndarray
) -> Interval:
    """The interval around `share` and `twin`. `left_out` holds the jackknife's correlations.

    `least` is a floor on z's variance, its value for normal, independent weeks, because a few
    blocks can agree by chance.
    """
    n_blocks = left_out.shape[-1]
    jackknife = (n_blocks - 1) * _fisher(left_out).var(axis=-1)
    sampling = np.maximum(jackknife, least)
    quantile = scipy.special.stdtrit(n_blocks - 1, 0.975)

    def moved(start: np.ndarray, direction: int) -> np.ndarray:
        reach = quantile * np.sqrt(sampling + start * UNSEEN_DRIFT**2 / 4)
        return np.tanh(np.maximum(_fisher(np.sqrt(start)) + direction * reach, 0)) ** 2

    return moved(np.minimum(share, twin), -1), np.maximum(moved(np.maximum(share, twin), 1), share)


def _without_each_block(
    window: np.ndarray, kept: np.ndarray, matrix: str
) -> tuple[np.ndarray, np.ndarray]:
    """The first component's loadings and share, estimated again without each block."""
    present = ~np.isnan(window) * kept[:, None]
    stack = centred(window) * present
    means = stack.sum(axis=2, keepdims=True) / np.maximum(present.sum(axis=2, keepdims=True), 1)
    return first_components(stack - means * present, matrix)


def _correlations(rows: Fit, factors: np.ndarray) -> np.ndarray:
    """(n_rows, n_blocks): each row with each block's factor, on the weeks outside that block."""
    kept = _kept_weeks(factors.shape[-1])
    factors = factors * kept
    counts = np.maximum(rows.present @ kept.T, 1)
    sum_x, sum_y = rows.present @ factors.T, rows.deviations @ kept.T
    spread_x = rows.present @ (factors**2).T - sum_x**2 / counts
    spread_y = rows.deviations**2 @ kept.T - sum_y**2 / counts
    # A series whose every move lies in the block left out has no correlation without it.
    moves = (spread_x > 0) & (spread_y > 1e-12 * rows.total[:, None])
    scale = np.sqrt(np.where(moves, spread_x * spread_y, np.inf))
    return (rows.deviations @ factors.T - sum_x * sum_y / counts) / scale


def explained_share(
    rows: Fit, factor: np.ndarray, members: np.ndarray, basis: str, settings: CreditSettings
) -> Interval:
    """The interval of each centred row's R² on `factor`, which is built from `members`."""
    recent = slice(-settings.factor_window_weeks, None)
    kept = _kept_weeks(len(factor))[:, recent]
    loadings, _ = _without_each_block(members[:, recent], kept, matrix_for(basis, settings))
    scores = loadings @ centred(members)
    scores *= np.where(scores @ centred(factor[None])[0] < 0, -1, 1)[:, None]
    even, _ = first_components(centred(members[:, recent])[None], "correlation")
    twin = rows.adding(even[0] @ centred(members)).r2
    return _around(rows.adding(factor).r2, twin, _correlations(rows, scores), 1 / (rows.counts - 3))


def first_share(share: float, members: np.ndarray, matrix: str) -> tuple[float, float]:
    """The interval of the first component's share of the variance of `members`."""
    n_series, n_weeks = len(members), int((~np.isnan(members).all(axis=0)).sum())
    left_out = np.sqrt(_without_each_block(members, _kept_weeks(members.shape[1]), matrix)[1])
    _, (twin,) = first_components(centred(members)[None], "correlation")
    low, high = _around(np.array(share), twin, left_out, np.array(share / 2 / (n_weeks - 3)))
    return _less_noise(float(low), n_series, n_weeks), float(high)


def _less_noise(share: float, n_series: int, n_weeks: int) -> float:
    """The true share λ behind a sample's `share`, which noise biases upwards.

    It shows λ + γσ²λ/(λ − σ²), with γ = series/weeks and σ² each other component's share.
    """
    rest = (1 - share) / (n_series - 1)
    crowding = (n_series - 1) / n_weeks
    if share <= rest * (1 + np.sqrt(crowding)) ** 2:
        return 1 / n_series
    total = share + rest * (1 - crowding)
    return max((total + np.sqrt(total**2 - 4 * share * rest)) / 2, 1 / n_series)
