import numpy as np
import pandas as pd
import pytest

from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.model.windows import by_date, daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline_tests.measures.network.markets import (
    SMALL,
    fitted,
    holdings,
    simulated_panel,
    tidy,
    weeks_of,
)
from risk_pipeline_tests.shared_data import shared

PANEL = simulated_panel(120, 8)
ALL = "ABCDEFGH"


def members(panel, abroad=""):
    rows = tidy(panel)
    if abroad:
        rows["region"] = np.where(rows["ticker"].isin(list(abroad)), "Abroad", "Home")
    windows = by_date(daily_windows(rows, None, weeks_of(panel), SMALL))
    return pd.Series({date: "".join(window.tickers) for date, window in windows.items()})


def without(days, tickers, value=np.nan):
    panel = PANEL.copy()
    panel.loc[panel.index[days], list(tickers)] = value
    return panel


@pytest.mark.parametrize(("tickers", "labelled"), [("H", True), ("GH", False), ("FGH", False)])
def test_another_exchanges_holidays_are_no_gaps(tickers, labelled):
    panel = without(slice(3, None, 9), tickers)
    assert set(members(panel, tickers if labelled else "")) == {ALL}


def test_a_lone_stock_that_trades_when_the_rest_are_shut_has_its_own_exchange():
    panel = without(slice(30, None, 12), "H")
    panel.iloc[[4, 9], :-1] = np.nan
    assert set(members(panel)) == {ALL}
    assert "ABCDEFG" in set(members(without(slice(30, None, 12), "H")))


@pytest.mark.parametrize(("value", "abroad"), [(np.nan, ""), (np.nan, "FGH"), (0.0, "FGH")])
def test_a_market_shut_for_two_weeks_is_neither_a_gap_nor_stale(value, abroad):
    assert set(members(without(slice(60, 70), "FGH", value), abroad)) == {ALL}


def test_a_market_that_stays_shut_leaves():
    found = members(without(slice(60, None), "FGH"), "FGH")
    assert set(found[: PANEL.index[69]]) == {ALL}
    assert set(found[PANEL.index[72] :]) == {"ABCDE"}


def test_two_stocks_delisted_together_are_no_exchange():
    assert members(without(slice(60, None), "GH"))[PANEL.index[62]] == "ABCDEF"


@pytest.mark.parametrize("columns", [["region"], []])
def test_no_holding_of_four_calendars_is_ever_missing(columns):
    rows = DataFolder(shared("real/four_calendars"), InputSettings()).equities().rows
    weeks = pd.date_range("2010-01-04", "2015-12-28", freq="W-MON")
    given = rows[["date", "ticker", "simple_return", *columns]]
    windows = by_date(daily_windows(given, None, weeks, NetworkSettings()))
    assert [len(window.tickers) for window in windows.values()] == [12] * 1387


def test_each_figure_says_how_much_of_the_portfolio_it_covers():
    rows, weeks = tidy(without(slice(0, 110), "GH")), weeks_of(PANEL)[-1:]
    book = holdings(("A", 3), ("B", -3), ("C", 0), ("G", -2), ("TYPO", 2))
    for portfolio, expected in ((book, [3, 5, 0.6]), (None, [6, 8, 0.75])):
        windows = by_date(daily_windows(rows, portfolio, weeks, SMALL))
        var_rows = fitted(rows, weeks, portfolio)
        risk = tables.portfolio_risk(var_rows, portfolio, weeks, SMALL, windows).rows
        assert list(risk.iloc[-1][["assets", "holdings", "weight_covered"]]) == expected
