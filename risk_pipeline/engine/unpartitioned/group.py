"""How a group of unpartitioned tables declares what it reads and how it is computed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from risk_pipeline.core.results import Studies
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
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


Keys = Mapping[str, tuple[str, ...]]


def store_tables(connection: Connection, keys: Keys, result: Studies) -> None:
    for table, key in keys.items():
        replace_table(connection, table, result.tables.get(table), key)


@dataclass(frozen=True)
class TableGroup:
    name: str
    keys: Keys  # its tables, each with the columns that identify a row
    upstream: tuple[str, ...]
    cache_key: Callable[[State], CacheKey]
    compute: Callable[[State], Studies]
    store: Callable[[Connection, Keys, Studies], None] = store_tables
    # The parts of the data folder behind it, for the audit trail.
    parts: Callable[[RunContext], tuple[str, ...]] = lambda _: ()
    # A study needs this measure's whole history, and all of it current.
    measure: Measure | None = None
    # For what lives outside the warehouse, and can be deleted without the log knowing.
    exists: Callable[[RunContext], bool] = lambda _: True

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(self.keys)
