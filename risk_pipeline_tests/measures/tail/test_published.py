"""Real data: a published fit, and cells from a separate implementation of the method."""

import re

import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.tail.model.pareto import fit_excesses
from risk_pipeline.measures.tail.model.tables import (
    idiosyncratic_returns,
    idiosyncratic_var,
    monthly_returns,
    tail_forecast_backtest,
    tail_forecasts,
)
from risk_pipeline.measures.tail.settings import TailSettings
from risk_pipeline_tests.shared_data import shared
from testbed.plain_tail import plain_idiosyncratic_returns

SETTINGS = TailSettings()


@pytest.fixture(scope="module")
def us_crisis():
    as_text = {"keep_default_na": False, "na_values": [""]}
    rows = pd.read_csv(shared("real/us_crisis/equities_monthly/sp500_members.csv"), **as_text)
    rows = rows.merge(pd.read_csv(shared("real/us_crisis/firms.csv"), **as_text), how="left")
    rows = rows.assign(month=pd.to_datetime(rows["date"].str[:7]), simple_return=rows["return"])
    return monthly_returns(rows, None, None, SETTINGS)


def value_at_risk(history, months):
    rows, months = history.returns.rows, pd.DatetimeIndex(months)
    residuals = idiosyncratic_returns(rows, months, SETTINGS, history.screened.rows).rows
    return idiosyncratic_var(rows, residuals, months, SETTINGS).rows.set_index(["month", "region"])


def test_danish_fire_losses_give_the_fit_of_the_r_package_evir():
    losses = pd.read_csv(shared("reference/danish_fire.csv"))["loss_mdkk"].to_numpy()
    excesses = np.sort(losses[losses > 10]) - 10
    assert len(excesses) == 109
    assert fit_excesses(excesses) == pytest.approx((0.50981, 6.90275), abs=5e-6)


def test_expected_cells_of_us_crisis(us_crisis):
    cells = pd.read_csv(shared("real/us_crisis_expected.csv"))
    cells = cells[cells["table"] == "idiosyncratic_var"]
    keys = [tuple(re.findall("'(.*?)'", where)) for where in cells["where"]]
    table = value_at_risk(us_crisis, sorted({month for month, _ in keys}))
    assert len(keys) >= 9
    for key, cell in zip(keys, cells.itertuples(), strict=True):
        assert table.loc[key, cell.column] == pytest.approx(cell.value, abs=cell.tolerance), cell


def test_april_2009_is_flagged_and_only_bracketed(us_crisis):
    table = value_at_risk(us_crisis, ["2009-03-01", "2009-04-01"]).xs("All", level="region")
    assert table["high_leverage"].tolist() == [False, True]
    bracket = table.loc["2009-04-01", ["idiosyncratic_var_in_sample", "idiosyncratic_var"]]
    assert bracket.tolist() == pytest.approx([0.18, 0.43], abs=0.005)


def test_real_moves_stay(us_crisis):
    screened, _ = us_crisis.extremes(0)
    assert not {"AIG", "LEHMQ", "GNW", "FNMA", "FMCC", "ABKFQ"} & set(screened["ticker"])
    returns = us_crisis.returns.rows.set_index(["ticker", "month"])["simple_return"]
    assert returns["AIG", "2009-08-01"] == pytest.approx(2.45, abs=0.005)


def test_catastrophic_forecasts_of_us_crisis_are_passed_by_about_1_percent(us_crisis):
    both = us_crisis.returns.rows, pd.DataFrame()
    months = pd.DatetimeIndex(both[0]["month"].unique()).sort_values()
    forecasts = tail_forecasts(*both, us_crisis.screened.rows, months, SETTINGS).rows
    tested = tail_forecast_backtest(*both, forecasts, months, SETTINGS).rows
    assert 0.006 <= tested["breaches"].sum() / tested["returns"].sum() <= 0.015


@pytest.mark.parametrize("month", ["2005-02-01", "2009-04-01", "2012-08-01"])
def test_real_months_equal_the_plain_twin(us_crisis, month):
    rows = us_crisis.returns.rows.assign(wild=False)
    found = idiosyncratic_returns(rows, pd.DatetimeIndex([month]), SETTINGS).rows
    expected = plain_idiosyncratic_returns(rows, pd.Timestamp(month))
    assert found["ticker"].tolist() == expected.index.tolist()
    np.testing.assert_allclose(found[expected.columns], expected, atol=1e-7)
