"""Exact quantile regression on one regressor and a constant, for many regressors at once.

Some best line passes through two observations. Among the lines through one observation, the best
has a weighted quantile of the slopes to the others. So the line is turned about the observations
on it for as long as the loss falls, which is the simplex method (Wesolowsky's descent).
"""

import numpy as np

from risk_pipeline.numerics.machine_code import compiled

# A relative difference below this, in a loss or a distance from a line, is rounding error.
_ROUNDING = 1e-13


def quantile_slopes(
    regressors: np.ndarray, response: np.ndarray, present: np.ndarray, quantile: float
) -> np.ndarray:
    """The slope for each column of `regressors`, on its `present` rows, where it must vary."""
    slopes = np.empty(regressors.shape[1])
    by_firm, kept = np.array(regressors.T, order="C"), np.array(present.T, order="C")
    _slopes(by_firm, np.array(response), kept, quantile, np.empty((4, len(response))), slopes)
    return slopes


@compiled
def _slopes(
    regressors: np.ndarray,
    response: np.ndarray,
    present: np.ndarray,
    quantile: float,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    x, y, slopes, weights = scratch[0], scratch[1], scratch[2], scratch[3]
    for column in range(len(regressors)):
        n, size = 0, 0.0
        for row in range(len(response)):
            if present[column, row]:
                x[n], y[n] = regressors[column, row], response[row]
                size += abs(y[n])
                n += 1
        pivot, slope, least = 0, 0.0, np.inf
        point = untried = n
        # Every point on the line is tried: with three on it, two can both be dead ends.
        while untried:
            point, untried = (point + 1) % n, untried - 1
            distance = y[point] - y[pivot] - slope * (x[point] - x[pivot])
            if least < np.inf and (point == pivot or abs(distance) > _ROUNDING * size):
                continue
            turned = _best_slope(x[:n], y[:n], point, quantile, slopes, weights)
            loss = 0.0
            for row in range(n):
                residual = y[row] - y[point] - turned * (x[row] - x[point])
                loss += max(quantile * residual, (quantile - 1) * residual)
            if loss < least * (1 - _ROUNDING):
                pivot, slope, least, untried = point, turned, loss, n
        out[column] = slope


@compiled
def _best_slope(
    x: np.ndarray,
    y: np.ndarray,
    pivot: int,
    quantile: float,
    slopes: np.ndarray,
    weights: np.ndarray,
) -> float:
    """The weighted quantile of the slopes from one point, by quickselect."""
    count, wanted = 0, 0.0
    for row in range(len(x)):
        run = x[row] - x[pivot]
        if run != 0:
            slopes[count], weights[count] = (y[row] - y[pivot]) / run, abs(run)
            wanted += max(quantile * run, (quantile - 1) * run)
            count += 1
    guess = 0.0
    while count:
        guess = slopes[count // 2]
        below = level = 0.0
        for row in range(count):
            below += weights[row] * (slopes[row] < guess)
            level += weights[row] * (slopes[row] == guess)
        if below < wanted <= below + level:
            break
        side = -1.0 if wanted <= below else 1.0
        wanted -= (below + level) * (side > 0)
        kept = 0
        for row in range(count):
            slopes[kept], weights[kept] = slopes[row], weights[row]
            kept += side * (slopes[row] - guess) > 0
        count = kept
    return guess
