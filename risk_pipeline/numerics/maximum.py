"""The highest of several local maxima of a likelihood, within bounds."""

from collections.abc import Callable, Iterable

import numpy as np

# Per observation, so that a log-likelihood of ten years is right to about four decimals.
TOLERANCE = 1e-9
MOST_ITERATIONS = 200

# Takes the parameters and an array for the gradient. Returns minus the mean log-likelihood.
Loss = Callable[[np.ndarray, np.ndarray], float]


def best_fit(
    loss: Loss, starts: Iterable[np.ndarray], bounds: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Climb from the best row of each array of `starts`. Also says if the winner converged."""
    from scipy.optimize import minimize

    gradient = np.zeros(len(bounds))
    evaluated = b""

    def value_at(point: np.ndarray) -> float:
        nonlocal evaluated
        evaluated = point.tobytes()
        return loss(point, gradient)

    def gradient_at(point: np.ndarray) -> np.ndarray:
        # What jac=True does, at a fraction of its cost.
        if point.tobytes() != evaluated:
            value_at(point)
        return gradient.copy()

    found = []
    for group in starts:
        values = [value_at(point) for point in group]
        value, start = min(values), group[np.argmin(values)]
        fit = minimize(
            value_at,
            start,
            method="SLSQP",
            jac=gradient_at,
            bounds=bounds,
            options={"ftol": TOLERANCE, "maxiter": MOST_ITERATIONS},
        )
        # SLSQP can end below its start, and call that a success.
        climbed = fit.fun <= value + TOLERANCE
        found.append((fit.fun, fit.success, fit.x) if climbed else (value, False, start))
    # Converged searches get a small bonus, so one wins over a stalled search at the same maximum.
    _, converged, point = min(found, key=lambda each: each[0] - 100 * TOLERANCE * each[1])
    return np.clip(point, *bounds.T), bool(converged)
