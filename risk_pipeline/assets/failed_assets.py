"""Which assets the UI shows in red: those that a failed run planned, and nothing wrote since."""

from collections.abc import Collection
from datetime import date

import dagster as dg
from dagster._core.events import AssetMaterializationPlannedData

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.engine.staleness import Staleness
from risk_pipeline.engine.unpartitioned import TABLE_GROUPS
from risk_pipeline.registry import MEASURE_OF, MEASURES


def shown_as_failed(
    instance: dg.DagsterInstance, deployment: Deployment, table: str
) -> list[date | None]:
    key, storage = deployment.key(table), instance.event_log_storage
    last_plan = storage.get_latest_planned_materialization_info(key)
    if last_plan is None:
        return []
    attempts: dict[date | None, str] = {}
    if table in MEASURE_OF:
        unmet = storage.get_latest_asset_partition_materialization_attempts_without_materializations
        attempts = {date.fromisoformat(day): run_id for day, (run_id, _) in unmet(key).items()}
    else:
        written = instance.fetch_materializations(key, limit=1).records
        if not written or written[0].storage_id < last_plan.storage_id:
            attempts = {None: last_plan.run_id}
    runs = map(instance.get_run_by_id, set(attempts.values()))
    failed = {run.run_id for run in runs if run and run.is_failure}
    return [start for start, run_id in attempts.items() if run_id in failed]


def mark_failed(
    context: dg.OpExecutionContext,
    deployment: Deployment,
    names: Collection[str] = (*MEASURES, *TABLE_GROUPS),
    found: Staleness | None = None,
) -> None:
    """Turn these measures and groups red once the run has failed.

    Of a table's partitions, only the latest that is due is marked: a bad file hides which are.
    """
    for table, measure in MEASURE_OF.items():
        if measure.name in names:
            if found and measure.name in found.plans:
                due = set(map(str, found.plans[measure.name].get(table, ())))
            else:
                due = context.instance.get_materialized_partitions(deployment.key(table))
            if due:
                _plan(context, deployment.key(table), max(due))
    for name in TABLE_GROUPS.keys() & names:
        for table in TABLE_GROUPS[name].tables:
            _plan(context, deployment.key(table), None)


def _plan(context: dg.OpExecutionContext, key: dg.AssetKey, partition: str | None) -> None:
    event = dg.DagsterEvent.build_asset_materialization_planned_event(
        context.job_name, context.op.name, AssetMaterializationPlannedData(key, partition)
    )
    context.instance.report_dagster_event(event, context.run.run_id)
