"""Connectedness by frequency: Baruník and Křehlík (2018), with L moving-average terms."""

import numpy as np

from risk_pipeline.measures.network.model.responses import DayModel
from ..settings import SpilloverSettings

BANDS = ("short_term", "medium_term", "long_term")
# Shocks followed at a time: L × N × this many numbers stay near the processor's cache.
_SHOCKS_AT_ONCE = 32
# With no more series than this, or a tenth of Φ filled, a dense product beats a sparse one.
_DENSE_SERIES, _DENSE_SHARE = 32, 0.1


def band_shares(model: DayModel, settings: SpilloverSettings, step_days: int = 1) -> np.ndarray:
    """Each series' fraction of variance due to others in each band, shaped (band, series).

    s_ik(j) = |Σ_l Θ_l[i,k]·exp(−2πi·jl/L)|², over row i's sum for all k and j. The responses obey
    Θ_l = Σ_m Φ_m Θ_{l−m} one shock at a time, so with a sparse Φ no N³ product is needed.
    All are NaN if the responses overflow, and so is a band too short for rows `step_days` apart.
    """
    from scipy.fft import rfft

    weights = _frequency_weights(settings, step_days)
    n_series = len(model.tickers)
    powers = np.empty((len(BANDS), n_series, n_series))
    follow = _Recursion(model.coefficients, settings.band_terms)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, n_series, _SHOCKS_AT_ONCE):
            shocks = slice(first, first + _SHOCKS_AT_ONCE)
            spectrum = rfft(follow(model.responses[0][:, shocks]), axis=0)
            powers[:, :, shocks] = np.tensordot(weights, spectrum.real**2 + spectrum.imag**2, 1)
        totals = powers.sum(axis=(0, 2))
    if not np.isfinite(totals).all():
        return np.full((len(BANDS), n_series), np.nan)
    from_others = (powers * ~np.eye(n_series, dtype=bool)).sum(axis=2)
    shares = np.divide(from_others, totals, out=np.zeros_like(from_others), where=totals > 0)
    return np.where(weights.any(axis=1, keepdims=True), shares, np.nan)


def _frequency_weights(settings: SpilloverSettings, step_days: int) -> np.ndarray:
    """How often each j′ = 0..L/2 counts in each band. Its cycle lasts L/j′ steps."""
    terms = settings.band_terms
    counts = np.bincount(np.minimum(np.arange(terms), terms - np.arange(terms)))
    cycles = np.arange(len(counts))
    short = cycles * settings.short_term_days >= terms * step_days
    long = cycles * settings.medium_term_days < terms * step_days
    return counts * np.array([short, ~short & ~long, long], dtype=float)


class _Recursion:
    """From impacts Θ₀ (series, shock) to Θ₀ … Θ_{L−1}."""

    def __init__(self, coefficients: np.ndarray, terms: int) -> None:
        from scipy.sparse import csr_array

        self._lags, n_series, _ = coefficients.shape
        self._terms = terms
        oldest_first = np.hstack(list(coefficients[::-1]))
        filled = np.count_nonzero(oldest_first) / oldest_first.size
        dense = n_series <= _DENSE_SERIES or filled > _DENSE_SHARE
        self._step = oldest_first if dense else csr_array(oldest_first)

    def __call__(self, impacts: np.ndarray) -> np.ndarray:
        lags = self._lags
        path = np.zeros((lags - 1 + self._terms, *impacts.shape))
        path[lags - 1] = impacts
        for at in range(lags, len(path)):
            path[at] = self._step @ path[at - lags : at].reshape(-1, impacts.shape[1])
        return path[lags - 1 :]
