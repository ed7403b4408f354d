"""GJR-GARCH(1,1) with a constant mean, by Gaussian quasi-likelihood.

    h_t = omega + (alpha + gamma·[ε_{t−1} < 0])·ε²_{t−1} + beta·h_{t−1},   ε = y − mu

The first variance and the constraints are those of the `arch` library.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from risk_pipeline.numerics.machine_code import compiled
from risk_pipeline.numerics.maximum import best_fit

BACKCAST_DAYS, BACKCAST_DECAY = 75, 0.94
# The search is over mu and omega for returns of unit variance, and over three shares that split a
# persistence of 1: to gains, then of the rest to losses, then of the rest to beta. So bounds are
# the only constraints. Scaled by these steps, the likelihood has a similar curvature in each, which
# SLSQP needs.
_STEPS = np.array([1.0, 0.05, 0.1, 0.1, 0.1])
_BOUNDS = np.array([(-1, 1), (1e-6, 10), (0, 0.5), (0, 1), (0, 1)]) / _STEPS[:, None]
# With a few huge jumps, the likelihood also has maxima at low persistence.
_STARTS = [
    np.array(
        [
            (0, 1 - memory, gain, fall, 1 - (1 - memory) / (1 - gain) / (1 - fall))
            for memory in memories
            for gain, fall in ((0.005, 0.02), (0.01, 0.07), (0.05, 0.15))
        ]
    )
    / _STEPS
    for memories in ((0.97, 0.995), (0.85,), (0.5,))
]


@dataclass(frozen=True)
class Garch:
    mu: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    converged: bool = True

    def first_variance(self, returns: np.ndarray) -> float:
        return self.omega + (self.alpha + self.gamma / 2 + self.beta) * _backcast(returns)

    def variances(self, returns: np.ndarray, first: float) -> np.ndarray:
        """The variance of each return given those before it, and then of the next one."""
        variances = np.empty(len(returns) + 1)
        variances[0] = first
        _filter(returns - self.mu, self.omega, self.alpha, self.gamma, self.beta, variances)
        return variances


def fit_garch(returns: np.ndarray) -> Garch:
    """`returns` have no gaps, and are not all the same."""
    scale = float(returns.std())
    scaled = returns / scale
    backcast = _backcast(scaled)

    steps, converged = best_fit(partial(_loss, scaled, backcast), _STARTS, _BOUNDS)
    mu, omega, gain, fall, beta = _parameters(steps)
    return Garch(mu * scale, omega * scale**2, gain, fall - gain, beta, converged)


def _backcast(returns: np.ndarray) -> float:
    deviations = returns[:BACKCAST_DAYS] - returns.mean()
    weights = BACKCAST_DECAY ** np.arange(len(deviations))
    return float((weights * deviations**2).sum() / weights.sum())


@compiled
def _filter(
    shocks: np.ndarray, omega: float, alpha: float, gamma: float, beta: float, out: np.ndarray
) -> None:
    for day, shock in enumerate(shocks):
        response = alpha + gamma if shock < 0 else alpha
        out[day + 1] = omega + response * shock * shock + beta * out[day]


@compiled
def _parameters(steps: np.ndarray) -> tuple[float, float, float, float, float]:
    """mu, omega, the response to a gain (alpha), that to a loss (alpha + gamma), and beta."""
    gains, falls, rest = steps[2] * _STEPS[2], steps[3] * _STEPS[3], steps[4] * _STEPS[4]
    beta = (1 - gains) * (1 - falls) * rest
    return steps[0] * _STEPS[0], steps[1] * _STEPS[1], 2 * gains, 2 * (1 - gains) * falls, beta


@compiled
def _loss(returns: np.ndarray, backcast: float, steps: np.ndarray, gradient: np.ndarray) -> float:
    """The mean of (ln h + ε²/h) / 2, with its gradient."""
    mu, omega, gain, fall, beta = _parameters(steps)
    h = omega + ((gain + fall) / 2 + beta) * backcast
    h_mu, h_omega, h_gain, h_fall, h_beta = 0.0, 1.0, backcast / 2, backcast / 2, backcast
    total = by_mu = by_omega = by_gain = by_fall = by_beta = 0.0
    product = 1.0
    for day in range(len(returns)):
        shock = returns[day] - mu
        precision = 1 / h
        surprise = shock * shock * precision
        total += surprise
        # Logarithms are slow, so take one of the product of eight days.
        product *= h
        if day % 8 == 7:
            total += math.log(product)
            product = 1.0
        by_h = (1 - surprise) * precision
        by_mu += by_h * h_mu - 2 * shock * precision
        by_omega += by_h * h_omega
        by_gain += by_h * h_gain
        by_fall += by_h * h_fall
        by_beta += by_h * h_beta
        up, down = max(shock, 0.0), min(shock, 0.0)
        h_mu = beta * h_mu - 2 * (gain * up + fall * down)
        h_omega = beta * h_omega + 1
        h_gain = beta * h_gain + up * up
        h_fall = beta * h_fall + down * down
        h_beta = beta * h_beta + h
        h = beta * h + (omega + gain * up * up + fall * down * down)
    half_mean = 0.5 / len(returns)
    gains, falls, rest = steps[2] * _STEPS[2], steps[3] * _STEPS[3], steps[4] * _STEPS[4]
    by_gains = 2 * by_gain - 2 * falls * by_fall - (1 - falls) * rest * by_beta
    by_falls = (1 - gains) * (2 * by_fall - rest * by_beta)
    by_rest = (1 - gains) * (1 - falls) * by_beta
    for place, value in enumerate((by_mu, by_omega, by_gains, by_falls, by_rest)):
        gradient[place] = half_mean * value * _STEPS[place]
    return half_mean * (total + math.log(product))
