"""Recognises a damaged file, and finds the tables that the damage lies in."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from risk_pipeline.core.errors import WarehouseError

# DuckDB checks a block's checksum whenever it reads one. It has no error class for these.
_CUT_SHORT = "Could not read (enough|all) bytes"
_DAMAGE = f"{_CUT_SHORT}|Corrupt (database|WAL) file|not a valid DuckDB database file"


class DamageError(WarehouseError):
    """The file's bytes are not those that were written."""

    def __init__(self, path: Path, what: str) -> None:
        super().__init__(
            f"{path} is damaged: {what}. Restore it from a backup, or move it away and run again "
            "to rebuild the results, which loses the record of revisions."
        )


def is_damage(error: duckdb.Error) -> bool:
    return bool(re.search(_DAMAGE, str(error)))


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        if not is_damage(error):
            raise
        is_cut = re.search(_CUT_SHORT, str(error))
        raise DamageError(path, "it is cut short" if is_cut else "part of it is garbled") from error


def read_every_table(connection: duckdb.DuckDBPyConnection, path: Path) -> int:
    """Returns how many there are. Raises DamageError, naming those that are not as written."""
    tables = connection.execute(
        """SELECT schema_name, table_name FROM duckdb_tables()
           WHERE database_name = current_database() ORDER BY ALL"""
    ).fetchall()
    unreadable = []
    for schema, table in tables:
        quoted = ".".join('"' + name.replace('"', '""') + '"' for name in (schema, table))
        try:
            # A count alone would be answered from the statistics.
            connection.execute(f"SELECT bit_xor(hash(COLUMNS(*))) FROM {quoted}").fetchall()
        except duckdb.Error as error:
            if not is_damage(error):
                raise
            unreadable.append(table if schema == "main" else f"{schema}.{table}")
    if unreadable:
        more = f" and {len(unreadable) - 8} more" if len(unreadable) > 8 else ""
        raise DamageError(path, f"{', '.join(unreadable[:8])}{more} cannot be read")
    return len(tables)
