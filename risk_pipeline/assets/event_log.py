"""Our one use of Dagster's private parts. `benchmarks/event_log.py` measures what it gains."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.event_log.schema import SqlEventLogStorageTable

# The assets' pages read the index. A run's own log holds a second copy, which after a backfill
# would be half of the storage, so it gets only the last event of a batch longer than this.
_MOST_LOGGED = 10


@contextmanager
def pooled_event_log(instance: dg.DagsterInstance) -> Iterator[None]:
    """Keep SQLite's connections open while a run records its partitions.

    Dagster builds a new engine, inspects the schema and syncs the disk for every event. Events
    that a power cut loses are recorded again by the next update.
    """
    storage: Any = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage or "_connect" in vars(storage):
        yield
        return
    engines: dict[str, sqlalchemy.Engine] = {}
    stock_connect = storage._connect

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            with stock_connect(shard):  # It creates the shard's tables.
                engines[shard] = _engine(storage.conn_string_for_shard(shard))
        with storage._db_lock, engines[shard].begin() as connection:
            yield connection

    with connect("index") as connection:
        has_index_columns = storage._has_asset_key_index_cols_on_connection(connection)
    shortcuts = {
        "_connect": connect,
        "_has_asset_key_index_cols_on_connection": lambda _: has_index_columns,
    }
    vars(storage).update(shortcuts)
    try:
        yield
    finally:
        for name in shortcuts:
            vars(storage).pop(name, None)
        for engine in engines.values():
            engine.dispose()


@contextmanager
def batched_events(instance: dg.DagsterInstance, key: dg.AssetKey) -> Iterator[None]:
    """Store one run's untagged materializations of this asset together, at the end of the block.

    Dagster can do so on PostgreSQL only. One by one, they are nearly half of a backfill's time.
    """
    storage: Any = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage:
        yield
        return
    held: list[dg.EventLogEntry] = []
    stock_store = storage.store_event

    def store(event: dg.EventLogEntry) -> None:
        is_ours = event.asset_materialization and event.asset_materialization.asset_key == key
        (held.append if is_ours else stock_store)(event)

    vars(storage)["store_event"] = store
    try:
        yield
    finally:
        del vars(storage)["store_event"]
    if rows := [storage._event_to_row(event) for event in held[:-1]]:
        own_log = [storage.run_connection(held[0].run_id)] if len(rows) < _MOST_LOGGED else []
        for shard in (*own_log, storage.index_connection()):
            with shard as connection:
                connection.execute(SqlEventLogStorageTable.insert(), rows)
    if held:
        stock_store(held[-1])  # This also updates the asset's own record.


def _engine(address: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(address, connect_args={"timeout": 60})
    # In WAL mode this cannot corrupt the file: https://sqlite.org/pragma.html#pragma_synchronous
    sqlalchemy.event.listen(
        engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL")
    )
    return engine
