"""Three funds on real prices and the ECB's rates, against a separate, plain implementation."""

import csv

import duckdb
import pandas as pd
import pytest

from risk_pipeline.engine.loading import load_context
from risk_pipeline.measures.books.inputs import funds
from risk_pipeline.measures.books.model.backtests import book_backtests
from risk_pipeline.measures.books.model.forecasts import book_forecasts
from risk_pipeline.measures.books.model.values import book_values
from risk_pipeline_tests.shared_data import shared

WEEKS = pd.date_range("2012-12-31", "2015-12-28", freq="7D")


@pytest.fixture(scope="module")
def context(tmp_path_factory):
    return load_context(shared("real/global_funds"), tmp_path_factory.mktemp("output"))


def test_every_expected_cell(context):
    with shared("real/books_expected.csv").open() as file:
        expected = [cell for cell in csv.DictReader(file) if cell["folder"] == "global_funds"]
    assert len(expected) == 40
    connection = duckdb.connect()
    connection.register("book_values", book_values(funds(context), WEEKS).rows)
    for cell in expected:
        sql = f"SELECT {cell['column']} FROM {cell['table']} WHERE {cell['where']}"
        [(found,)] = connection.sql(sql).fetchall()
        assert found == pytest.approx(float(cell["value"]), abs=float(cell["tolerance"])), sql


def test_one_day_breaches_are_near_one_in_a_hundred(context):
    books, settings = funds(context), context.settings.forecasts
    forecasts = book_forecasts(books, WEEKS, settings).rows
    daily = book_backtests(books, forecasts, WEEKS, settings).rows.query("horizon_days == 1")
    assert daily["book"].nunique() == 3
    assert len(daily) > 2200
    assert 0.005 <= daily["breach"].mean() <= 0.016
