"""Jones's iteration and the stepwise regressions, against their plain twins."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.linalg import eigh

from risk_pipeline.measures.tail.model import jones
from risk_pipeline.measures.tail.model.eigenpairs import LeadingEigenpairs
from risk_pipeline.measures.tail.model.stepwise import fit_last_month
from testbed.plain_tail import plain_jones, plain_products, plain_stepwise


def random_products(seed, n_months=40, n_stocks=90):
    generator = np.random.default_rng(seed)
    returns = generator.normal(size=(n_months, 3)) @ generator.normal(size=(3, n_stocks))
    returns += generator.lognormal(0.5, 0.5, (n_months, 1)) * generator.standard_t(4, returns.shape)
    returns[generator.random(returns.shape) < 0.1] = np.nan
    return plain_products(pd.DataFrame(returns))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_factors", [1, 3, 8])
def test_jones_follows_the_plain_iteration(seed, n_factors):
    products = random_products(seed)
    found = jones.jones_factors(products, n_factors)
    expected, rounds = plain_jones(products, n_factors)
    assert found.rounds == pytest.approx(rounds, abs=2, rel=0.01)
    np.testing.assert_allclose(found.values @ found.values.T, expected @ expected.T, atol=1e-6)


def test_jones_recovers_an_exact_factor_structure():
    generator = np.random.default_rng(0)
    factors = generator.normal(size=(30, 2))
    found = jones.jones_factors(factors @ factors.T + np.diag(generator.uniform(1, 4, 30)), 2)
    np.testing.assert_allclose(found.values @ found.values.T, factors @ factors.T, atol=1e-6)


def test_running_out_of_rounds_is_reported(monkeypatch):
    monkeypatch.setattr(jones, "MAX_ROUNDS", 3)
    found = jones.jones_factors(random_products(0), 3)
    assert (found.rounds, found.converged) == (3, False)


@pytest.mark.parametrize("seed", range(30))
def test_eigenpairs_equal_lapacks_whether_or_not_they_stand_out(seed):
    generator = np.random.default_rng(seed)
    count = generator.integers(1, 6)
    # From factors lost in the noise to ones a thousand times as strong as their neighbours.
    factors = generator.normal(size=(50, 5)) * np.sort(10 ** generator.uniform(-1.5, 1, 5))[::-1]
    factors[:, count:] *= generator.choice([0.01, 1])
    products = factors @ factors.T + np.cov(generator.normal(size=(50, 400)))
    eigenpairs = LeadingEigenpairs(products, count)
    for move in (0.3, 0.1, 0.01, 0.001, 0.0001):
        noise = generator.lognormal(0, move, 50)
        values, vectors = eigenpairs.solve(noise, 1e-11, stable=move < 0.02)
        expected, its_vectors = eigh(products, np.diag(noise), subset_by_index=[50 - count, 49])
        np.testing.assert_allclose(np.sort(values), expected, rtol=1e-9)
        np.testing.assert_allclose(vectors @ vectors.T, its_vectors @ its_vectors.T, atol=1e-9)


@pytest.mark.parametrize("scale", [1, 20])
def test_an_eigenvalue_that_overtakes_the_tracked_one_is_found(scale):
    # The tracked vector stays an exact eigenvector, so no residual would show the change.
    products = np.diag([3.0 * scale, 2.9 * scale, 1.0, 0.5])
    eigenpairs = LeadingEigenpairs(products, 1)
    eigenpairs.solve(np.ones(4), 1e-9)
    noise = np.array([1, 0.95, 1, 1])
    assert eigenpairs.solve(noise, 1e-9)[0] == pytest.approx(eigh(products, np.diag(noise))[0][-1])


def random_regressions(seed, n_factors):
    generator = np.random.default_rng(seed)
    factors = generator.normal(size=(60, n_factors)) + generator.normal(size=(60, 1))
    returns = factors @ generator.normal(0, 0.3, (n_factors, 70)) + generator.normal(size=(60, 70))
    returns[:-1][generator.random((59, 70)) < 0.3] = np.nan
    return returns, factors


@pytest.mark.parametrize("n_factors", [1, 5, 21])
def test_stepwise_equals_a_statsmodels_loop(n_factors):
    returns, factors = random_regressions(n_factors, n_factors)
    fit = fit_last_month(returns, factors, 0.05)
    expected = [plain_stepwise(stock, factors) for stock in returns.T]
    np.testing.assert_allclose(
        np.c_[fit.residual, fit.leverage, fit.n_factors], expected, atol=1e-9
    )


def test_dividing_by_one_less_leverage_is_leaving_the_month_out():
    returns, factors = random_regressions(0, 3)
    fit = fit_last_month(returns, factors, significance=1)
    design = sm.add_constant(factors)
    others = sm.OLS(returns[:-1, 0], design[:-1], missing="drop").fit()
    unseen = returns[-1, 0] - design[-1] @ others.params
    assert fit.residual[0] / (1 - fit.leverage[0]) == pytest.approx(unseen)


def test_empty_and_repeated_factors_change_nothing():
    returns, factors = random_regressions(0, 3)
    padded = fit_last_month(returns, np.c_[np.zeros(60), factors, 2 * factors[:, 0]], 0.05)
    np.testing.assert_allclose(padded.residual, fit_last_month(returns, factors, 0.05).residual)
