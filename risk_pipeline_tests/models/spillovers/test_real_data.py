"""The networks' expected cells, from a separate plain implementation."""

import duckdb
import pandas as pd
import pytest

from risk_pipeline.inputs import DataFolder
from risk_pipeline.models.spillovers import tables
from risk_pipeline.models.spillovers.fitting import series_models
from risk_pipeline.models.spillovers.series import fit_settings, volatilities
from risk_pipeline.models.spillovers.spreads import spread_changes
from risk_pipeline.settings import Settings
from risk_pipeline_tests.shared_data import shared

SETTINGS = Settings()
WEEKS = pd.DatetimeIndex(["2007-03-12", "2008-08-25"])


def computed(folder, network):
    inputs = DataFolder(shared(f"real/{folder}"), SETTINGS.inputs)
    settings = fit_settings(SETTINGS.network, SETTINGS.spillovers, network)
    if network == "cds":
        series = spread_changes(inputs.cds().rows, settings, 100, 3)
    else:
        series = volatilities(inputs.ranges().rows, None, settings)
    fits = series_models(series.weeks(WEEKS), settings).rows
    nodes = tables.network_nodes({network: fits}, WEEKS, settings, SETTINGS.spillovers).rows
    totals = tables.networks(nodes, WEEKS, {network: settings}).rows
    return {"network_nodes": nodes, "networks": totals}


@pytest.mark.parametrize(
    ("folder", "network"), [("us_ranges", "volatility"), ("us_financials", "cds")]
)
def test_expected_cells(folder, network):
    expected = pd.read_csv(shared("real/measures_expected.csv"))
    expected = expected[expected["where"].str.contains(f"network = '{network}'")]
    assert len(expected) >= 16
    with duckdb.connect() as connection:
        for name, rows in computed(folder, network).items():
            connection.register(name, rows)
        for cell in expected.itertuples():
            query = f"SELECT {cell.column} FROM {cell.table} WHERE {cell.where}"
            ((value,),) = connection.execute(query).fetchall()
            assert value == pytest.approx(cell.value, abs=cell.tolerance), query
