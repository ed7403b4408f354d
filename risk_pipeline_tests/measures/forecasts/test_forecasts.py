import numpy as np
import pandas as pd
import pytest
from scipy import stats

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.forecasts.model import historical
from risk_pipeline.measures.forecasts.model.volatility import Volatility
from risk_pipeline_tests.running import assert_same_rows
from risk_pipeline_tests.shared_data import shared
from testbed.forecast_markets import Run, portfolio, simulated_returns
from testbed.forecast_scores import real_run, scores

RETURNS = simulated_returns(1, 400)
FIGURES = ["volatility", "value_at_risk", "expected_shortfall"]
HEDGED = {"S0": 3, "S1": 1, "S2": -2, "S3": -2}


def test_the_volatility_equals_pandas_exponential_averages():
    weights = np.array([30, 10, -20, -20, 10, 10.0])
    returns, fell = RETURNS @ weights, RETURNS @ np.abs(weights) < 0

    def average(sizes):
        fast = (sizes * np.where(fell, 1.4, 0.6)).ewm(alpha=0.08).mean()
        return 0.85 * fast + 0.15 * sizes.ewm(alpha=0.005).mean()

    expected = (np.sqrt(average(returns**2)) + average(returns.abs()) / 0.77) / 2
    np.testing.assert_allclose(Volatility.of(RETURNS.to_numpy(), weights).next_day, expected)


def test_shares_are_the_volatilitys_derivatives():
    returns, weights = RETURNS.to_numpy(), np.array([30, 10, -20, -20, 10, 10.0])
    volatility = Volatility.of(returns, weights)
    nudged = [Volatility.of(returns, weights * (1 + 1e-7 * one)).next_day[-1] for one in np.eye(6)]
    expected = (np.array(nudged) / volatility.next_day[-1] - 1) / 1e-7
    np.testing.assert_allclose(volatility.shares(returns, weights), expected, atol=1e-5)


def test_the_tails_equal_numpys_and_scipys():
    losses = np.random.default_rng(0).standard_t(5, 1000)
    quantiles = np.quantile(losses, [0.99, 0.975], method="weibull")
    expected = [quantiles[0], np.sort(losses)[-25:].mean(), quantiles[1]]
    np.testing.assert_allclose(historical.empirical_tail(losses, 0.99, 0.975), expected)

    student = stats.t(5, scale=np.sqrt(3 / 5))
    beyond = student.expect(lb=student.ppf(0.975), conditional=True)
    expected = [student.ppf(0.99), beyond, student.ppf(0.975)]
    np.testing.assert_allclose(historical._student_tail(0.99, 0.975), expected)


@pytest.mark.parametrize("carried", [0, 0.5])
def test_volatilities_match_a_known_truth_when_news_arrives_a_day_late(carried):
    news = np.random.default_rng(2).normal(0, 0.01, 1601)
    returns = (1 - carried) * news[1:] + carried * news[:-1]
    run = Run(pd.DataFrame({"A": returns}, pd.bdate_range("2001-01-01", periods=1600)))
    means = run.forecasts(slice(200, None, 4)).rows.groupby("horizon_days")["volatility"].mean()
    daily = (1 - carried) ** 2 + carried**2
    assert means[1] == pytest.approx(np.sqrt(daily), rel=0.08)
    assert means[10] == pytest.approx(np.sqrt(9 + daily), rel=0.1)


@pytest.mark.parametrize("weights", [{"S0": -1, "S1": -1}, HEDGED, {"S4": 1}])
def test_short_hedged_and_single_books_pass_their_backtest(weights):
    run = Run(simulated_returns(3, 1500), weights)
    outcomes = run.backtests(run.forecasts().rows).rows
    daily = outcomes.query("horizon_days == 1")
    assert stats.binomtest(int(daily["breach"].sum()), len(daily), 0.01).pvalue > 0.02
    assert not outcomes.groupby("horizon_days")["failing"].last().any()


def test_the_crisis_passes_its_backtest():
    found = scores(real_run(shared("real/us_crisis")))
    assert 0.005 <= found["breaches"] <= 0.015
    assert found["most_in_250"] <= 9
    assert found["against_window"] <= 0.95


def test_the_first_forecast_comes_after_60_days_and_earlier_weeks_say_so():
    result = Run(RETURNS).forecasts(slice(13))
    assert result.rows["date"].min() == RETURNS.index[59]
    reasons = {(str(week.date()), item): why for week, item, why in result.exclusions}
    assert reasons["2001-03-12", WHOLE_PARTITION] == "needs 60 trading days of returns, has 55"
    assert reasons["2001-03-19", "2001-03-22"] == "needs 60 trading days of returns, has 59"


def test_parts_add_up_and_a_hedge_is_negative():
    run = Run(RETURNS, {"S0": 4, "S1": 4, "S2": -1})
    parts = run.contributions().rows.set_index("ticker")
    assert parts["contribution"].sum() == pytest.approx(run.latest()["expected_shortfall"])
    assert parts["contribution"].gt(0).tolist() == [True, True, False]
    assert parts["weight"].tolist() == pytest.approx([400 / 9, 400 / 9, -100 / 9])


def test_a_perfect_hedge_has_no_risk_and_no_breach():
    run = Run(RETURNS[:80].assign(S1=RETURNS["S0"]), {"S0": 1, "S1": -1})
    forecasts = run.forecasts().rows
    assert len(forecasts) == 42
    assert not forecasts[FIGURES].to_numpy().any()
    assert run.contributions().rows["contribution"].tolist() == [0, 0]
    assert not run.backtests(forecasts).rows["breach"].any()


