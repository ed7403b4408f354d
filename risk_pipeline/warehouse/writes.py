"""Replacing partitions, with their exclusions, log entries and revisions, in one transaction."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from importlib.metadata import version
from typing import Any

import pandas as pd
import pyarrow as pa

from risk_pipeline.core.results import WHOLE_PARTITION, Result
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.keys import RECORD_KEYS, require_key
from risk_pipeline.warehouse.log import CacheKey, Entry

VERSION = version("risk-pipeline")
# Two runs give the same number if it agrees within this: absolute below 1, relative above.
SAME_WITHIN = 1e-10


@dataclass(frozen=True)
class Provenance:
    """The run that is writing, with its settings and input files."""

    run_id: str
    settings: str
    files: pd.DataFrame  # in the columns of current_inputs

    @cached_property
    def parts(self) -> list[str]:
        return sorted(self.files["part"].unique())


@dataclass(frozen=True)
class Change:
    """One partition to write, or with no cache key, to remove."""

    last_day: date
    cache_key: CacheKey | None
    reason: str


def replace_partitions(
    connection: Connection,
    table: str,
    period_column: str,
    changes: Mapping[date, Change],
    results: Sequence[Result],
    provenance: Provenance,
    *,
    key: Sequence[str],
    revised_figures: Sequence[str] = (),
) -> dict[date, Entry]:
    counts: dict[date, int] = {}
    for result in results:
        counts |= _row_counts(table, period_column, changes, result)
    exclusions = [left_out for result in results for left_out in result.exclusions]
    reasons = {"day": list(changes), "reason": [change.reason for change in changes.values()]}
    connection.register("changed", pa.table(reasons))
    if revised_figures:
        _remember_figures(connection, table, revised_figures)

    bounds = [min(changes), max(changes)]
    # The bounds let DuckDB skip row groups.
    among = "BETWEEN ? AND ? AND {0} IN (SELECT day FROM changed)"
    connection.execute(
        f"DELETE FROM {table} WHERE {period_column} {among.format(period_column)}", bounds
    )
    for bookkeeping in ("exclusions", "partition_log"):
        connection.execute(
            f'DELETE FROM {bookkeeping} WHERE asset = ? AND "partition" '
            + among.format('"partition"'),
            [table, *bounds],
        )
    for result in results:
        insert(connection, table, result.rows)
    require_key(connection, table, key, f"{period_column} BETWEEN ? AND ?", *bounds)
    insert(connection, "exclusions", pd.DataFrame(exclusions).drop_duplicates().assign(asset=table))
    if revised_figures:
        _record_revisions(connection, table, provenance.run_id)
        require_key(
            connection, "revisions", RECORD_KEYS["revisions"], "run_id = ?", provenance.run_id
        )

    notes = {
        left_out.partition.date(): left_out.reason
        for left_out in exclusions
        if left_out.item == WHOLE_PARTITION
    }
    entries = {
        day: Entry(change.cache_key, counts.get(day, 0), notes.get(day))
        for day, change in changes.items()
        if change.cache_key
    }
    log_rows = [
        _log_row(table, entry, provenance)
        | {"partition": day, "partition_end": changes[day].last_day}
        for day, entry in entries.items()
    ]
    insert(connection, "partition_log", pd.DataFrame(log_rows))
    _record_run(connection, provenance)
    return entries


def replace_table(
    connection: Connection, table: str, rows: pd.DataFrame | None, key: Sequence[str]
) -> None:
    connection.execute(f"DELETE FROM {table}")
    if rows is not None:
        insert(connection, table, rows)
        require_key(connection, table, key)


def log_unpartitioned(
    connection: Connection, entries: Mapping[str, Entry], provenance: Provenance
) -> None:
    connection.execute("DELETE FROM partition_log WHERE list_contains(?, asset)", [list(entries)])
    rows = [_log_row(table, entry, provenance) for table, entry in entries.items()]
    insert(connection, "partition_log", pd.DataFrame(rows))
    _record_run(connection, provenance)


def insert(connection: Connection, table: str, rows: pd.DataFrame) -> None:
    """Insert by name. Going through Arrow turns NaN into NULL."""
    if rows.empty:
        return
    connection.register("incoming", pa.Table.from_pandas(rows, preserve_index=False))
    connection.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming")
    connection.unregister("incoming")


def _row_counts(
    table: str, period_column: str, changes: Mapping[date, Change], result: Result
) -> dict[date, int]:
    counts: dict[date, int] = {}
    if not result.rows.empty:
        found = pd.to_datetime(result.rows[period_column]).value_counts(dropna=False)
        counts = {day.date(): int(count) for day, count in found.items()}
    touched = set(counts) | {left_out.partition.date() for left_out in result.exclusions}
    strays = touched - {day for day, change in changes.items() if change.cache_key}
    if strays:
        raise ValueError(f"{table}: rows for {strays.pop()} lie outside the range being written")
    return counts


def _remember_figures(connection: Connection, table: str, figures: Sequence[str]) -> None:
    """The stored figures, and the last value of those that an earlier revision removed."""
    connection.execute(
        """CREATE OR REPLACE TEMP TABLE before AS
           SELECT "partition", f.date, figure, item, value, changed.reason, l.run_id,
                  false AS removed
           FROM headline_figures AS f
           JOIN changed ON changed.day = f."partition"
           LEFT JOIN partition_log AS l USING (asset, "partition")
           WHERE asset = $asset AND figure IN $figures AND value IS NOT NULL
           UNION ALL
           SELECT "partition", date, figure, item, old_value, 'back after a removal', old_run_id,
                  true
           FROM revisions WHERE asset = $asset AND "partition" IN (SELECT day FROM changed)
           QUALIFY new_value IS NULL
               AND revised_at = max(revised_at) OVER (PARTITION BY date, figure, item)""",
        {"asset": table, "figures": list(figures)},
    )


def _record_revisions(connection: Connection, table: str, run_id: str) -> None:
    connection.execute(
        """INSERT INTO revisions BY NAME
           SELECT $asset AS asset, b."partition", b.date, b.figure, b.item, b.value AS old_value,
                  a.value AS new_value, b.reason, b.run_id AS old_run_id,
                  $run AS run_id, $now AS revised_at
           FROM before AS b
           LEFT JOIN (FROM headline_figures WHERE asset = $asset) AS a
             ON a.date = b.date AND a.figure = b.figure AND a.item IS NOT DISTINCT FROM b.item
           WHERE CASE WHEN b.removed THEN a.value IS NOT NULL
                      ELSE a.value IS NULL
                        OR abs(a.value - b.value) > $tolerance * greatest(1, abs(b.value))
                 END""",
        {"run": run_id, "now": utc_now(), "asset": table, "tolerance": SAME_WITHIN},
    )


def _log_row(table: str, entry: Entry, provenance: Provenance) -> dict[str, Any]:
    return asdict(entry.cache_key) | {
        "asset": table,
        "row_count": entry.row_count,
        "note": entry.note,
        "computed_at": utc_now(),
        "run_id": provenance.run_id,
        "version": VERSION,
        "parts": provenance.parts,
        "fingerprint": entry.cache_key.fingerprint,
    }


def _record_run(connection: Connection, provenance: Provenance) -> None:
    connection.execute(
        """INSERT INTO runs SELECT $run, $now, $version, $settings
           WHERE NOT EXISTS (FROM runs WHERE run_id = $run)""",
        {
            "run": provenance.run_id,
            "now": utc_now(),
            "version": VERSION,
            "settings": provenance.settings,
        },
    )
    recorded = connection.execute(
        "SELECT DISTINCT part FROM run_files WHERE run_id = ?", [provenance.run_id]
    ).fetchall()
    new = provenance.files[~provenance.files["part"].isin([part for (part,) in recorded])]
    insert(connection, "run_files", new.assign(run_id=provenance.run_id))


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)
