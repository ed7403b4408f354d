import numpy as np
import pandas as pd
import pytest

from benchmarks import coverage
from risk_pipeline import tail_risk
from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.tail.model import tables
from risk_pipeline.measures.tail.settings import TailSettings
from testbed.tail_market import TRUE_VALUE_AT_RISK, months_of, simulate_market

SETTINGS = TailSettings()


def inputs(rows):
    """With the true idiosyncratic returns in place of estimated ones."""
    history = tables.monthly_returns(rows, None, None, SETTINGS)
    residuals = rows.assign(residual=rows["truth"], residual_in_sample=rows["truth"], leverage=0.1)
    return history.returns.rows, residuals, history.screened.rows


def forecasts(rows, months=None):
    months = months_of(rows) if months is None else months
    return tables.tail_forecasts(*inputs(rows), months, SETTINGS)


def test_a_surge_forecasts_no_loss_beyond_the_whole_value():
    rows = simulate_market(0, 20, 40)
    surging = rows.index[rows["month"] == rows["month"].max()][:5]
    rows.loc[surging, ["simple_return", "truth"]] = 2.9
    found = forecasts(rows, months_of(rows)[-1:]).rows.iloc[0]
    assert found["catastrophic_var"] == found["idiosyncratic_var"] == 1


def test_a_forecast_is_the_formula_in_pandas():
    rows = simulate_market(0, 60, 150, ragged=True)
    found = forecasts(rows, months_of(rows)[-1:]).rows.iloc[0]
    for risk, column, beyond in [
        ("catastrophic", "excess_return", 0.01 * 120 / 132),
        ("idiosyncratic", "truth", 0.01),
    ]:
        wide = rows.pivot(index="month", columns="ticker", values=column)
        spread = (wide.quantile(0.9, axis=1) - wide.quantile(0.1, axis=1)).ewm(alpha=0.5).mean()
        pool = np.sort(wide.div(spread.shift(), axis=0)[-120:].stack().dropna())
        quantile = np.interp(beyond * (len(pool) + 1), np.arange(1, len(pool) + 1), pool)
        assert found[f"{risk}_var"] == pytest.approx(-quantile * spread.iloc[-1], rel=1e-3)
        assert found[f"{risk}_months"] == 120


def test_forecasts_find_a_known_value_at_risk():
    rows = simulate_market(0, 200, 80)
    found = forecasts(rows, months_of(rows)[-20:]).rows
    assert found["idiosyncratic_var"].mean() == pytest.approx(TRUE_VALUE_AT_RISK, rel=0.05)


def test_a_forecast_depends_on_its_window_alone_bit_for_bit():
    rows = simulate_market(1, 30, 140, ragged=True)
    months = months_of(rows)
    whole = forecasts(rows, months[-6:]).rows
    window = rows[rows["month"].between(months[-4 - 131], months[-4])]
    alone = forecasts(window.sample(frac=1, random_state=0), months[[-4]]).rows
    expected = whole[whole["month"] == months[-4]].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, expected, check_exact=True)


def test_too_little_history_or_too_few_stocks_say_so():
    result = forecasts(simulate_market(0, 27, 13, regions=("US", "US2", "US3")))
    assert result.rows["region"].tolist() == ["All"]
    reasons = {each.item: each.reason for each in result.exclusions}
    assert reasons[WHOLE_PARTITION].endswith("has 11 and 297")
    assert reasons["US"].endswith("has 9 stocks")


def test_the_backtest_counts_breaches_and_fails_forecasts_that_are_too_low():
    rows = simulate_market(2, 100, 90)
    both, months, made = inputs(rows)[:2], months_of(rows), forecasts(rows).rows

    def latest(made):
        tested = tables.tail_forecast_backtest(*both, made, months[-1:], SETTINGS).rows
        return tested[tested["region"] == "All"].set_index("risk")

    wide = rows.pivot(index="month", columns="ticker", values="excess_return")[-60:]
    before = made[made["region"] == "All"].set_index("month")["catastrophic_var"].shift()
    expected = (-wide).gt(before[wide.index], axis=0).mean(axis=None)
    assert latest(made).loc["catastrophic", "breach_rate"] == pytest.approx(expected)
    assert not latest(made)["failing"].any()
    halved = made.assign(catastrophic_var=made["catastrophic_var"] / 2)
    assert latest(halved)["failing"].tolist() == [True, False]


def test_stocks_that_crash_together_do_not_fail_a_right_forecast():
    assert coverage.failure_rate(coverage.RARE_CRASHES, 100, 0.01, 200) < 0.05
    assert coverage.failure_rate(coverage.CHANGING, 100, 0.03, 100) > 0.8


def changes(rows):
    made, months = forecasts(rows).rows, months_of(rows)[-1:]
    table = tables.tail_changes(*inputs(rows), made, months, SETTINGS).rows
    parts = table[["previous", "new_data", "old_data", "members"]].sum(axis=1)
    np.testing.assert_allclose(parts, table["value"], atol=1e-12)
    return table[table["item"] == "All"].set_index("figure")


@pytest.mark.parametrize("n_stocks", [20, 150])
def test_changes_are_of_the_stored_figures_and_add_up(n_stocks):
    rows = simulate_market(0, n_stocks, 125)
    found = changes(rows)
    fits = tables.idiosyncratic_var(*inputs(rows)[:2], months_of(rows)[-2:], SETTINGS).rows
    stored = fits.loc[fits["region"] == "All", "idiosyncratic_var"].tolist()
    assert found.loc["idiosyncratic_var", ["previous", "value"]].tolist() == stored
    assert (found["members"] == 0).all()
    assert (found.loc["catastrophic_var", "old_data"] != 0) == (n_stocks == 20)
    assert found.loc["catastrophic_forecast", "old_data"] != 0


def test_stocks_that_join_are_not_news():
    old = simulate_market(0, 100, 20)
    new = old[old["month"] == old["month"].max()][:30]
    new = new.assign(ticker="new " + new["ticker"].astype(str), simple_return=-0.3, truth=-0.3)
    found, without = changes(pd.concat([old, new], ignore_index=True)), changes(old)
    np.testing.assert_allclose(found["new_data"], without["new_data"], atol=1e-12)
    assert (found["members"] > 0.02).all()


def test_tail_risk_gives_twenty_stocks_both_forecasts():
    wide = simulate_market(0, 20, 42).pivot(index="month", columns="ticker", values="simple_return")
    found = tail_risk(wide.rename(columns=str), min_window_months=24, min_returns=24)
    assert found.tail_forecasts[["catastrophic_var", "idiosyncratic_var"]].iloc[-1].gt(0).all()
    assert set(found.tail_forecast_backtest["risk"]) == {"catastrophic", "idiosyncratic"}
    assert found.screened_monthly_returns.empty
