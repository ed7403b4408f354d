"""The compiled loops' plain twins, written from the formulas."""

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.signal import lfilter


def variances(returns, mu, omega, alpha, gamma, beta):
    weights = 0.94 ** np.arange(min(75, len(returns)))
    start = np.average((returns - returns.mean())[:75] ** 2, weights=weights)
    found = [omega + (alpha + gamma / 2 + beta) * start]
    for shock in returns[:-1] - mu:
        found.append(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * found[-1])
    return np.array(found)


def garch_likelihood(returns, model):
    h = variances(returns, model.mu, model.omega, model.alpha, model.gamma, model.beta)
    return -0.5 * np.sum(np.log(2 * np.pi * h) + (returns - model.mu) ** 2 / h)


def correlations(first, second, a, b, fitted=None):
    """Of each day, given those before. Q̄ is the mean of the first `fitted` days."""
    products = np.array([first**2, second**2, first * second])
    mean = products[:, :fitted].mean(axis=1, keepdims=True)
    q = mean + lfilter([0, a], [1, -b], products - mean)
    return q[2] / np.sqrt(q[0] * q[1])


def dcc_likelihood(first, second, a, b):
    rho = correlations(first, second, a, b)
    distance = (first**2 + second**2 - 2 * rho * first * second) / (1 - rho**2)
    return -0.5 * np.sum(np.log(1 - rho**2) + distance)


def fit_dcc(first, second):
    def loss(point):
        return -dcc_likelihood(first, second, point[0], point[1] * (0.9999 - point[0]))

    starts = (0.01, 0.98), (0.03, 0.9), (0.05, 0.3)
    fits = [minimize(loss, start, bounds=[(0, 0.9), (0, 1)]) for start in starts]
    a, share = min(fits, key=lambda fit: fit.fun).x
    return a, share * (0.9999 - a)


def quantile_regression(x, y, quantile):
    """The slope and the loss, by linear programming."""
    n = len(x)
    fit = linprog(
        np.r_[0, 0, np.full(n, quantile), np.full(n, 1 - quantile)],
        A_eq=np.c_[np.ones(n), x, np.eye(n), -np.eye(n)],
        b_eq=y,
        bounds=[(None, None)] * 2 + [(0, None)] * 2 * n,
    )
    return fit.x[1], fit.fun
