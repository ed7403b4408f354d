import subprocess
import sys

import numpy as np
import pytest

import risk_pipeline
from risk_pipeline_tests.running import TINY_SETTINGS, assert_same_rows, edit_csv, update

FRIDAY, WEDNESDAY = "2023-09-15", "2023-09-13"


def test_nothing_in_the_api_loads_dagster(tiny_folder):
    program = (
        "import sys, risk_pipeline\n"
        "[getattr(risk_pipeline, name) for name in risk_pipeline.__all__]\n"
        "risk_pipeline.open(sys.argv[1]).covariance_array()\n"
        "assert 'dagster' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, tiny_folder], check=True)


def test_no_lock_is_held_between_calls(market):
    warehouse = risk_pipeline.open(market)
    warehouse.table("rolling_r2")
    program = "import sys, duckdb; duckdb.connect(sys.argv[1]).execute('DELETE FROM rolling_r2')"
    subprocess.run([sys.executable, "-c", program, market / "output/risk.duckdb"], check=True)
    assert warehouse.table("rolling_r2").empty


def test_every_table_opens_and_dates_bound_it(tiny_folder):
    warehouse = risk_pipeline.open(tiny_folder)
    assert all(len(warehouse.table(name).columns) for name in warehouse.tables())
    rows = warehouse.table("portfolio_risk", start=WEDNESDAY, end=FRIDAY)
    assert list(rows["date"].dt.day) == [13, 13, 14, 14, 15, 15]
    weekly = warehouse.table("global_risk_factor", start=WEDNESDAY, end=FRIDAY)
    assert list(weekly["week"].dt.day) == [11]
    monthly = warehouse.table("idiosyncratic_var", start="2023-07-31", end="2023-08-31")
    assert set(monthly["month"].dt.month) == {7, 8}
    assert len(warehouse.table("global_risk_factor", end=FRIDAY)) > 1


def test_the_array_and_the_table_agree_with_sql_under_the_stored_horizon(market):
    (market / "risk.toml").write_text(TINY_SETTINGS.replace("folds", "horizon_days = 1\nfolds"))
    update(market, only="network", report=False)
    (market / "risk.toml").write_text(TINY_SETTINGS)
    warehouse = risk_pipeline.open(market)
    omega = warehouse.covariance_array(FRIDAY)
    assert omega.attrs == {"date": FRIDAY, "horizon_days": 1}
    cells = warehouse.query("FROM covariance_array(?) ORDER BY 1, 2, 3", [FRIDAY])
    np.testing.assert_allclose(omega.to_series(), cells["omega"], rtol=1e-12)
    assert list(omega.to_series().index) == list(cells.set_index(list(omega.dims)).index)

    shares = warehouse.query("FROM connectedness_table(?)", [WEDNESDAY])
    by_sql = shares.pivot(index="ticker", columns="shock", values="share")
    np.testing.assert_allclose(warehouse.connectedness_table(WEDNESDAY), by_sql, rtol=1e-12)


def test_a_what_if_equals_a_run_with_those_weights(market):
    warehouse = risk_pipeline.open(market)
    tickers = warehouse.connectedness_table(WEDNESDAY).index
    weights = dict(zip(tickers, [3.0, -1.0, 2.0], strict=False))
    imagined = warehouse.what_if(weights, WEDNESDAY)
    edit_csv(
        market / "portfolio.csv",
        lambda rows: rows.assign(weight=rows["ticker"].map(weights).fillna(0)),
    )
    update(market, only="network", report=False)
    for table in ("portfolio_risk", "risk_contributions"):
        stored = warehouse.table(table, start=WEDNESDAY, end=WEDNESDAY)
        assert_same_rows(getattr(imagined, table), stored, table)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda w: w.table("portfolio_risks"), "Did you mean 'portfolio_risk'"),
        (lambda w: w.table("firms", start=FRIDAY), "has no dates"),
        (lambda w: w.table("rolling_r2", start=2010), "YYYY-MM-DD"),
        (lambda w: w.covariance_array("2023-09-16"), f"The last before it is {FRIDAY}"),
        (lambda w: w.covariance_array("03/04/2023"), "YYYY-MM-DD"),
        (lambda w: w.connectedness_table("2001-01-01"), "No autoregression"),
        (lambda w: w.what_if({"NOBODY": 1}), "does not hold NOBODY"),
        (lambda w: w.what_if({"A": float("nan")}), "finite"),
        (lambda w: risk_pipeline.open("nowhere"), "risk-pipeline run"),
    ],
)
def test_mistakes_get_a_remedy(tiny_folder, call, words):
    with pytest.raises(risk_pipeline.InputError, match=words):
        call(risk_pipeline.open(tiny_folder))
