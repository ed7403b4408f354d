"""`risk-pipeline verify`: reads all that the output folder keeps, and names what is damaged."""

import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from risk_pipeline.core.errors import InputError, RunError, WarehouseError
from risk_pipeline.editions import edition_names, verify_editions
from risk_pipeline.engine.dagster_damage import require_sound_storage
from risk_pipeline.exhibits.formats import plural
from risk_pipeline.record.accepted import verify_accepted
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse import warehouse_path
from risk_pipeline.warehouse.connection import Connection, reading_frozen
from risk_pipeline.warehouse.damage import read_every_table
from risk_pipeline.warehouse.locking import WAITING, writer_lock
from risk_pipeline.warehouse.migrations import stored_version


def verify(folder: Path, output: Path | None) -> int:
    """The exit status. It needs neither inputs nor settings, so it can check a backup."""
    path = warehouse_path(folder, output)
    if not path.is_file() and not edition_names(path.parent):
        raise InputError(f"{path} does not exist. If the runs had --output, give that here too.")
    with ExitStack() as held:
        with suppress(OSError):  # No run writes to a read-only folder.
            held.enter_context(writer_lock(path.parent, partial(print, WAITING, file=sys.stderr)))
        tables, damage = _verify_warehouse(path)
        damage += [*verify_editions(path.parent), *verify_accepted(path.parent)]
        try:
            require_sound_storage(path.parent)
        except RunError as error:
            damage.append(str(error))
    for line in damage:
        print(f"Error: {line}", file=sys.stderr)
    if not damage:
        editions = plural(len(edition_names(path.parent)), "edition")
        print(f"Read {tables} tables and {editions}. Nothing is damaged.")
    return int(bool(damage))


def _verify_warehouse(path: Path) -> tuple[int, list[str]]:
    if not path.is_file():
        return 0, [f"{path} is missing. Restore it from a backup, or run again to rebuild it."]
    try:
        with reading_frozen(path) as connection:
            stored_version(connection, path)  # A foreign file is refused, and an old one stays old.
            return read_every_table(connection, path), _miscounted(connection)
    except WarehouseError as error:
        return 0, [str(error)]


def _miscounted(connection: Connection) -> list[str]:
    """Rows that someone added or deleted by hand pass every checksum."""
    found = []
    logged = connection.execute("SELECT DISTINCT asset FROM partition_log").fetchall()
    for table, measure in MEASURE_OF.items():
        if (table,) not in logged:
            continue
        [(count, first)] = connection.execute(
            f"""SELECT count(*), min("partition")
                FROM (SELECT {measure.period} AS "partition", count(*) AS n FROM {table} GROUP BY 1)
                FULL JOIN (FROM partition_log WHERE asset = ?) USING ("partition")
                WHERE coalesce(n, 0) <> coalesce(row_count, 0)""",
            [table],
        ).fetchall()
        if count:
            found.append(
                f"{table} has more or fewer rows than were written, in "
                f"{plural(count, measure.period)} from {first}. Recompute it with "
                f"`risk-pipeline run FOLDER --only {measure.name} --start {first} --force`."
            )
    return found
