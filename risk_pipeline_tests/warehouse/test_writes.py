from datetime import date

import pandas as pd
import pytest

from risk_pipeline.engine.snapshot import FILE_COLUMNS
from risk_pipeline.models.results import Result
from risk_pipeline.warehouse import writing
from risk_pipeline.warehouse.log import Recipe
from risk_pipeline.warehouse.writes import Change, Provenance, replace_partitions
from risk_pipeline_tests.running import query

WEEK = date(2024, 1, 1)


def write(output, **columns):
    changes = {WEEK: Change(date(2024, 1, 7), Recipe(1, "{}", "", ""), "a test")}
    provenance = Provenance("run", "{}", pd.DataFrame(columns=FILE_COLUMNS))
    with writing(output / "risk.duckdb") as connection:
        results = [Result(pd.DataFrame(columns))]
        replace_partitions(connection, "rolling_r2", "week", changes, results, provenance)


def test_columns_are_matched_by_name_and_text_stays_text(tmp_path):
    sector = "O'Neil'); DROP TABLE rolling_r2; --"
    write(tmp_path, r2=[0.25], beta=[float("nan")], sector=[sector], week=[pd.Timestamp(WEEK)])
    assert query(tmp_path, "SELECT week, sector, beta, r2 FROM rolling_r2") == [
        (WEEK, sector, None, 0.25)
    ]


def test_rows_outside_the_range_are_refused_and_the_old_ones_stay(tmp_path):
    write(tmp_path, week=[pd.Timestamp(WEEK)], sector=["Energy"], r2=[0.25])
    with pytest.raises(ValueError, match="2024-01-08 lie outside"):
        write(tmp_path, week=[pd.Timestamp("2024-01-08")], sector=["Energy"], r2=[0.5])
    assert query(tmp_path, "SELECT r2 FROM rolling_r2") == [(0.25,)]
