import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.measures.tail.model.pareto import fit_tail
from risk_pipeline.measures.tail.model.tables import idiosyncratic_returns
from risk_pipeline.measures.tail.settings import TailSettings
from testbed.plain_tail import plain_idiosyncratic_returns
from testbed.tail_market import months_of, simulate_market

SETTINGS = TailSettings()


def last_month(rows, settings=SETTINGS):
    return idiosyncratic_returns(rows, months_of(rows)[-1:], settings)


def reasons(result):
    return {each.item: each.reason for each in result.exclusions}


@pytest.mark.parametrize(("seed", "n_months"), [(0, 70), (1, 130)])
def test_a_ragged_market_equals_the_plain_twin(seed, n_months):
    rows = simulate_market(seed, 240, n_months, regions=("US", "Europe"), ragged=True)
    rows = rows.astype({"region": "str", "ticker": "str"})
    rows.loc[rows["ticker"] < "S00010", "region"] = "Asia"
    rows.loc[rows["ticker"] > "S00230", "region"] = None
    result = last_month(rows)
    found = result.rows.set_index("ticker").sort_index()
    expected = plain_idiosyncratic_returns(rows, rows["month"].max())
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found[expected.columns], expected, atol=1e-7)
    assert {"Asia", "(no region)"} <= set(reasons(result))
    assert found["regional_factors"].gt(0).equals(found["region"].isin(["US", "Europe"]))


def share_of_truth(settings, n_stocks, n_months, crisis, column, trials):
    shares = []
    for seed in range(trials):
        rows = simulate_market(seed, n_stocks, n_months, crisis=crisis)
        found = last_month(rows, settings).rows[column].to_numpy()
        truth = rows["truth"].to_numpy()[-n_stocks:]
        shares.append(
            fit_tail(-found, settings).value_at_risk / fit_tail(-truth, settings).value_at_risk
        )
    return np.mean(shares)


@pytest.mark.parametrize("crisis", [False, True])
@pytest.mark.parametrize(("n_stocks", "n_months"), [(150, 60), (600, 120)])
def test_the_true_value_at_risk_is_recovered_within_7_percent(n_stocks, n_months, crisis):
    share = share_of_truth(SETTINGS, n_stocks, n_months, crisis, "residual", trials=20)
    assert share == pytest.approx(1, abs=0.07)


def test_the_papers_literal_procedure_misses_much_of_a_crisis():
    literal = TailSettings(regional_factors=20, clip_fraction=0)
    assert share_of_truth(literal, 300, 60, True, "residual_in_sample", trials=3) < 0.7


@pytest.mark.parametrize("n_local", [0, 2, 5])
def test_the_number_of_regional_factors_is_found(n_local):
    rows = last_month(simulate_market(3, 600, 120, n_local=n_local)).rows
    assert set(rows["regional_factors"]) == {n_local}


def test_a_month_depends_on_its_window_alone_bit_for_bit():
    rows = simulate_market(2, 300, 130, regions=("US", "Europe"), ragged=True)
    months = months_of(rows)[[100, 123, 124]]
    together = idiosyncratic_returns(rows, months, SETTINGS)
    window = rows[rows["month"].between(months[1] - pd.DateOffset(months=119), months[1])]
    shuffled = window.sample(frac=1, random_state=0).astype(
        {"ticker": object, "region": "str", "month": "datetime64[ns]"}
    )
    with threadpool_limits(limits=2):
        alone = idiosyncratic_returns(shuffled, months[1:2], SETTINGS)
    expected = together.rows[together.rows["month"] == months[1]].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone.rows, expected, check_exact=True)
    assert alone.exclusions == [each for each in together.exclusions if each.partition == months[1]]


@pytest.mark.parametrize(
    ("n_stocks", "n_months", "reason"),
    [
        (30, 59, "needs 60 months of returns, has 59"),
        (9, 60, "needs 10 stocks with 36 returns, has 9"),
    ],
)
def test_too_little_data_is_an_empty_month_that_says_why(n_stocks, n_months, reason):
    result = last_month(simulate_market(0, n_stocks, n_months))
    assert result.rows.empty
    assert reasons(result) == {WHOLE_PARTITION: reason}


def test_no_rows_and_no_months():
    rows = simulate_market(0, 20, 60)
    assert len(last_month(rows).rows) == 20
    assert list(reasons(idiosyncratic_returns(rows[:0], months_of(rows)[-1:], SETTINGS))) == [
        WHOLE_PARTITION
    ]
    assert idiosyncratic_returns(rows, months_of(rows)[:0], SETTINGS).rows.empty


def test_each_stock_and_month_left_out_is_recorded():
    rows = simulate_market(0, 40, 62)
    months, ticker = months_of(rows), rows["ticker"].astype("str")
    rows.loc[ticker == "S00000", "excess_return"] = 0.01
    missing = (ticker == "S00001") & (rows["month"] < months[-35])
    missing |= (ticker == "S00002") & (rows["month"] < months[-36])
    missing |= (ticker == "S00003") & (rows["month"] == months[-1])
    missing |= (ticker > "S00010") & (rows["month"] == months[0])
    result = last_month(rows[~missing])
    assert reasons(result) == {
        "S00000": "its returns in the window are all the same",
        "S00001": "needs 36 returns in the window, has 35",
        "S00003": "had a return last month, and has none now",
        "1987-01": "a month of the window needs 20 stocks, has 7",
    }
    assert len(result.rows) == 37


@pytest.mark.parametrize("oddity", ["still month", "twins", "penny stock", "no regions"])
def test_odd_markets_give_finite_residuals(oddity):
    rows = simulate_market(0, 30, 60)
    returns = rows["excess_return"].to_numpy(copy=True).reshape(60, 30)
    if oddity == "still month":
        returns[[10, -1]] = 0
    elif oddity == "twins":
        returns[:] = returns[:, :1]
    elif oddity == "penny stock":
        returns[[5, -1], 3] = 500, -0.999
    else:
        rows["region"] = None
    found = last_month(rows.assign(excess_return=returns.ravel())).rows
    assert len(found) == 30
    assert np.isfinite(found["residual"]).all()


def test_more_fixed_factors_than_a_stock_has_returns():
    rows = simulate_market(0, 60, 24)
    rows = rows[(rows["ticker"] != "S00000") | (rows["month"] >= "1988-05-01")]
    settings = TailSettings(min_window_months=24, min_returns=6, regional_factors=6)
    result = last_month(rows, settings)
    assert len(result.rows) == 59
    assert "needs 9 returns" in reasons(result)["S00000"]
