"""Keeps the Dagster storage in the output folder from growing with every run.

Dagster's own `delete_run` also forgets the partitions that the run materialized, so the UI would
show stored weeks as missing. This deletes by SQL instead, and keeps each one's latest event.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import dagster as dg

from risk_pipeline.framework.context import RunContext

_DELETIONS = (
    # Dagster caches which partitions failed, and would keep them red without their run.
    """UPDATE asset_keys SET cached_status_data = NULL
       WHERE asset_key IN (SELECT asset_key FROM event_logs WHERE run_id IN old_runs
                           AND dagster_event_type = 'ASSET_MATERIALIZATION_PLANNED')""",
    """DELETE FROM asset_check_executions
       WHERE run_id IN old_runs
         AND id NOT IN (SELECT max(id) FROM asset_check_executions
                        GROUP BY asset_key, check_name)""",
    """DELETE FROM event_logs
       WHERE (run_id IN old_runs
              OR dagster_event_type = 'ASSET_MATERIALIZATION' AND "partition" IS NOT NULL)
         AND id NOT IN (SELECT max(id) FROM event_logs
                        WHERE dagster_event_type = 'ASSET_MATERIALIZATION'
                        GROUP BY asset_key, "partition")""",
    "DELETE FROM asset_event_tags WHERE event_id NOT IN (SELECT id FROM event_logs)",
)
# Later events fill the free pages, so the file is rewritten only when many are free.
_MOST_FREE_SHARE = 0.25
_WAIT_SECONDS = 10


def prune(instance: dg.DagsterInstance, context: RunContext) -> None:
    """Remove old runs and superseded partitions. Storage that lies elsewhere is left alone."""
    shards = context.output.resolve() / "dagster/history/runs"
    index = getattr(instance.event_log_storage, "path_for_shard", None)
    if index is None or Path(index("index")).resolve().parent != shards.resolve():
        return
    with suppress(sqlite3.OperationalError, OSError):  # If it is busy, the next update prunes.
        with closing(sqlite3.connect(shards / "index.db", _WAIT_SECONDS)) as events:
            # Events first, so that a run that starts meanwhile does not pass for a deleted one.
            named = {run for (run,) in events.execute("SELECT DISTINCT run_id FROM event_logs")}
            runs, keep = instance.get_runs(), context.settings.operations.keep_dagster_runs
            old = {run.run_id for run in runs[keep:] if run.is_finished}
            _delete_events(events, old | (named - {run.run_id for run in runs}))
        for run_id in old:
            for file in shards.glob(f"{run_id}.db*"):
                file.unlink()
            instance.run_storage.delete_run(run_id)


def _delete_events(events: sqlite3.Connection, run_ids: set[str]) -> None:
    with events:
        events.execute("CREATE TEMP TABLE old_runs (run_id TEXT PRIMARY KEY)")
        events.executemany("INSERT INTO old_runs VALUES (?)", [(run,) for run in run_ids])
        for statement in _DELETIONS:
            events.execute(statement)
    [(free,)], [(pages,)] = (
        events.execute(f"PRAGMA {count}").fetchall() for count in ("freelist_count", "page_count")
    )
    if free > _MOST_FREE_SHARE * pages:
        events.execute("VACUUM")
