"""No partition uses data dated after its own end, or depends on how a range was cut."""

from datetime import date, timedelta

import pandas as pd
import pytest

from risk_pipeline.registry import MEASURE_OF
from risk_pipeline_tests.running import (
    TINY_TABLES,
    assert_same,
    assert_same_rows,
    dump,
    edit_csv,
    query,
    tiny_market,
    update,
)
from risk_pipeline_tests.shared_data import shared


def cut_off(folder, last_day):
    parts = ("cds", "equities", "equities_monthly", "indicators", "market_index", "market_caps")
    known_on = dict.fromkeys(parts, "date") | {"balance_sheets": "published"}
    for part, column in known_on.items():
        for path in folder.glob(f"{part}/*"):
            edit_csv(path, lambda rows, column=column: rows[rows[column] <= str(last_day)])


def assert_same_between(left, right, first_day, last_day, not_begun=()):
    """The partitions that lie wholly between the days, and their exclusions."""
    tables = [*MEASURE_OF, "exclusions"]
    ours, theirs = dump(left, tables), dump(right, tables)

    def between(table, rows):
        if table == "exclusions":
            starts = pd.to_datetime(rows["partition"])
            monthly = rows["asset"].map(lambda asset: MEASURE_OF[asset].period == "month")
        else:
            starts = pd.to_datetime(rows[MEASURE_OF[table].period])
            monthly = pd.Series(MEASURE_OF[table].period == "month", rows.index)
        ends = (starts + pd.offsets.MonthEnd()).where(monthly, starts + timedelta(6))
        return rows[(starts >= str(first_day)) & (ends <= str(last_day))]

    for table in tables:
        may_be_empty = table.startswith("screened") or table in not_begun or ours[table].empty
        assert may_be_empty or len(between(table, ours[table])), f"{table} has nothing to compare"
        assert_same_rows(between(table, ours[table]), between(table, theirs[table]), table)


FORECASTS = [table for table, measure in MEASURE_OF.items() if measure.name == "forecasts"]


@pytest.mark.parametrize(
    ("last_day", "not_begun"),
    [(date(2023, 8, 13), [*FORECASTS, "srisk_changes"]), (date(2023, 9, 10), [])],
)
def test_inputs_cut_off_earlier_give_the_same_rows(tiny_folder, tmp_path, last_day, not_begun):
    cut_off(tiny_market(tmp_path), last_day)
    update(tmp_path, report=False)
    outputs = tiny_folder / "output", tmp_path / "output"
    assert_same_between(*outputs, date(2000, 1, 1), last_day, not_begun)


def test_single_weeks_in_any_order_give_the_backfills_rows(tiny_folder, tmp_path):
    for monday in ["09-04", "07-10", "08-14", "09-18", "08-07"]:
        day = date.fromisoformat(f"2023-{monday}")
        update(tiny_folder, tmp_path, start=day, end=day, report=False)
    assert query(tmp_path, "SELECT count(DISTINCT week) FROM credit_changes") == [(5,)]
    update(tiny_folder, tmp_path, report=False)
    assert_same(dump(tiny_folder / "output"), dump(tmp_path))


def test_running_a_range_twice_changes_nothing(market):
    before = dump(market / "output")
    assert set(update(market, force=True)) >= TINY_TABLES
    assert_same(before, dump(market / "output"))
    assert query(market / "output", "FROM revisions") == []


def test_a_period_that_the_clock_has_not_finished_has_no_partition(tiny_folder, tmp_path):
    update(tiny_folder, tmp_path, today=date(2023, 8, 27), report=False)  # a Sunday
    assert query(tmp_path, "SELECT max(week) FROM raw_cds_spreads") == [(date(2023, 8, 14),)]
    assert query(tmp_path, "SELECT max(month) FROM idiosyncratic_var") == [(date(2023, 7, 1),)]


def test_real_data_cut_off_after_lehman_gives_the_same_rows(us_crisis_output, tmp_path):
    source, last_day = shared("real/us_crisis"), date(2008, 10, 5)
    for path in source.rglob("*.csv"):
        copy = tmp_path / path.relative_to(source)
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(path.read_bytes())
    cut_off(tmp_path, last_day)
    update(tmp_path, start=date(2008, 9, 1), report=False)
    assert_same_between(us_crisis_output, tmp_path / "output", date(2008, 9, 1), last_day)


def test_a_firm_first_seen_in_an_unfinished_period_leaves_no_trace_in_the_studies(market):
    studies = [name for name in dump(market / "output") if name.startswith("study.")]
    before = dump(market / "output", studies)
    notes = "SELECT asset, note FROM partition_log WHERE asset LIKE 'study.%' ORDER BY 1"
    notes_before = query(market / "output", notes)
    header = "date,ticker,sector,region"
    (market / "cds/z.csv").write_text(f"{header},spread_bp\n2023-09-25,AAA,Aero,Asia,90\n")
    (market / "equities_monthly/z.csv").write_text(
        f"{header},return\n2023-09-29,AAA,Aero,Asia,0.01\n"
    )
    update(market, today=date(2023, 9, 30), force=True, report=False)
    assert_same(before, dump(market / "output", studies))
    assert query(market / "output", notes) == notes_before
