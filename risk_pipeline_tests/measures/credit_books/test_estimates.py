import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from risk_pipeline.measures.credit_estimates.model.estimates import estimated_decompositions, ridge
from risk_pipeline.measures.credit_estimates.model.stocks import Stocks

RNG = np.random.default_rng(0)
TICKERS = [f"S{number:03}" for number in range(200)]
SECTORS = np.resize(["A", "B", "C", "D"], 200)
TIES = RNG.uniform(0.05, 0.8, 200)
DAYS = pd.bdate_range("2018-01-01", periods=560)
WEEK = pd.DatetimeIndex(["2020-01-06"])
RETURNS = 0.01 * (
    np.sqrt(TIES) * RNG.normal(size=(560, 1)) + np.sqrt(1 - TIES) * RNG.normal(size=(560, 200))
)
# A firm's credit is as systemic as its stock is, and more so in sector A.
TRUTH = 0.1 + 0.6 * TIES + 0.2 * (SECTORS == "A") + RNG.normal(0, 0.04, 200)


def daily(returns=RETURNS):
    rows = pd.DataFrame(returns, DAYS, TICKERS).rename_axis(index="date", columns="ticker").stack()
    rows = rows.dropna().rename("simple_return").reset_index()
    return rows.assign(sector=rows["ticker"].map(dict(zip(TICKERS, SECTORS, strict=True))))


def estimates(rows, quoted=100):
    splits = pd.DataFrame({"ticker": TICKERS, "sector": SECTORS, "systemic": TRUTH})[:quoted]
    splits = splits.assign(week=WEEK[0], beta=splits["systemic"] / 2, sectorial=0.1)
    stocks = Stocks.of(rows, None, None, "sector")
    return estimated_decompositions(splits, stocks, {name: name for name in TICKERS}, WEEK)


def test_leaving_one_out_is_scikit_learns():
    design, target = RNG.normal(size=(30, 3)), RNG.normal(size=30)
    full = np.column_stack([np.ones(30), design])
    fitted, errors = ridge(full, target, full, np.array([0, 5, 5, 5]))
    assert fitted == pytest.approx(Ridge(5).fit(design, target).predict(design))
    assert target - errors == pytest.approx(
        cross_val_predict(Ridge(5), design, target, cv=LeaveOneOut())
    )


def test_a_stocks_tie_to_the_market_and_its_sector_are_found():
    rows = estimates(daily()).rows
    assert rows["ticker"].tolist() == TICKERS[100:]
    error = np.sqrt(((rows["systemic"] - TRUTH[100:]) ** 2).mean())
    assert error < 0.5 * TRUTH.std()
    assert rows["error"].iloc[0] == pytest.approx(error, rel=0.25)
    assert pd.Series(TRUTH[100:]).between(rows["systemic_low"], rows["systemic_high"]).mean() > 0.88
    assert rows["beta"].tolist() == pytest.approx((rows["systemic"] / 2).tolist())


def test_later_returns_change_nothing_and_a_delisted_stock_has_no_row():
    returns = RETURNS.copy()
    returns[DAYS > "2019-11-01", -1] = np.nan
    rows = daily(returns)
    found = estimates(rows).rows
    pd.testing.assert_frame_equal(found, estimates(rows[rows["date"] <= "2020-01-12"]).rows)
    assert found["ticker"].tolist() == TICKERS[100:-1]


def test_a_month_counts_only_once_it_has_ended():
    monthly = pd.DataFrame({"month": pd.to_datetime(["2020-01-01"]), "ticker": "NEW"})
    stocks = Stocks.of(None, monthly.assign(simple_return=0.1, sector="A"), None, "sector")
    found = [len(stocks.traits(pd.Timestamp(day)).tickers) for day in ("2020-01-20", "2020-01-27")]
    assert found == [0, 1]


def test_too_few_quoted_firms_give_no_estimate():
    found = estimates(daily(), quoted=9)
    assert found.rows.empty
    assert found.exclusions[0].reason == "needs 10 firms with a split, has 9"
