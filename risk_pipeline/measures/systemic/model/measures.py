"""The measures' formulas. Arrays of returns are (n_days, n_firms), and losses are positive."""

import math

import numpy as np
import pandas as pd

_SHUFFLED_SERIES = 100


def marginal_expected_shortfall(
    returns: np.ndarray, present: np.ndarray, market: np.ndarray, quantile: float
) -> np.ndarray:
    """−mean(r) over the days with the market strictly below its quantile (Acharya and others).

    NaN for a firm that has a return on none of them.
    """
    bad_days = market < np.quantile(market, quantile)
    counts = present[bad_days].sum(axis=0)
    losses = -np.where(present[bad_days], returns[bad_days], 0).sum(axis=0)
    return losses / np.where(counts, counts, np.nan)


def delta_covar(
    returns: np.ndarray, present: np.ndarray, market: np.ndarray, quantile: float
) -> np.ndarray:
    """b·(median(r) − quantile(r)), with b from the quantile regression of the market on r.

    This is Adrian and Brunnermeier's measure without state variables.
    """
    from risk_pipeline.numerics.quantile_regression import quantile_slopes

    ordered = np.sort(np.where(present, returns, np.nan), axis=0)
    # np.nanquantile takes the columns one at a time, which costs more than the regressions.
    places = np.array([[quantile], [0.5]]) * (present.sum(axis=0) - 1)
    below, above = (
        np.take_along_axis(ordered, edge(places).astype(int), axis=0)
        for edge in (np.floor, np.ceil)
    )
    distressed, median = below + (places % 1) * (above - below)
    return quantile_slopes(returns, market, present, quantile) * (median - distressed)


def absorption_ratio(returns: np.ndarray, share: float) -> float:
    """The largest max(1, round(share·N)) eigenvalues over the trace (Kritzman and others)."""
    centred = returns - returns.mean(axis=0)
    # Both products have the same non-zero eigenvalues.
    smaller = centred.T @ centred if len(centred) > centred.shape[1] else centred @ centred.T
    count = max(1, round(share * returns.shape[1]))
    return min(float(np.linalg.eigvalsh(smaller)[-count:].sum() / np.trace(smaller)), 1.0)


def absorption_noise_floor(returns: np.ndarray, share: float) -> float:
    """The ratio with each firm's days shuffled: the same variances and tails, and no relation."""
    random = np.random.default_rng(0)
    # One shuffle of many firms is as steady as many shuffles of a few.
    shuffles = range(math.ceil(_SHUFFLED_SERIES / returns.shape[1]))
    shuffled = (random.permuted(returns, axis=0) for _ in shuffles)
    return float(np.mean([absorption_ratio(each, share) for each in shuffled]))


def robust_correlation(returns: np.ndarray) -> float:
    """The mean of Spearman's rank correlations."""
    return average_correlation(pd.DataFrame(returns).rank().to_numpy())


def average_correlation(returns: np.ndarray) -> float:
    centred = returns - returns.mean(axis=0)
    n_firms = returns.shape[1]
    every_pair = np.square((centred / np.linalg.norm(centred, axis=0)).sum(axis=1)).sum()
    return float((every_pair - n_firms) / (n_firms * (n_firms - 1)))


def long_run_shortfall(beta: np.ndarray, market_fall: float) -> np.ndarray:
    """LRMES = 1 − (1 − market_fall)^beta, V-Lab's closed form."""
    return 1 - (1 - market_fall) ** beta


def capital_shortfall(
    lrmes: np.ndarray, debt: np.ndarray, market_cap: np.ndarray, capital_ratio: np.ndarray | float
) -> np.ndarray:
    """SRISK = k·debt − (1 − k)·(1 − lrmes)·market_cap (Brownlees and Engle)."""
    return capital_ratio * debt - (1 - capital_ratio) * (1 - lrmes) * market_cap
