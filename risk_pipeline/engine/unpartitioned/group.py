"""How a group of unpartitioned tables declares what it reads and how it is computed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from risk_pipeline.engine.products import Branch
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.models.results import Studies
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import Log, Recipe, checksum
from risk_pipeline.warehouse.writes import replace_table


@dataclass(frozen=True)
class State:
    """The run so far."""

    snapshot: Snapshot
    log: Log
    branches: Sequence[Branch]  # those that the run covers
    problems: Sequence[str] = ()

    def stored_digest(self, tables: Iterable[str]) -> str:
        return checksum(
            *(
                f"{table}{partition}{entry.recipe.fingerprint}"
                for table in sorted(tables)
                for partition, entry in sorted(self.log.get(table, {}).items())
            )
        )


def store_tables(connection: Connection, tables: Sequence[str], result: Studies) -> None:
    for table in tables:
        replace_table(connection, table, result.tables.get(table))


@dataclass(frozen=True)
class TableGroup:
    name: str
    tables: tuple[str, ...]
    upstream: tuple[str, ...]
    recipe: Callable[[State], Recipe]
    compute: Callable[[State], Studies]
    store: Callable[[Connection, Sequence[str], Studies], None] = store_tables
    # The parts of the data folder behind it, for the audit trail.
    parts: Callable[[Snapshot], tuple[str, ...]] = lambda _: ()
    # A study needs this branch's whole history, and all of it current.
    studies: Branch | None = None
    # For what lives outside the warehouse, and can be deleted without the log knowing.
    exists: Callable[[Snapshot], bool] = lambda _: True
