"""What the Dagster UI shows of a table and of each partition."""

from collections import defaultdict
from datetime import date
from typing import Any

import dagster as dg

from risk_pipeline.engine.unpartitioned.report import report_path
from risk_pipeline.engine.updater import Written
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import FIGURES
from risk_pipeline.warehouse.catalog import catalog
from risk_pipeline.warehouse.connection import Connection

Metadata = dict[str, Any]

# A partition's last day, and one number per figure where it has many items.
_HEADLINES = """
    SELECT "partition",
           CASE WHEN figure = 'asset_share' THEN 'largest_'
                WHEN figure IN ('sector_r2', 'firm_systemic') THEN 'median_' ELSE '' END || figure,
           CASE WHEN figure = 'asset_share' THEN max(value) ELSE median(value) END,
           bool_or(flagged)
    FROM (FROM headline_figures
          WHERE asset = ? AND "partition" BETWEEN ? AND ?
            AND preferred
            AND (item IS NULL OR item = 'All' OR asset = 'portfolio_risk'
                 OR figure IN ('asset_share', 'sector_r2', 'firm_systemic'))
          QUALIFY date = max(date) OVER (PARTITION BY "partition"))
    WHERE value IS NOT NULL GROUP BY "partition", figure
"""


def table_metadata(table: str) -> Metadata:
    columns = [
        dg.TableColumn(column.name, column.type, column.description)
        for column in catalog()[table].columns
    ]
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}


def partition_metadata(
    run_context: RunContext, table: str, partitions: Written
) -> dict[date | None, Metadata]:
    found: dict[date | None, Metadata] = {}
    for start, entry in partitions.items():
        rows = "dagster/partition_row_count" if start else "dagster/row_count"
        note = entry.note if entry else "The inputs have nothing for this period."
        found[start] = {rows: entry.row_count if entry else 0} | ({"note": note} if note else {})
    if table == "report":
        return {None: {"path": dg.MetadataValue.path(report_path(run_context).resolve())}}
    starts = sorted(start for start in partitions if start)
    if starts and run_context.warehouse.exists():
        with run_context.reading() as connection:
            for start, figures in _figures(connection, table, starts[0], starts[-1]).items():
                found.get(start, {}).update(figures)
            [(total,)] = connection.execute(f"SELECT count(*) FROM {table}").fetchall()
            found[starts[-1]]["dagster/row_count"] = total
    return found


def _figures(connection: Connection, table: str, first: date, last: date) -> dict[date, Metadata]:
    figures: dict[date, Metadata] = defaultdict(dict)
    span = [table, first, last]
    if any(figure.table == table for figure in FIGURES.values()):
        for start, name, value, flagged in connection.execute(_HEADLINES, span).fetchall():
            figures[start] |= {name: value} | ({"flagged": True} if flagged else {})
    for start, count in connection.execute(
        """SELECT "partition", count(*) FROM exclusions
           WHERE asset = ? AND "partition" BETWEEN ? AND ? GROUP BY ALL""",
        span,
    ).fetchall():
        figures[start]["exclusions"] = count
    return figures
