"""The generalised Pareto tail, by probability-weighted moments (Hosking and Wallis, 1987)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..settings import TailSettings

# Hosking and Wallis's plotting position is (i − 0.35)/k.
PLOTTING_OFFSET = 0.35


class NoTailFit(Exception):
    """The losses cannot give a value at risk. The message says why."""


@dataclass(frozen=True)
class TailFit:
    value_at_risk: float
    xi: float
    sigma: float
    threshold: float
    excesses: int


def from_moments(a0: np.ndarray, a1: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ξ = 2 − a₀/(a₀ − 2a₁) and σ = 2a₀a₁/(a₀ − 2a₁). Positive excesses keep a₀ above 2a₁."""
    spread = a0 - 2 * a1
    return 2 - a0 / spread, 2 * a0 * a1 / spread


def fit_excesses(ascending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ξ and σ along the last axis, from a₀ = mean(y) and a₁ = mean(y·(1 − p))."""
    count = ascending.shape[-1]
    survival = 1 - (np.arange(1, count + 1) - PLOTTING_OFFSET) / count
    return from_moments(ascending.mean(axis=-1), (ascending * survival).mean(axis=-1))


def excess_quantile(xi: ArrayLike, sigma: ArrayLike, survival: ArrayLike) -> np.ndarray:
    """The excess passed with probability `survival`: (σ/ξ)·(survival^(−ξ) − 1)."""
    # At this ξ the formula is its exponential limit, −σ·ln(survival), to the last digit.
    shape = np.where(np.equal(xi, 0), 1e-100, xi)
    return np.asarray(sigma) * np.expm1(-shape * np.log(survival)) / shape


def tail_size(n_losses: int, tail_fraction: float) -> int:
    # The nudge keeps 0.29 · 100 from rounding down to 28.
    return int(n_losses * tail_fraction + 1e-9)


def fit_tail(losses: np.ndarray, settings: TailSettings) -> TailFit:
    """VaR = u + (σ/ξ)·(((n/k)·(1 − confidence))^(−ξ) − 1), u the (⌊n/10⌋ + 1)th largest loss."""
    n_losses = len(losses)
    size = tail_size(n_losses, settings.tail_fraction)
    if size < settings.min_excesses:
        raise NoTailFit(f"needs {settings.fewest_for_standard_fit} stocks, has {n_losses}")
    ordered = np.sort(losses)
    return fit_above(ordered, ordered[-size - 1], settings)


def fit_above(ordered: np.ndarray, threshold: float, settings: TailSettings) -> TailFit:
    """The fit to those of the ascending losses that are strictly above `threshold`."""
    excesses = ordered[ordered > threshold] - threshold
    beyond = len(ordered) * (1 - settings.confidence)
    needed = max(settings.min_excesses, int(np.ceil(beyond - 1e-9)))
    if len(excesses) < needed:
        raise NoTailFit(
            f"needs {needed} losses above the threshold, has {len(excesses)}: others tie with it"
        )
    xi, sigma = fit_excesses(excesses)
    value_at_risk = threshold + excess_quantile(xi, sigma, beyond / len(excesses))
    return TailFit(float(value_at_risk), float(xi), float(sigma), float(threshold), len(excesses))