def test_a_long_book_cannot_lose_more_than_it_holds():
    wild = 25 * RETURNS[["S0"]].clip(-0.039, 0.039)
    long, short = (Run(wild, {"S0": sign}, screen=False).latest(10) for sign in (1, -1))
    assert long["expected_shortfall"] <= 100 < short["expected_shortfall"]


def test_a_late_starter_counts_nearly_as_if_its_history_were_known():
    ratios = []
    for seed in range(8):
        whole = simulated_returns(seed, 300)
        whole["S0"] *= 3
        late = whole.assign(S0=whole["S0"][-20:])
        known, guessed = (Run(each, {"S0": 1, "S1": 1, "S2": 1}).latest() for each in (whole, late))
        assert guessed["weight_covered"] == 1
        ratios.append(guessed["value_at_risk"] / known["value_at_risk"])
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_what_is_not_covered_is_named_and_flagged():
    returns = RETURNS.assign(S0=RETURNS["S0"][:-30], S1=RETURNS["S1"][-3:])
    run = Run(returns, {"S0": 1, "S1": -1, "S2": 3, "S3": 4, "NONE": 1, "S4": 0})
    found = run.latest()
    assert (found["weight_covered"], found["holdings"]) == (pytest.approx(0.7), 2)
    assert found["caution"] == "leaves out 30% of the portfolio (NONE, S0, S1)"
    assert [item for _, item, _ in run.contributions().exclusions] == ["NONE", "S0", "S1"]
    expected = Run(RETURNS, {"S2": 3, "S3": 4}).latest()
    assert found[FIGURES].tolist() == pytest.approx(expected[FIGURES].tolist())


def test_a_false_price_is_flagged_as_unconfirmed_and_then_as_replaced():
    spiked = RETURNS.copy()
    spiked.iloc[-4, 0] = 1.8 * (1 + spiked.iloc[-4, 0]) - 1
    spiked.iloc[-3, 0] = (1 + spiked.iloc[-3, 0]) / 1.8 - 1
    found = Run(spiked).forecasts(slice(-1, None)).rows.query("horizon_days == 1")
    assert found["flagged"].tolist() == [False, True, True, True, True]
    assert found["caution"].iloc[2:].str.contains("the screen replaced").all()
    assert "no later price confirms (S0 +" in found["caution"].iloc[1]
    clean = Run(RETURNS).latest()["value_at_risk"]
    assert found["value_at_risk"].iloc[-1] == pytest.approx(clean, rel=0.05)


def test_amounts_come_from_the_portfolio_or_the_setting():
    held = portfolio({"S0": 3, "S1": -1, "NONE": 1}, amount=[3e6, -1e6, 1e6], currency="EUR")
    found = Run(RETURNS, held).latest()
    assert (found["gross_amount"], found["currency"]) == (4e6, "EUR")
    assert found["value_at_risk_amount"] == pytest.approx(found["value_at_risk"] * 4e4)
    assert Run(RETURNS, held, portfolio_value=1000).latest()["gross_amount"] == pytest.approx(800)
    assert np.isnan(
        Run(RETURNS, held.assign(currency=["EUR", "USD", None])).latest()["gross_amount"]
    )


def changing_market():
    returns = RETURNS[:200].assign(S4=RETURNS["S4"][150:200], S5=RETURNS["S5"][190:200])
    day = RETURNS.index
    ends = {"from": [pd.NaT, pd.NaT, day[172], pd.NaT], "until": [day[171], *[pd.NaT] * 3]}
    return returns, portfolio({"S0": 2, "S1": -1, "S2": 1, "S4": 1}, **ends)


@pytest.mark.parametrize("has_portfolio", [True, False])
def test_later_data_column_order_and_the_cut_of_a_range_change_nothing(has_portfolio):
    returns, held = changing_market()
    held = held if has_portfolio else None
    settings = {"history_days": 100, "backtest_days": 20}
    whole, cut = Run(returns, held, **settings), Run(returns.iloc[:175, ::-1], held, **settings)
    forecasts, week = whole.forecasts().rows, slice(34, 35)
    pairs = [
        (whole.forecasts(), cut.forecasts(week)),
        (whole.contributions(slice(None)), cut.contributions(week)),
        (whole.backtests(forecasts), cut.backtests(cut.forecasts(slice(14, None)).rows, week)),
        (whole.changes(forecasts), cut.changes(cut.forecasts(slice(33, None)).rows, week)),
    ]
    for every, one in pairs:
        expected = every.rows[every.rows["week"] == whole.weeks[34]].reset_index(drop=True)
        assert len(expected)
        assert_same_rows(one.rows, expected)
        assert one.exclusions == [e for e in every.exclusions if e.partition == whole.weeks[34]]


def test_changes_add_up_and_name_their_cause():
    run = Run(*changing_market(), history_days=100)
    rows = run.changes(run.forecasts().rows).rows
    parts = rows[["previous", "new_data", "old_data", "members"]].sum(axis=1)
    np.testing.assert_allclose(parts, rows["value"], rtol=1e-12)
    # S4 has its fifth return in week 30, and S2 replaces S0 in week 34.
    assert list(rows["week"][rows["members"] != 0].unique()) == list(run.weeks[[30, 34]])
    assert rows["week"][rows["old_data"] != 0].min() == run.weeks[24]


def test_a_crash_is_new_data_when_it_comes_and_old_data_when_it_goes():
    returns = RETURNS[:260].copy()
    returns.iloc[102] = -0.12
    run = Run(returns, history_days=100)
    rows = run.changes(run.forecasts().rows).rows.query("figure == 'expected_shortfall'")
    by_week = rows.set_index("week")
    assert by_week["new_data"].idxmax() == run.weeks[20]
    assert by_week["old_data"].idxmin() == run.weeks[40]
