"""Results worked out elsewhere, on real and published data."""

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.network.model.autoregression import fit_autoregression
from risk_pipeline.measures.network.model.tables import day_model
from risk_pipeline.measures.network.model.windows import daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.measures.network.markets import fitted, tidy, warehouse_of
from risk_pipeline_tests.measures.network.test_lasso import converged_lasso_cv, design
from risk_pipeline_tests.shared_data import shared

SETTINGS = NetworkSettings()
WEEKS = pd.DatetimeIndex(["2006-08-07", "2008-09-15", "2010-05-24"])


@pytest.fixture(scope="module")
def us_crisis():
    folder = shared("real/us_crisis")
    prices = pd.read_csv(folder / "equities/financials_prices.csv", index_col=0, parse_dates=True)
    prices = prices.where(prices > 0)
    portfolio = pd.read_csv(folder / "portfolio.csv", parse_dates=["until"])
    return tidy(prices / prices.ffill(limit=5).shift() - 1), portfolio.assign(**{"from": pd.NaT})


@pytest.fixture(scope="module")
def warehouse(us_crisis):
    returns, portfolio = us_crisis
    return warehouse_of(returns, WEEKS, portfolio, SETTINGS)


def test_every_expected_cell_of_us_crisis(warehouse):
    cells = pd.read_csv(shared("real/us_crisis_expected.csv"))
    cells = cells[cells["table"].str.match("portfolio_risk|risk_contributions|covariance_array")]
    assert len(cells) > 40
    for cell in cells.itertuples():
        query = f"SELECT {cell.column} FROM {cell.table} WHERE {cell.where}"
        ((value,),) = warehouse.sql(query).fetchall()
        assert value == pytest.approx(cell.value, abs=cell.tolerance, rel=0), query


def test_lehman_contributes_most_on_its_last_day(warehouse):
    largest = "SELECT arg_max(ticker, share) FROM risk_contributions WHERE date = '2008-09-15'"
    last_day = "SELECT max(date)::VARCHAR FROM var_models WHERE ticker = 'LEHMQ'"
    assert warehouse.sql(f"SELECT ({largest}), ({last_day})").fetchall() == [
        ("LEHMQ", "2008-09-15")
    ]


def test_the_sample_has_the_papers_first_date_and_956_windows(us_crisis):
    weeks = pd.date_range("2006-01-02", "2010-05-24", freq="W-MON")
    dates = [
        each.date for week in daily_windows(*us_crisis, weeks, SETTINGS) for each in week.windows
    ]
    assert (dates[0], len(dates)) == (pd.Timestamp("2006-08-11"), 956)


def test_the_lasso_is_a_converged_lasso_cv_on_the_day_lehman_failed(us_crisis):
    (week,) = daily_windows(*us_crisis, WEEKS[1:2], SETTINGS)
    returns = week.windows[0].returns
    fit, (regressors, responses) = fit_autoregression(returns, SETTINGS), design(returns)
    assert fit.converged.all()
    for ticker in ("AIG", "GS", "JPM", "LEHMQ"):
        equation = week.windows[0].tickers.index(ticker)
        expected = converged_lasso_cv(regressors, responses[:, equation], SETTINGS)
        residuals = responses[:, equation] - expected.predict(regressors)
        assert fit.penalties[equation] == pytest.approx(expected.alpha_, rel=1e-12)
        assert fit.covariance[equation, equation] == pytest.approx(residuals.var(), rel=1e-7)


def test_diebold_and_yilmaz_2012():
    """As the R package ConnectednessApproach gives it, to the digits that were recorded."""
    volatilities = pd.read_csv(shared("reference/dy2012.csv"), index_col=0, parse_dates=True)
    settings = NetworkSettings(window_days=len(volatilities) - 4, lags=4, estimator="ols")
    last_week = volatilities.index[-1:].to_period("W").start_time
    model = day_model(fitted(tidy(volatilities), last_week, settings=settings), settings)
    order = [model.tickers.index(name) for name in volatilities.columns]
    shares = model.connectedness[np.ix_(order, order)]
    assert model.from_others.mean() == pytest.approx(0.12592, abs=5e-6)
    assert np.diag(shares) == pytest.approx([0.8876, 0.8145, 0.9369, 0.8573], abs=5e-5)
    assert shares[0] == pytest.approx([0.8876, 0.0729, 0.0035, 0.0361], abs=5e-5)
