from datetime import date

import duckdb
import numpy as np
import pandas as pd
import pytest

from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import FILE_COLUMNS
from risk_pipeline.warehouse import writing
from risk_pipeline.warehouse.keys import RepeatedKeyError
from risk_pipeline.warehouse.log import CacheKey
from risk_pipeline.warehouse.writes import Change, Provenance, replace_partitions
from risk_pipeline_tests.running import query

WEEK = date(2024, 1, 1)


def write(output, **columns):
    changes = {WEEK: Change(date(2024, 1, 7), CacheKey(1, "{}", "", ""), "a test")}
    provenance = Provenance("run", "{}", pd.DataFrame(columns=FILE_COLUMNS))
    with writing(output / "risk.duckdb") as connection:
        results = [Result(pd.DataFrame(columns))]
        replace_partitions(
            connection, "rolling_r2", "week", changes, results, provenance, key=("week", "sector")
        )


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


def test_a_repeated_key_is_refused_and_the_old_rows_stay(tmp_path):
    write(tmp_path, week=[pd.Timestamp(WEEK)], sector=["Energy"], r2=[0.25])
    with pytest.raises(RepeatedKeyError, match=r"rolling_r2 .* week 2024-01-01, sector Energy"):
        write(tmp_path, week=pd.Timestamp(WEEK), sector=["Energy", "Energy"], r2=[0.5, 0.6])
    assert query(tmp_path, "SELECT r2 FROM rolling_r2") == [(0.25,)]


def test_rows_survive_writes_by_turns_with_duckdbs_own_row_group_size(tmp_path):
    """An analyst's writing connection may merge our small row groups into large ones."""
    path, generator = tmp_path / "risk.duckdb", np.random.default_rng(0)
    with writing(path) as connection:
        connection.execute("CREATE TABLE numbers (n BIGINT, pair BIGINT[])")
    expected, largest_groups = np.zeros(0, int), []
    for turn in range(9):
        low, added = int(generator.integers(1 + 70_000 * turn)), 70_000 * turn + np.arange(70_000)
        with duckdb.connect(path) if turn % 3 == 1 else writing(path) as connection:
            connection.execute("DELETE FROM numbers WHERE n BETWEEN ? AND ?", [low, low + 25_000])
            new = f"range({added[0]}, {added[-1] + 1}) AS new(n)"
            connection.execute(f"INSERT INTO numbers SELECT n, [n, -n] FROM {new}")
        expected = np.append(expected[(expected < low) | (expected > low + 25_000)], added)
        found = query(tmp_path, "SELECT list(n ORDER BY n) FROM numbers WHERE pair = [n, -n]")
        np.testing.assert_array_equal(found[0][0], expected)
        largest_groups += query(
            tmp_path,
            """SELECT sum(count) FROM pragma_storage_info('numbers') WHERE column_path = '[0]'
               GROUP BY row_group_id ORDER BY 1 DESC LIMIT 1""",
        )[0]
    assert largest_groups[0] == 16_384 < largest_groups[1]
