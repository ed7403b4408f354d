import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from risk_pipeline.measures.systemic.model import measures
from risk_pipeline.numerics import dcc, garch, maximum
from risk_pipeline.numerics.quantile_regression import quantile_slopes
from risk_pipeline_tests.measures.systemic.markets import reference, us_financials
from testbed import plain_systemic as plain


def simulated_garch(seed, n=3000):
    h, returns = 1.0, []
    for z in np.random.default_rng(seed).standard_normal(n):
        shock = z * np.sqrt(h)
        h = 0.03 + (0.03 + 0.12 * (shock < 0)) * shock**2 + 0.88 * h
        returns.append(0.05 + shock)
    return np.array(returns)


def simulated_dcc(seed, a, b, n=4000):
    mean = q = np.array([[1, 0.5], [0.5, 1]])
    pairs = []
    for u, v in np.random.default_rng(seed).standard_normal((n, 2)):
        rho = q[0, 1] / np.sqrt(q[0, 0] * q[1, 1])
        pairs.append([u, rho * u + np.sqrt(1 - rho**2) * v])
        q = (1 - a - b) * mean + a * np.outer(pairs[-1], pairs[-1]) + b * q
    return np.array(pairs).T.copy()


@pytest.fixture(scope="module")
def log_returns():
    given = us_financials()
    market = given["market_index"].pct_change().rename("market")
    return 100 * np.log1p(given["returns"].join(market))


def standardised(returns, model):
    h = model.variances(returns, model.first_variance(returns))[:-1]
    return (returns - model.mu) / np.sqrt(h), np.sqrt(h[-1])


def peer_series(row, log_returns):
    names = ["mu", "omega", "alpha", "gamma", "beta"]
    for column, prefix in ((row["ticker"], ""), ("market", "m_")):
        returns = log_returns.loc[: row["date"], column].to_numpy()
        assert len(returns) == row["n"]
        yield standardised(returns, garch.Garch(*(row[prefix + name] for name in names)))


def assert_agrees_with_arch(returns):
    ours = garch.fit_garch(returns)
    theirs = arch_model(returns, p=1, o=1, q=1, rescale=False).fit(disp="off")
    assert ours.converged
    assert plain.garch_likelihood(returns, ours) == pytest.approx(theirs.loglikelihood, abs=1e-3)
    # Both optimisers stop where the likelihood is flat, which leaves the third decimal open.
    found = [ours.mu, ours.omega, ours.alpha, ours.gamma, ours.beta]
    np.testing.assert_allclose(found, theirs.params, atol=2e-3)
    return found


def test_garch_agrees_with_arch_and_finds_a_simulated_truth():
    found = assert_agrees_with_arch(simulated_garch(0))
    np.testing.assert_allclose(found, [0.05, 0.03, 0.03, 0.12, 0.88], atol=0.04)


def test_garch_agrees_with_arch_on_real_firms(log_returns):
    for _, returns in log_returns[:"2008-08-29"].items():
        assert_agrees_with_arch(returns.to_numpy())


def test_garch_does_not_depend_on_the_unit():
    returns = simulated_garch(1, 800)
    percent, fraction = garch.fit_garch(returns), garch.fit_garch(returns / 100)
    assert fraction.beta == pytest.approx(percent.beta, abs=1e-4)
    assert fraction.omega * 1e4 == pytest.approx(percent.omega, rel=1e-2)


def test_the_compiled_filters_equal_their_plain_twins():
    returns, model = simulated_garch(2, 300), garch.Garch(0.1, 0.05, 0.02, 0.1, 0.9)
    found = model.variances(returns, model.first_variance(returns))[:-1]
    np.testing.assert_allclose(found, plain.variances(returns, 0.1, 0.05, 0.02, 0.1, 0.9))

    first, second = simulated_dcc(2, 0.05, 0.9, 300)
    pair = dcc.Dcc(0.05, 0.9, dcc.mean_matrix(first, second))
    rho = dcc.correlation(pair.advanced(pair.mean, first[:-1], second[:-1]))
    assert rho == pytest.approx(plain.correlations(first, second, 0.05, 0.9)[-1])


