"""Tells Dagster of each partition that the engine commits."""

import logging
from collections.abc import Collection
from datetime import date

import dagster as dg

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.event_log import batched_events
from risk_pipeline.assets.failed_assets import shown_as_failed
from risk_pipeline.assets.metadata import partition_metadata
from risk_pipeline.assets.partitions import first_shown
from risk_pipeline.assets.up_to_date import TABLES
from risk_pipeline.engine.staleness import Staleness
from risk_pipeline.engine.unpartitioned import GROUP_OF
from risk_pipeline.engine.updater import Listener, Written
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse.log import Log


class Logger(Listener):
    def __init__(self, log: logging.Logger) -> None:
        self._log = log

    def waiting(self) -> None:
        self._log.info("Waiting for another run to finish with this warehouse.")

    def announced(self, line: str) -> None:
        self._log.info(line)


class Recorder(Logger):
    """`own` are the step's own assets, which Dagster records from the step's result."""

    def __init__(
        self,
        context: dg.OpExecutionContext,
        deployment: Deployment,
        run_context: RunContext,
        own: Collection[str] = (),
    ) -> None:
        super().__init__(context.log)
        self._context = context
        self._deployment = deployment
        self._run_context = run_context
        self._own = own

    def planned(self, name: str, why: str) -> None:
        self._context.log.info(f"{name}: {why}")

    def written(self, table: str, partitions: Written) -> None:
        if table in self._own:
            self._context.log.info(f"{table}: committed up to {list(partitions)[-1] or 'the end'}")
            return
        if table in MEASURE_OF:
            first = first_shown(self._run_context, MEASURE_OF[table].period)
            partitions = {day: entry for day, entry in partitions.items() if day and day >= first}
        key, by_start = (
            self._deployment.key(table),
            partition_metadata(self._run_context, table, partitions),
        )
        with batched_events(self._context.instance, key):
            for start, metadata in by_start.items():
                partition = str(start) if start else None
                self._context.log_event(
                    dg.AssetMaterialization(key, partition=partition, metadata=metadata)
                )

    def catch_up(self, log: Log) -> None:
        """Record what is stored but unknown to Dagster: after a kill, or with new storage."""
        instance = self._context.instance
        known_assets = set(instance.get_asset_keys())
        for table in TABLES:  # Upstream first, or Dagster would call the downstream stale.
            key, entries = self._deployment.key(table), log.get(table, {})
            if table in MEASURE_OF:
                known = instance.get_materialized_partitions(key)
                unknown = {day: entry for day, entry in entries.items() if str(day) not in known}
            else:
                unknown = {} if key in known_assets else entries
            if unknown:
                self.written(table, unknown)

    def clear_failures(self, found: Staleness) -> None:
        """Record again what a failed run left red, but is up to date."""
        for table in TABLES:
            failed = shown_as_failed(self._context.instance, self._deployment, table)
            stored = found.log.get(table, {})
            if sound := [start for start in failed if _is_current(found, table, start)]:
                self.written(table, {start: stored.get(start) for start in sound})


def _is_current(found: Staleness, table: str, start: date | None) -> bool:
    if table in MEASURE_OF:
        plan = found.plans.get(MEASURE_OF[table].name)
        return plan is not None and start not in plan.get(table, {})
    group = GROUP_OF[table]
    waits = group.measure and group.measure.name not in found.plans
    return table in found.log and not (waits or group.name in found.groups | found.bad_input)
