"""With each fault of real prices planted, the network measure finds what it finds without."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.windows import by_date, daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.simulation import DEMO, equities, firms
from risk_pipeline_tests.measures.network.markets import database

LAST = date(2024, 12, 31)
MARKET = replace(DEMO, assets=10, equities_start=date(2015, 1, 5))
WEEKS = pd.date_range("2016-01-04", LAST, freq="42D")
HEADLINES = ["total", "systematic", "idiosyncratic", "systematic_ratio", "connectedness"]


def returns(*faults):
    years = equities.prices_by_year(replace(MARKET, faults=frozenset(faults)), LAST)
    rows = pa.concat_tables(table for _, table in years).to_pandas(date_as_object=False)
    return rows.assign(simple_return=rows.groupby("ticker")["price"].pct_change()).dropna()


def fit(rows, weeks=WEEKS, **chosen):
    settings = NetworkSettings(fit_every="week", **chosen)
    windows = list(daily_windows(rows, None, weeks, settings))
    var_rows = var_models(windows, settings).rows
    risk = tables.portfolio_risk(var_rows, None, weeks, settings, by_date(windows)).rows
    return var_rows, risk[risk["method"] == "covariance"].set_index("week")


@pytest.fixture(scope="module")
def clean():
    return fit(returns())[1]


def test_spikes_move_no_headline_by_a_tenth_unless_it_is_flagged(clean):
    rows = returns("spikes")
    risk = fit(rows)[1]
    errors = (risk[HEADLINES] / clean[HEADLINES] - 1).abs().max(axis=1)
    assert errors[~risk["unconfirmed"]].max() < 0.1
    assert risk["unconfirmed"].mean() < 0.2
    assert (rows["simple_return"].abs() > 0.3).sum() > 150


def test_holidays_remove_no_holding_even_where_regions_are_unknown(clean):
    risk = fit(returns("holidays"))[1]
    assert (risk["assets"] == 10).all()
    # A return that lands on a later day hides some of a day's covariance.
    assert (risk["total"] / clean["total"]).mean() == pytest.approx(1, abs=0.05)


def test_returns_over_five_days_undo_closing_times():
    regions = firms.listed_firms(MARKET).set_index("ticker")["region"]

    def net_and_risk(rows, days):
        var_rows, risk = fit(rows, WEEKS[-48::4], return_days=days)
        nodes = tables.connectedness(var_rows, WEEKS[-48::4], NetworkSettings()).rows
        return nodes["net"][nodes["ticker"].map(regions) == "Europe"].mean(), risk["total"].mean()

    true_net, true_risk = net_and_risk(returns(), 5)
    daily_net, daily_risk = net_and_risk(returns("closing_times"), 1)
    weekly_net, weekly_risk = net_and_risk(returns("closing_times"), 5)
    assert abs(weekly_net - true_net) < abs(daily_net - true_net) / 2
    assert weekly_risk == pytest.approx(true_risk, rel=0.05)
    assert daily_risk < 0.9 * true_risk


def test_risk_over_several_days_is_stated_per_day():
    random = np.random.default_rng(0)
    days = pd.bdate_range(end=LAST, periods=4100)
    panel = pd.DataFrame(0.01 * random.normal(size=(len(days), 4)), days, list("ABCD"))
    rows = panel.stack().rename_axis(["date", "ticker"]).rename("simple_return").reset_index()
    risk = fit(rows, WEEKS[-1:], return_days=4, window_days=1000)[1]
    assert risk["total"].item() == pytest.approx(0.5, rel=0.07)


@pytest.mark.parametrize("faults", [(), ("holidays", "spikes"), ("closing_times",)])
def test_closing_times_are_noticed_and_nothing_else_is_taken_for_them(faults):
    regions = firms.listed_firms(MARKET)[["ticker", "region"]]
    rows = returns(*faults).drop(columns="price").merge(regions)
    var_rows, _ = fit(rows, WEEKS[-1:])
    connection = database(raw_equity_returns=rows.assign(week=rows["date"]), var_models=var_rows)
    found = connection.sql("FROM lead_lag((SELECT max(date) FROM var_models))").df().iloc[0]
    assert found["closes_apart"] == ("closing_times" in faults)
    if found["closes_apart"]:
        assert (found["leader"], found["follower"]) == ("North America", "Europe")
