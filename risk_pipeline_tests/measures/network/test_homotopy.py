import numpy as np
import pytest

from risk_pipeline.numerics.homotopy import trace_paths, workspace
from risk_pipeline.numerics.machine_code import LANES


def plain_lasso(gram, target, penalty):
    """The compiled path's twin: LARS with drops, solving afresh after every event."""
    signs, level = np.zeros(len(gram)), np.inf
    while True:
        active = np.flatnonzero(signs)
        sides = np.column_stack([target, signs])[active]
        base, direction = np.linalg.solve(gram[np.ix_(active, active)], sides).T
        left, drift = target - gram[:, active] @ base, gram[:, active] @ direction
        events = [(base[i] / direction[i], j, 0) for i, j in enumerate(active)]
        events += [
            (left[j] / (side - drift[j]), j, side)
            for j in np.flatnonzero(signs == 0)
            for side in (1, -1)
        ]
        ahead = [event for event in events if event[0] < level * (1 - 1e-9)]
        level, regressor, sign = max(ahead, default=(0, 0, 0))
        if level <= penalty:
            coefficients = np.zeros(len(gram))
            coefficients[active] = base - penalty * direction
            return coefficients
        signs[regressor] = sign


def problem(seed, n_days, n_regressors, n_held_out=5):
    random = np.random.default_rng(seed)
    n_rows = n_days + n_held_out
    values = random.normal(size=(n_rows, n_regressors + 1)) + random.normal(size=(n_rows, 1))
    return values[:n_days], values[n_days:]


def trace(training, held_out, ratios, room_for_days=None):
    """Follow the path of the last column on the others."""
    n_days, n_regressors = len(training), training.shape[1] - 1
    used = np.hstack([training.T @ training[:, :-1] / n_days, held_out.T])
    table = np.pad(used, [(0, 0), (0, -used.shape[1] % LANES)])
    penalties = np.abs(table[-1, :n_regressors]).max() * np.array([ratios])
    errors, coefficients = np.zeros(penalties.shape), np.zeros((1, n_regressors))
    converged = np.ones(1, bool)
    work = workspace(n_regressors, room_for_days or n_days, table.shape[1])
    trace_paths(table, penalties, np.array([len(ratios)]), work, errors, coefficients, converged)
    return penalties[0], errors[0], coefficients[0], converged[0]


@pytest.mark.parametrize(
    ("seed", "n_days", "n_regressors", "room_for_days"),
    [(0, 60, 3, None), (1, 60, 40, None), (2, 30, 90, None), (3, 50, 70, None), (2, 30, 90, 16)],
    ids=["tiny", "tall", "wide", "square", "terms run out and are rebuilt"],
)
def test_the_path_equals_its_plain_twin(seed, n_days, n_regressors, room_for_days):
    training, held_out = problem(seed, n_days, n_regressors)
    ratios = [0.9, 0.3, 0.05, 0.01, 0.002]
    penalties, errors, coefficients, converged = trace(training, held_out, ratios, room_for_days)
    products = training.T @ training[:, :-1] / n_days
    twins = np.array([plain_lasso(products[:-1], products[-1], each) for each in penalties])
    assert converged
    np.testing.assert_allclose(coefficients, twins[-1], rtol=0, atol=1e-9)
    residuals = held_out[:, -1] - twins @ held_out[:, :-1].T
    np.testing.assert_allclose(errors, (residuals**2).sum(axis=1), rtol=1e-8)


def test_a_path_that_cannot_finish_says_so():
    *_, converged = trace(*problem(0, 60, 40), [0.01], room_for_days=2)
    assert not converged


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3])
def test_collinear_regressors_leave_the_solution_optimal(seed, noise):
    training, held_out = problem(seed, 40, 30)
    jitter = noise * np.random.default_rng(seed + 100).normal(size=(40, 5))
    training[:, :5] = training[:, 5:10] * [1, 1, -1, -1, 1] + jitter
    training[:, 10] = training[:, 11:13].mean(axis=1)
    training[:, 13] = 0
    (penalty,), _, coefficients, converged = trace(training, held_out, [0.005])
    regressors, response = training[:, :-1], training[:, -1]
    correlations = regressors.T @ (response - regressors @ coefficients) / 40 / penalty
    active = coefficients != 0
    assert converged
    assert np.abs(correlations).max() <= 1 + 1e-6
    np.testing.assert_allclose(correlations[active], np.sign(coefficients[active]), atol=1e-6)
