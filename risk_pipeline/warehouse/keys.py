"""A table's key: the columns that identify a row.

Keys are checked on each write instead of being indexed, which would cost memory and space.
"""

from collections.abc import Sequence

from risk_pipeline.warehouse.connection import Connection

# The tables that record the runs. Every other table's key is declared with the table.
RECORD_KEYS = {
    "warehouse_info": ("key",),
    "exclusions": ("asset", "partition", "item", "reason"),
    "partition_log": ("asset", "partition"),
    "revisions": ("asset", "date", "figure", "item", "reason", "revised_at"),
    "input_changes": ("recorded_at", "number"),
    "runs": ("run_id",),
    "run_files": ("run_id", "part", "path"),
}


class RepeatedKeyError(RuntimeError):
    """A write would have stored two rows for one thing. Nothing of it was stored."""


def require_key(
    connection: Connection, table: str, key: Sequence[str], where: str = "true", *values: object
) -> None:
    """Inside a write's transaction: refuse it if the rows that `where` selects repeat a key."""
    columns = ", ".join(f'"{column}"' for column in key)
    repeated = connection.execute(
        f"SELECT {columns} FROM {table} WHERE {where} GROUP BY ALL HAVING count(*) > 1 LIMIT 1",
        values,
    ).fetchall()
    if repeated:
        row = ", ".join(f"{column} {value}" for column, value in zip(key, repeated[0], strict=True))
        raise RepeatedKeyError(
            f"{table} got more than one row for {row}, so nothing of that write was stored. "
            "Please report this."
        )
