"""How a group of unpartitioned tables declares what it reads and how it is computed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from risk_pipeline.core.results import Studies
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.tables import Measure
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import CacheKey, Log, checksum
from risk_pipeline.warehouse.writes import replace_table


@dataclass(frozen=True)
class State:
    """The run so far."""

    context: RunContext
    log: Log
    measures: Sequence[Measure]  # those that the run covers
    problems: Sequence[str] = ()

    def stored_digest(self, tables: Iterable[str]) -> str:
        return checksum(
            *(
                f"{table}{partition}{entry.cache_key.fingerprint}"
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
    cache_key: Callable[[State], CacheKey]
    compute: Callable[[State], Studies]
    store: Callable[[Connection, Sequence[str], Studies], None] = store_tables
    # The parts of the data folder behind it, for the audit trail.
    parts: Callable[[RunContext], tuple[str, ...]] = lambda _: ()
    # A study needs this measure's whole history, and all of it current.
    studies: Measure | None = None
    # For what lives outside the warehouse, and can be deleted without the log knowing.
    exists: Callable[[RunContext], bool] = lambda _: True
