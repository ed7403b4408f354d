"""Scripts that make an earlier release write a warehouse, and ways to see what became of it."""

import duckdb
import pytest

from risk_pipeline_tests.running import assert_same, dump, query

# Its arguments are a folder and a date. Least squares spares compiling the release's lasso.
WRITE_MARKET = """
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path
from risk_pipeline.simulation import SMALL, write_demo

folder = Path(sys.argv[1])
starts = dict(
    cds_start=date(2023, 5, 1), equities_start=date(2023, 6, 19), monthly_start=date(2022, 5, 1)
)
write_demo(folder, date.fromisoformat(sys.argv[2]), replace(SMALL, stocks=130, **starts))
(folder / "risk.toml").write_text('''
credit = {factor_window_weeks = 10, r2_window_weeks = 12, firm_window_weeks = 14}
network = {window_days = 40, lags = 1, estimator = "ols"}
tail = {window_months = 14, min_window_months = 14, min_returns = 12}
limits = [{figure = "total_risk", max = 0.01}]
''')
"""
RUN = """
import sys
from pathlib import Path
from risk_pipeline.commands.run import run
from risk_pipeline.engine.planner import Scope

assert run(Path(sys.argv[1]), None, Scope()) == 0
"""


def checked_out(release, target):
    if not release.check_out(target):
        pytest.skip(f"the git history has no commit {release.commit}")
    return target


def corrected_tables(before, after):
    """The tables whose method version rose between two outputs, and those computed from them."""
    sql = """SELECT asset, max(method_version), list(upstream_digest ORDER BY "partition")
             FROM partition_log GROUP BY asset"""
    old, new = ({asset: rest for asset, *rest in query(each, sql)} for each in (before, after))
    raised = {table for table in old if new[table][0] > old[table][0]}
    return {table for table in old if new[table] != old[table]} if raised else set()


def contents(path, columns=None):
    """The columns of each table, or those given; and each table's row count and checksum."""
    with duckdb.connect(path, read_only=True) as connection:
        columns = columns or dict(
            connection.execute(
                """SELECT schema_name || '.' || table_name,
                          string_agg('"' || column_name || '"', ', ' ORDER BY column_index)
                   FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)
                   WHERE table_name <> 'warehouse_info' GROUP BY ALL"""
            ).fetchall()
        )
        return columns, {
            table: connection.execute(
                f"SELECT count(*), sum(hash({listed})) FROM {table}"
            ).fetchone()
            for table, listed in columns.items()
        }


def assert_level(upgraded, rebuilt):
    """A partition that needed no recomputing still names the release that wrote it."""
    both = dump(upgraded), dump(rebuilt)
    for tables in both:
        log = tables["partition_log"].drop(columns="version")
        tables["partition_log"] = log.sort_values(["asset", "partition"], ignore_index=True)
    assert_same(*both)
