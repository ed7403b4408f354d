"""The networks' expected cells, from a separate plain implementation."""

from datetime import date

import pandas as pd
import pytest

import risk_pipeline
from risk_pipeline_tests.running import query, update
from risk_pipeline_tests.shared_data import shared

FRIDAYS = [date(2007, 3, 16), date(2008, 8, 29)]


@pytest.mark.parametrize(
    ("folder", "network"), [("us_ranges", "volatility"), ("us_financials", "cds")]
)
def test_expected_cells(folder, network, tmp_path):
    source = shared(f"real/{folder}")
    for day in FRIDAYS:
        update(source, tmp_path, only="spillovers", start=day, end=day, report=False)
    expected = pd.read_csv(shared("real/measures_expected.csv"))
    expected = expected[expected["where"].str.contains(f"network = '{network}'")]
    assert len(expected) >= 16
    for cell in expected.itertuples():
        sql = f"SELECT {cell.column} FROM {cell.table} WHERE {cell.where}"
        assert query(tmp_path, sql) == [(pytest.approx(cell.value, abs=cell.tolerance),)], sql

    # A firm's net spillovers to the others, pair by pair, add up to its expected net.
    warehouse = risk_pipeline.open(source, output=tmp_path)
    pairs = warehouse.network_pairs(network, FRIDAYS[-1]).query("sender == 'GS'")
    [net] = expected[expected["where"].str.contains("2008-08-29.*'GS'")].itertuples()
    assert pairs["net"].sum() == pytest.approx(net.value, abs=net.tolerance)
