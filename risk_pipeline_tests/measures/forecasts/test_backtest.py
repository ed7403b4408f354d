import numpy as np
import pandas as pd
import pytest
from scipy import stats

from risk_pipeline.measures.forecasts.model import backtest, statistics
from risk_pipeline.measures.forecasts.model.tables import with_weeks
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from testbed.forecast_markets import Run, portfolio, simulated_returns

STUDENT = stats.t(5)
THRESHOLD = STUDENT.ppf(0.975)
SHORTFALL = STUDENT.expect(lb=THRESHOLD, conditional=True)


def judged(losses):
    """Losses against the right forecasts for Student's t."""
    days = pd.bdate_range("2001-01-01", periods=len(losses) + 1)
    rows = pd.DataFrame({"date": days[1:], "forecast_date": days[:-1], "realised_loss": losses})
    rows = rows.assign(
        horizon_days=1,
        value_at_risk=STUDENT.ppf(0.99),
        expected_shortfall=SHORTFALL,
        shortfall_threshold=THRESHOLD,
    )
    return backtest.judged(with_weeks(rows), ForecastSettings())


def calm_but(days, loss=3.5, n_days=250):
    losses = np.zeros(n_days)
    losses[days] = loss
    return judged(losses).iloc[-1]


def test_the_zones_are_basels():
    zones = statistics.traffic_light(np.arange(12), 250, 0.01)
    assert zones.tolist() == 5 * ["green"] + 5 * ["yellow"] + 2 * ["red"]


def test_kupiec_and_christoffersen_equal_scipys_likelihood_ratio_tests():
    breach = np.isin(np.arange(250), [3, 4, 50, 120, 121, 249])
    found = calm_but(breach)
    coverage = stats.power_divergence([6, 244], [2.5, 247.5], lambda_=0)
    pairs = pd.crosstab(breach[:-1], breach[1:])
    independence = stats.chi2_contingency(pairs, correction=False, lambda_=0)
    assert found["kupiec_p"] == pytest.approx(coverage.pvalue)
    assert found["christoffersen_p"] == pytest.approx(independence.pvalue)
    joint = stats.chi2.sf(coverage.statistic + independence.statistic, 2)
    assert found["conditional_coverage_p"] == pytest.approx(joint)


def test_the_shortfall_tests_p_value_matches_simulation():
    losses = STUDENT.rvs((8000, 250), random_state=0)
    sums = (losses * (losses > THRESHOLD)).sum(axis=1) / SHORTFALL
    z, p = statistics.shortfall_test(sums, np.array(250), 0.025)
    assert z.mean() == pytest.approx(0, abs=0.02)
    assert (p < 0.05).mean() == pytest.approx(0.05, abs=0.015)


def test_the_shortfall_test_has_its_size_far_in_the_tail():
    random, runs = np.random.default_rng(0), 200_000
    counts = random.binomial(250, 0.025, runs)
    levels = np.geomspace(1e-9, 0.025, 4000)
    losses = np.interp(random.uniform(0, 0.025, counts.sum()), levels, STUDENT.isf(levels))
    sums = np.bincount(np.repeat(np.arange(runs), counts), losses / SHORTFALL, runs)
    _, p = statistics.shortfall_test(sums[sums > 12], np.array(250), 0.025)
    assert (p < 0.001).sum() / runs == pytest.approx(0.001, rel=0.3)


@pytest.mark.parametrize(
    ("case", "verdict"),
    [
        (([9, 99],), "passing: 2 breaches in 250 days, against 2.5 expected"),
        (([9], 3.5, 100), "too early: 1 breach in 100 days"),
        ((slice(0, 250, 50),), "watch: 5 breaches in 250 days, against 2.5 expected (yellow zone)"),
        ((slice(0, 250, 25),), "failing: 10 breaches in 250 days, against 2.5 expected (red zone)"),
        ((slice(0, 40, 8), 3.5, 40), "failing: 5 breaches in 40 days"),
        (([7, 8, 9],), "failing: breaches come on consecutive days"),
        (([9, 99, 199], 25), "failing: tail losses sum to 3.4 times the forecast shortfall"),
        (([], 0, 1000), "failing: risk is overstated, with 0 breaches in 1,000 days"),
        ((slice(1, 1000, 42), 3.5, 1000), "failing: 24 breaches in 1,000 days"),
    ],
)
def test_verdicts_say_why(case, verdict):
    found = calm_but(*case)
    assert found["verdict"].startswith(verdict)
    assert found["failing"] == verdict.startswith("failing")


def test_right_forecasts_seldom_fail_and_those_a_third_too_low_mostly_do():
    losses = STUDENT.rvs(30_000, random_state=1)
    assert judged(losses)["failing"].mean() < 0.01
    assert judged(1.5 * losses[:5000])["failing"].mean() > 0.9


def test_a_loss_is_that_of_the_forecasts_own_holdings_left_untraded():
    returns = simulated_returns(0, 100)
    days = returns.index
    held = portfolio({"S0": 3, "S1": -1}, until=[days[80], pd.NaT])
    run = Run(returns, held)
    rows = run.backtests(run.forecasts().rows).rows.set_index(["forecast_date", "horizon_days"])
    for horizon in (1, 10):
        growth = (1 + returns[81 : 81 + horizon]).prod() - 1
        found = rows.loc[days[80], horizon]
        assert found["date"] == days[80 + horizon]
        assert found["realised_loss"] == pytest.approx(25 * growth["S1"] - 75 * growth["S0"])
    assert rows.loc[days[81], 1]["realised_loss"] == pytest.approx(100 * returns["S1"].iloc[82])
