"""The finished warehouse against a separate, plain implementation of the methods."""

import csv

from risk_pipeline.registry import MEASURE_OF, MEASURES
from risk_pipeline_tests.running import query
from risk_pipeline_tests.shared_data import shared


def test_every_expected_cell(us_crisis_output):
    with shared("real/us_crisis_expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    assert len(expected) > 90
    misses = []
    for cell in expected:
        sql = f"SELECT {cell['column']} FROM {cell['table']} WHERE {cell['where']}"
        [(found,)] = query(us_crisis_output, sql)
        if not abs(found - float(cell["value"])) <= float(cell["tolerance"]):
            misses.append((sql, found, cell["value"]))
    assert not misses


def test_every_table_has_rows(us_crisis_output):
    # The folder has no highs and lows, balance sheets, sovereigns or holdings/.
    empty = {"volatility_models", "srisk_changes", "sovereign_links", "firm_sovereign_links"}
    empty |= {table.name for table in MEASURES["books"].tables}
    empty |= {table.name for table in MEASURES["credit_books"].tables}
    for table in {*MEASURE_OF, "exclusions", "firms"} - empty:
        assert query(us_crisis_output, f"SELECT count(*) FROM {table}") != [(0,)], table


def test_every_empty_partition_says_why(us_crisis_output):
    # Where nothing was screened, there is nothing to explain.
    silent = """SELECT asset, "partition" FROM partition_log
                WHERE row_count = 0 AND note IS NULL AND "partition" IS NOT NULL
                  AND asset NOT LIKE 'screened%'"""
    assert query(us_crisis_output, silent) == []


def test_lehman_contributes_most_on_the_day_it_fails(us_crisis_output):
    largest = """SELECT arg_max(ticker, contribution) FROM risk_contributions
                 WHERE date = '2008-09-15' AND method = 'covariance'"""
    assert query(us_crisis_output, largest) == [("LEHMQ",)]
