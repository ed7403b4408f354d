"""Starts the record of a warehouse that has none, as those of earlier releases do not."""

from pathlib import Path

from risk_pipeline.record import accepted
from risk_pipeline.record.accepted import File, Manifest
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.frames import compact_frame

# The tables that hold a part's values as they were read. Other parts have only their files.
_STORED_VALUES = {
    "cds": "SELECT date, ticker, spread_bp FROM raw_cds_spreads ORDER BY date, ticker",
    "equities": "SELECT date, ticker, simple_return FROM raw_equity_returns ORDER BY date, ticker",
}


def record_from_warehouse(connection: Connection, output: Path) -> bool:
    """With the writer's lock held. Says whether any part lacked its record."""
    parts: dict[str, dict[str, File]] = {}
    columns = ["sha256", "size_bytes", "first_date", "last_date"]
    query = f"SELECT part, path, {', '.join(columns)} FROM current_inputs ORDER BY path"
    for part, path, *values in connection.execute(query).fetchall():
        parts.setdefault(part, {})[path] = File(**dict(zip(columns, values, strict=True)))
    lacking = [part for part in parts if accepted.load_manifest(output, part) is None]
    for part in lacking:
        frames = {}
        if part in _STORED_VALUES and len(rows := compact_frame(connection, _STORED_VALUES[part])):
            frames["rows"] = rows
        # A list of firms that is lost must hold back the parts that take their labels from it.
        labels = parts.get("firms", {}) if part in (*_STORED_VALUES, "equities_monthly") else {}
        accepted.save(output, part, Manifest(files=parts[part] | labels), **frames)
    return bool(lacking)
