import numpy as np
import pytest
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.numerics import lasso
from risk_pipeline.numerics.lasso import cross_validated_lasso
from risk_pipeline_tests.measures.network.markets import simulated_returns


def design(returns, lags=3):
    """Standardised lags and centred responses."""
    lagged = np.hstack([returns[lags - lag : -lag] for lag in range(1, lags + 1)])
    responses = returns[lags:]
    return (lagged - lagged.mean(0)) / lagged.std(0), responses - responses.mean(0)


def converged_lasso_cv(regressors, response, settings):
    largest = np.abs(regressors.T @ response).max() / len(response)
    grid = largest * np.geomspace(1, settings.min_penalty_ratio, settings.penalties)
    model = LassoCV(alphas=grid, cv=KFold(settings.folds), tol=1e-10, max_iter=1_000_000)
    return model.fit(regressors, response)


@pytest.mark.parametrize(
    ("n_days", "n_assets", "settings"),
    [
        (153, 8, NetworkSettings()),
        (50, 16, NetworkSettings(folds=4, penalties=12, min_penalty_ratio=0.1)),
        (80, 2, NetworkSettings(folds=7, min_penalty_ratio=0.001)),
    ],
    ids=["defaults", "uneven folds, more regressors than days", "nearly least squares"],
)
def test_penalties_and_coefficients_are_those_of_a_converged_lasso_cv(n_days, n_assets, settings):
    regressors, responses = design(simulated_returns(n_days, n_assets))
    fit = cross_validated_lasso(regressors, responses, settings)
    assert fit.converged.all()
    assert fit.coefficients.any()
    for equation, response in enumerate(responses.T):
        expected = converged_lasso_cv(regressors, response, settings)
        assert fit.penalties[equation] == pytest.approx(expected.alpha_, rel=1e-12)
        np.testing.assert_allclose(fit.coefficients[equation], expected.coef_, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_stopping_paths_early_never_changes_the_choice(seed, monkeypatch):
    def exhaustive(paths, folds, _responses):
        depths = np.full(len(paths.grid), paths.grid.shape[1])
        return sum(paths.follow(days, depths) / len(days) for days in folds).argmin(axis=1)

    regressors, responses = design(simulated_returns(100 + seed, 30, seed))
    pruned = cross_validated_lasso(regressors, responses, NetworkSettings())
    monkeypatch.setattr(lasso, "_best_penalties", exhaustive)
    complete = cross_validated_lasso(regressors, responses, NetworkSettings())
    np.testing.assert_array_equal(pruned.penalties, complete.penalties)
    np.testing.assert_array_equal(pruned.coefficients, complete.coefficients)


def test_the_largest_penalty_keeps_exactly_nothing():
    regressors, responses = design(np.random.default_rng(0).normal(size=(153, 40)))
    fit = cross_validated_lasso(regressors, responses, NetworkSettings())
    at_largest = np.isclose(fit.penalties, np.abs(regressors.T @ responses).max(axis=0) / 150)
    assert at_largest.sum() > 10
    assert not fit.coefficients[at_largest].any()


def awkward(kind, seed):
    returns = simulated_returns(153, 52, seed)
    noise = np.random.default_rng(seed).normal(size=returns.shape)
    if kind == "twins":
        returns[:, :4] = returns[:, 4:8] + noise[:, :4] * [0, 1e-9, 1e-6, 1e-4]
    elif kind == "one market":
        returns += 0.2 * noise[:, :1]
    elif kind == "a crash and a spike":
        returns[70] -= 0.2
        returns[100:102, 3] = [99, -0.99]
    return returns


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["plain", "twins", "one market", "a crash and a spike"])
def test_single_precision_never_changes_the_fit(kind, seed, monkeypatch):
    regressors, responses = design(awkward(kind, seed))
    assert regressors.shape[1] >= lasso.MANY_REGRESSORS
    quick = cross_validated_lasso(regressors, responses, NetworkSettings())
    monkeypatch.setattr(lasso, "MANY_REGRESSORS", 10**9)
    exact = cross_validated_lasso(regressors, responses, NetworkSettings())
    np.testing.assert_array_equal(quick.penalties, exact.penalties)
    np.testing.assert_array_equal(quick.coefficients, exact.coefficients)


@pytest.mark.parametrize("kind", ["plain", "twins", "one market", "a crash and a spike"])
def test_single_precision_errors_lie_well_inside_the_margin(kind):
    regressors, responses = design(awkward(kind, 0))
    paths = lasso._Paths(np.hstack([regressors, responses]), 156, NetworkSettings())
    days, depths = np.arange(90, 105), np.full(52, 30)
    rough = paths.in_single_precision()(days, depths)
    np.testing.assert_allclose(rough, paths.follow(days, depths), rtol=lasso.ROUGH_MARGIN / 4)
