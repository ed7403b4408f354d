"""Engle's dynamic conditional correlation, DCC(1,1), of two standardised series z.

    Q_t = (1 − a − b)·Q̄ + a·z_{t−1}z′_{t−1} + b·Q_{t−1},   ρ = Q₁₂ / √(Q₁₁Q₂₂)

A matrix Q is held as (Q₁₁, Q₂₂, Q₁₂).
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from risk_pipeline.numerics.machine_code import compiled
from risk_pipeline.numerics.maximum import best_fit

Matrix = tuple[float, float, float]

MOST_PERSISTENCE = 0.9999
# A floor on 1 − ρ². A firm that is the whole market would otherwise have an infinite likelihood.
_LEAST_UNEXPLAINED = 1e-12
# The search is over a, and b's share of the persistence that a leaves, so bounds are the only
# constraints. Scaled by these steps, the likelihood has a similar curvature in both.
_STEPS = np.array([0.2, 1.0])
_BOUNDS = np.array([(0, MOST_PERSISTENCE), (0, 1)]) / _STEPS[:, None]
# The likelihood often has two maxima, one with high persistence and one with low.
_STARTS = [
    np.array([(a, (memory - a) / (1 - a)) for memory in memories for a in responses]) / _STEPS
    for memories, responses in (
        ((0.98, 0.995), (0.003, 0.01, 0.03)),
        ((0.8, 0.93), (0.01, 0.03, 0.08)),
        ((0.15, 0.5), (0.01, 0.04, 0.12)),
    )
]


@dataclass(frozen=True)
class Dcc:
    a: float
    b: float
    mean: Matrix
    converged: bool = True

    def advanced(self, q: Matrix, first: np.ndarray, second: np.ndarray) -> Matrix:
        """Q of the day after these, where `q` is that of the first of them."""
        after: Matrix = _advanced(first, second, self.a, self.b, self.mean, q)
        return after


def correlation(q: Matrix) -> float:
    return q[2] / math.sqrt(q[0] * q[1])


def mean_matrix(first: np.ndarray, second: np.ndarray) -> Matrix:
    return float((first**2).mean()), float((second**2).mean()), float((first * second).mean())


def fit_dcc(first: np.ndarray, second: np.ndarray) -> Dcc:
    mean = mean_matrix(first, second)
    steps, converged = best_fit(partial(_loss, first, second, mean), _STARTS, _BOUNDS)
    a, b = _parameters(steps)
    return Dcc(a, b, mean, converged)


@compiled
def _parameters(steps: np.ndarray) -> tuple[float, float]:
    a = steps[0] * _STEPS[0]
    return a, (MOST_PERSISTENCE - a) * steps[1] * _STEPS[1]


@compiled
def _advanced(x: np.ndarray, y: np.ndarray, a: float, b: float, mean: Matrix, q: Matrix) -> Matrix:
    xx, yy, xy = q
    for day in range(len(x)):
        xx = (1 - a - b) * mean[0] + a * x[day] * x[day] + b * xx
        yy = (1 - a - b) * mean[1] + a * y[day] * y[day] + b * yy
        xy = (1 - a - b) * mean[2] + a * x[day] * y[day] + b * xy
    return xx, yy, xy


@compiled
def _loss(
    x: np.ndarray, y: np.ndarray, mean: Matrix, steps: np.ndarray, gradient: np.ndarray
) -> float:
    """The mean of (ln(1 − ρ²) + (x² + y² − 2ρxy) / (1 − ρ²)) / 2, with its gradient.

    Q = Q̄ + a·S, where S sums past zz′ − Q̄ with weights b^lag. T is the derivative of S by b.
    """
    a, b = _parameters(steps)
    s_xx = s_yy = s_xy = t_xx = t_yy = t_xy = total = by_a = by_b = 0.0
    product = 1.0
    for day in range(len(x)):
        xx, yy, xy = x[day] * x[day], y[day] * y[day], x[day] * y[day]
        q_xx, q_yy = mean[0] + a * s_xx, mean[1] + a * s_yy
        norm = 1 / math.sqrt(q_xx * q_yy)
        rho = (mean[2] + a * s_xy) * norm
        unexplained = max(1 - rho * rho, _LEAST_UNEXPLAINED)
        precision = 1 / unexplained
        distance = (xx + yy - 2 * rho * xy) * precision
        total += distance
        # Logarithms are slow, so take one of the product of eight days.
        product *= unexplained
        if day % 8 == 7:
            total += math.log(product)
            product = 1.0
        by_rho = (rho * (distance - 1) - xy) * precision * norm
        shrink = 0.5 * rho * norm
        by_a += by_rho * (s_xy - shrink * (s_xx * q_yy + s_yy * q_xx))
        by_b += by_rho * (t_xy - shrink * (t_xx * q_yy + t_yy * q_xx))
        t_xx, t_yy, t_xy = s_xx + b * t_xx, s_yy + b * t_yy, s_xy + b * t_xy
        s_xx = xx - mean[0] + b * s_xx
        s_yy = yy - mean[1] + b * s_yy
        s_xy = xy - mean[2] + b * s_xy
    gradient[0] = (by_a - a * by_b * steps[1] * _STEPS[1]) * _STEPS[0] / len(x)
    gradient[1] = a * by_b * (MOST_PERSISTENCE - a) * _STEPS[1] / len(x)
    return 0.5 * (total + math.log(product)) / len(x)
