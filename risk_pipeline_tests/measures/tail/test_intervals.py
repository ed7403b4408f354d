"""Coverage of a simulated truth: fewer trials and cases than `benchmarks/coverage.py` runs."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats
from statsmodels.stats.sandwich_covariance import cov_hac

from benchmarks import coverage
from risk_pipeline.measures.tail.model.pareto import fit_excesses
from risk_pipeline.measures.tail.studies.links import hac_statistic, pearson_test
from risk_pipeline.measures.tail.studies.yearly import PooledTail


@pytest.mark.parametrize(("law", "n_stocks"), [("normal", 100), ("t(4)", 500), ("t(2.5)", 1_879)])
def test_monthly_intervals_cover_and_are_not_idly_wide(law, n_stocks):
    shares = coverage.monthly_coverage(law, n_stocks, trials=1_000)
    assert ((shares >= 0.9) & (shares <= 0.98)).all(), shares


@pytest.mark.parametrize("climate", [coverage.STEADY, coverage.CHANGING])
def test_yearly_intervals_cover(climate):
    shares = coverage.yearly_coverage(climate, 400, trials=300)
    assert ((shares >= 0.9) & (shares < 1)).all(), shares


@pytest.mark.parametrize("n_months", [36, 120])
def test_the_backtests_interval_covers(n_months):
    assert 0.9 <= coverage.backtest_coverage(coverage.CHANGING, n_months, trials=200) < 1


def test_a_weighted_fit_is_the_fit_of_the_repeated_months():
    generator = np.random.default_rng(0)
    # Rounding makes ties, within months and between them.
    months = [generator.exponential(0.08, size).round(2) for size in (90, 200, 5, 140)]
    counts = np.array([2, 0, 1, 3])
    pooled = np.concatenate([np.tile(month, n) for month, n in zip(months, counts, strict=True)])
    excesses = np.sort(pooled[pooled > 0.12]) - 0.12
    xi, sigma = fit_excesses(excesses)
    quantile = stats.genpareto.isf(0.01 * len(pooled) / len(excesses), xi, 0.12, sigma)
    assert PooledTail(months, 0.12, 0.99)._fit(counts) == pytest.approx([quantile, xi, sigma])


def test_pearsons_t_is_that_of_the_slope():
    driver, risk = np.random.default_rng(0).normal(size=(2, 30))
    fit = sm.OLS(risk, sm.add_constant(driver)).fit()
    assert pearson_test(driver, risk)[1:] == pytest.approx((fit.tvalues[1], fit.pvalues[1]))


def test_the_hac_statistic_is_statsmodels_on_leverage_scaled_residuals():
    driver, risk = np.random.default_rng(0).normal(size=(2, 40)).cumsum(axis=1)
    fit = sm.OLS(risk, sm.add_constant(driver)).fit()
    scores = fit.model.exog * fit.get_influence().resid_press[:, None]
    covariance = cov_hac((scores, fit.normalized_cov_params), nlags=8, use_correction=False)
    bias = (40 + 2 * sum((40 - lag) * (1 - lag / 9) for lag in range(1, 9))) / 40**2
    statistic = hac_statistic(driver, risk, np.arange(40))
    assert statistic == pytest.approx(fit.params[1] / np.sqrt(covariance[1, 1] / (1 - bias)))


def test_a_series_that_moves_once_has_no_hac_statistic():
    assert np.isnan(hac_statistic(np.eye(20)[3], np.arange(20.0), np.arange(20)))


@pytest.mark.parametrize("momentum", [0, 0.8])
def test_random_walks_fool_the_plain_test_and_not_ours(momentum):
    rates = coverage.rejection_rates(89, 400, momentum)
    assert 0.01 < rates["HAC"] < 0.08
    assert rates["Pearson on levels"] > 0.45


def test_real_macro_series_of_other_decades_raise_few_false_alarms():
    shocks = np.random.default_rng(0).normal(size=(12, 40))
    risks = np.exp(0.3 * signal.lfilter([1], [1, -0.85], shocks))
    assert 0.01 < coverage.placebo_rate(list(risks), step=20) < 0.08


def test_a_year_with_one_crash_has_a_wide_interval_that_stops_at_a_total_loss():
    generator = np.random.default_rng(0)
    months = 0.05 * generator.standard_t(4, (12, 400)) + 0.3 * np.eye(12)[:, :1]
    assert PooledTail(months, 0.12, 0.99).intervals(generator, coverage.STUDY_SETTINGS)[1, 0] == 1


def test_a_true_link_is_found():
    assert coverage.rejection_rates(89, 150, link=1)["HAC"] > 0.9
