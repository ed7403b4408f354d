import numpy as np
import pandas as pd
import pytest

from risk_pipeline.measures.network.model.tables import day_model
from risk_pipeline_tests.measures.network.markets import (
    SMALL,
    database,
    derived,
    fitted,
    simulated_panel,
    tidy,
    warehouse_of,
    weeks_of,
)

PANEL = simulated_panel()
WEEKS = weeks_of(PANEL)[-2:]


@pytest.fixture(scope="module")
def warehouse():
    returns = tidy(PANEL)
    returns["sector"] = returns["ticker"].map({"A": "Banks", "B": "Banks", "C": "Oil", "D": "Oil"})
    returns.loc[(returns["ticker"] == "B") & (returns["date"] > "2024-03-19"), "sector"] = "Oil"
    return warehouse_of(returns.assign(region="Europe"), WEEKS)


def model_on(warehouse, day):
    return day_model(warehouse.sql(f"FROM var_models WHERE date = '{day}'").df(), SMALL)


def test_the_models_give_exactly_the_declared_columns(warehouse):
    var_rows = fitted(tidy(PANEL), WEEKS)
    frames = {name: result.rows for name, result in derived(var_rows, WEEKS).items()}
    for name, frame in {"var_models": var_rows, **frames}.items():
        assert list(frame.columns) == list(warehouse.sql(f"FROM {name}").columns)


def test_any_day_of_a_week_gives_the_array_of_its_last_trading_day(warehouse):
    expected = model_on(warehouse, "2024-03-15").covariance_array()
    for day in ("2024-03-11", "2024-03-17"):
        cells = warehouse.sql(f"FROM covariance_array(DATE '{day}') ORDER BY ALL").df()
        assert list(cells.columns) == ["ticker_i", "ticker_j", "shock", "omega"]
        np.testing.assert_allclose(cells["omega"], expected.ravel(), rtol=0, atol=1e-18)


def test_the_connectedness_table_of_a_midweek_day(warehouse):
    cells = warehouse.sql("FROM connectedness_table(DATE '2024-03-12')").df()
    table = cells.pivot(index="ticker", columns="shock", values="share")
    np.testing.assert_array_equal(table, model_on(warehouse, "2024-03-12").connectedness)
    stored = warehouse.sql("FROM connectedness WHERE date = '2024-03-12' ORDER BY ticker").df()
    np.testing.assert_allclose(stored["net"], table.sum() - 1, atol=1e-14)


@pytest.mark.parametrize(("day", "n_banks"), [("2024-03-19", 2), ("2024-03-20", 1)])
def test_sectors_sum_the_table_as_they_were_known_that_day(warehouse, day, n_banks):
    shares = model_on(warehouse, day).connectedness
    sectors = warehouse.sql(f"FROM connectedness_by_sector(DATE '{day}')").df().set_index("sector")
    banks, rest = slice(n_banks), slice(n_banks, None)
    sent, received = shares[rest, banks].sum(), shares[banks, rest].sum()
    expected = [n_banks, shares[banks, banks].sum(), sent, received, sent - received]
    assert list(sectors.loc["Banks"]) == pytest.approx(expected)
    assert sectors["assets"].to_dict() == {"Banks": n_banks, "Oil": 4 - n_banks, "(unknown)": 1}


def test_a_lone_region_has_no_others(warehouse):
    (row,) = warehouse.sql("FROM connectedness_by_region(DATE '2024-03-20')").fetchall()
    assert row == pytest.approx(("Europe", 5, 5, 0, 0, 0))


def test_changes_are_trailing_means_of_150_differences():
    days = pd.bdate_range("2024-01-01", periods=200)
    risks = ["total", "systematic", "idiosyncratic"]
    levels = pd.DataFrame(np.random.default_rng(0).random((400, 3)), columns=risks)
    flags = ["total_psd", "systematic_psd", "idiosyncratic_psd", "explosive", "converged"]
    rows = levels.assign(
        date=np.tile(days, 2),
        method=np.repeat(["covariance", "weighted"], 200),
        **{"week": days[0], "assets": 2, "connectedness": 0.5, **dict.fromkeys(flags, True)},
    )
    query = "FROM portfolio_risk_changes WHERE method = 'weighted' ORDER BY date"
    changes = database(portfolio_risk=rows).sql(query).df()
    expected = levels[200:].diff().rolling(150, min_periods=1).mean()
    np.testing.assert_allclose(changes[[f"{risk}_change" for risk in risks]], expected, atol=1e-14)
    assert list(changes["days"]) == [min(day, 150) for day in range(200)]
