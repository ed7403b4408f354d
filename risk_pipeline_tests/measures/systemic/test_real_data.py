"""Against frds 2.4.1, R's quantreg 5.94, and separate plain implementations."""

import csv

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.inputs import DataFolder
from risk_pipeline.market.market import Market
from risk_pipeline.measures.systemic.inputs import market_index
from risk_pipeline.measures.systemic.model import measures
from risk_pipeline.measures.systemic.model.units import find_mismatch
from risk_pipeline.measures.systemic.model.windows import Windows
from risk_pipeline.measures.systemic.settings import SystemicSettings
from risk_pipeline.settings import Settings
from risk_pipeline_tests.measures.systemic.markets import reference
from risk_pipeline_tests.running import query, update
from risk_pipeline_tests.shared_data import shared

FRIDAYS = pd.to_datetime(["2007-06-29", "2008-08-29"])


def data_folder(name):
    return DataFolder(shared(f"real/{name}"), Settings().inputs, None)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    output = tmp_path_factory.mktemp("us_financials")
    for day in FRIDAYS.date:
        update(
            shared("real/us_financials"), output, only="systemic", start=day, end=day, report=False
        )
    return output


def test_every_expected_cell(stored):
    with shared("real/measures_expected.csv").open() as file:
        cells = [row for row in csv.DictReader(file) if "system" in row["table"]]
    assert len(cells) == 16
    for cell in cells:
        sql = f"SELECT {cell['column']} FROM {cell['table']} WHERE {cell['where']}"
        expected = pytest.approx(float(cell["value"]), abs=float(cell["tolerance"]))
        assert query(stored, sql) == [(expected,)], sql


@pytest.mark.parametrize("day", FRIDAYS)
def test_stored_srisk_ranks_and_adds_up_like_the_peers(stored, day):
    sql = "SELECT ticker, srisk FROM firm_systemic_risk WHERE date = ?"
    ours = pd.Series(dict(query(stored, sql, day)))
    theirs = reference("srisk").query("date == @day").set_index("ticker")["srisk"]
    assert set(ours.index) == set(theirs.index)
    assert ours.corr(theirs, method="spearman") >= 0.95
    [(total,)] = query(stored, "SELECT srisk FROM system_risk WHERE date = ?", day)
    assert total == pytest.approx(theirs.clip(lower=0).sum(), rel=0.1)
    assert day.year != 2008 or ours.idxmax() == "C"


@pytest.mark.parametrize("day", [*FRIDAYS, pd.Timestamp("2009-03-31")])
def test_mes_delta_covar_and_absorption_equal_the_peers(day, us_crisis):
    rows, index, settings = us_crisis
    market = Market(rows[rows["date"] <= day], None, Settings().network)
    week = Windows(market, index, settings).week(day - pd.Timedelta(days=day.weekday()))
    window = week.window
    for name, measure in (
        ("mes", measures.marginal_expected_shortfall),
        ("delta_covar", measures.delta_covar),
    ):
        theirs = reference(name).query("date == @day")
        columns = [week.whole[ticker] for ticker in theirs["ticker"]]
        ours = measure(
            window.firms.returns[:, columns], window.traded[:, columns], window.market, 0.05
        )
        np.testing.assert_allclose(ours, theirs[name], atol=1e-9)
    [(firms, absorption)] = reference("absorption").query("date == @day").iloc[:, 1:].to_numpy()
    assert len(week.whole) == firms
    returns = window.firms.returns[:, list(week.whole.values())]
    assert measures.absorption_ratio(returns, 0.2) == pytest.approx(absorption, abs=1e-9)


@pytest.fixture(scope="module")
def us_crisis():
    data, settings = data_folder("us_crisis"), SystemicSettings(market_indicator="SP500")
    return data.equities().rows, market_index(data.indicators(), settings), settings


@pytest.fixture(scope="module")
def accounts():
    data = data_folder("us_financials")
    return data.market_caps().rows, data.balance_sheets().rows


@pytest.mark.parametrize(
    "subset",
    [
        "date > '1900'",
        "date > '2008-09-01' and date < '2009-06-01'",
        "date > '2008-09-30' and ticker in ['FNMA', 'FMCC']",
        "date > '2008-09-30' and ticker in ['AIG', 'C', 'BRK']",
        "ticker == 'LEH'",
    ],
)
def test_distress_is_not_taken_for_another_unit(accounts, subset):
    assert find_mismatch(*(rows.query(subset) for rows in accounts)) is None


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
@pytest.mark.parametrize(
    ("where", "firms"),
    [
        ("date > '1900'", "of 20 firms"),
        ("date > '2019-12-20'", "of 19 firms"),
        ("ticker == 'GS'", "GS"),
    ],
)
def test_another_unit_is_found_in_all_in_the_last_days_and_in_one_firm(
    accounts, factor, where, firms
):
    values, sheets = accounts
    scaled = values.assign(
        market_cap=values["market_cap"] * np.where(values.eval(where), factor, 1)
    )
    assert find_mismatch(scaled, sheets).firms.endswith(firms)