@pytest.mark.parametrize(("a", "b"), [(0.03, 0.95), (0.15, 0.4)])
def test_dcc_finds_a_simulated_truth_and_the_plain_maximum(a, b):
    first, second = simulated_dcc(3, a, b)
    fit = dcc.fit_dcc(first, second)
    assert fit.converged
    assert (fit.a, fit.b) == pytest.approx(plain.fit_dcc(first, second), abs=2e-3)
    assert (fit.a, fit.b) == pytest.approx((a, b), rel=0.3)


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(maximum, "MOST_ITERATIONS", 1)
    assert not garch.fit_garch(simulated_garch(0, 500)).converged
    assert not dcc.fit_dcc(*simulated_dcc(0, 0.05, 0.9, 500)).converged


@pytest.mark.parametrize("seed", range(4))
def test_outliers_leave_a_valid_model(seed):
    random = np.random.default_rng(seed)
    returns = random.standard_cauchy(400) * (random.random(400) > 0.3 * seed)
    model = garch.fit_garch(returns)
    shocks, _ = standardised(returns, model)
    pair = dcc.fit_dcc(shocks, shocks + 0.1**seed * random.standard_normal(400))
    assert np.isfinite(shocks).all()
    assert model.alpha + model.gamma / 2 + model.beta <= 1 + 1e-12
    assert min(pair.a, pair.b, 1 - pair.a - pair.b) >= 0


def test_the_peers_parameters_give_its_volatilities_correlation_and_srisk(log_returns):
    for _, row in reference("srisk").iterrows():
        (firm, sigma), (market, market_sigma) = peer_series(row, log_returns)
        pair = dcc.Dcc(row["dcc_a"], row["dcc_b"], dcc.mean_matrix(firm, market))
        rho = dcc.correlation(pair.advanced(pair.mean, firm[:-1], market[:-1]))
        expected = tuple(row[["sigma", "m_sigma", "rho"]])
        assert (sigma, market_sigma, rho) == pytest.approx(expected, rel=1e-5)
        lrmes = measures.long_run_shortfall(row["beta_market"], 0.4)
        srisk = measures.capital_shortfall(lrmes, row["debt"], row["market_cap"], 0.08)
        assert (lrmes, srisk) == pytest.approx((row["lrmes"], row["srisk"]), rel=1e-6)


def test_dcc_reaches_the_peers_maximum_and_passes_it_where_it_stopped_short(log_returns):
    for _, row in reference("srisk").iterrows():
        (firm, _), (market, _) = peer_series(row, log_returns)
        fit = dcc.fit_dcc(firm, market)
        ours = plain.dcc_likelihood(firm, market, fit.a, fit.b)
        gain = ours - plain.dcc_likelihood(firm, market, row["dcc_a"], row["dcc_b"])
        assert gain > (-1e-4 if row["peer_at_maximum"] else 0.01), row["ticker"]


@pytest.mark.parametrize("quantile", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("decimals", [12, 1, 0])
def test_the_quantile_regression_reaches_the_linear_programmes_loss(quantile, decimals):
    # Rounded values put many points on one line, where a simpler descent stalls.
    random = np.random.default_rng(decimals)
    market = random.standard_t(4, 70)
    firms = (market[:, None] * random.normal(size=12) + random.normal(size=(70, 12))).round(
        decimals
    )
    market, present = market.round(decimals), random.random(firms.shape) > 0.1
    slopes = quantile_slopes(firms, market, present, quantile)
    for slope, x, kept in zip(slopes, firms.T, present.T, strict=True):
        exact, least = plain.quantile_regression(x[kept], market[kept], quantile)
        residuals = market[kept] - slope * x[kept]
        misses = residuals - residuals[:, None]
        loss = np.maximum(quantile * misses, (quantile - 1) * misses).sum(axis=1).min()
        assert loss == pytest.approx(least, abs=1e-8)
        assert decimals < 12 or slope == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("n_firms", [2, 13, 90])
def test_comovement_equals_pandas_with_more_days_or_more_firms(n_firms):
    random = np.random.default_rng(n_firms)
    returns = random.normal(size=(60, n_firms)) * random.random(n_firms) + random.random((60, 1))
    values = np.linalg.eigvalsh(np.cov(returns.T))[::-1]
    expected = values[: max(1, round(n_firms / 5))].sum() / values.sum()
    assert measures.absorption_ratio(returns, 0.2) == pytest.approx(expected)
    pairs = pd.DataFrame(returns).corr().to_numpy()[np.triu_indices(n_firms, 1)]
    assert measures.average_correlation(returns) == pytest.approx(pairs.mean())
