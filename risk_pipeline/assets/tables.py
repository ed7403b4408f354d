"""Each table of the engine as an asset of the same name."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.metadata import Metadata, partition_metadata, table_metadata
from risk_pipeline.assets.recorder import Recorder
from risk_pipeline.assets.session import session_key, step_context
from risk_pipeline.assets.sources import sources_of
from risk_pipeline.engine.unpartitioned import INVENTORY, STUDIES
from risk_pipeline.engine.unpartitioned.group import TableGroup
from risk_pipeline.engine.updater import Updater, Written
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.tables import Table
from risk_pipeline.warehouse.catalog import catalog

_GROUPS = {"inventory": "inputs", "limit_breaches": "reporting", "report": "reporting"}


def partitioned_asset(
    deployment: Deployment,
    run_context: RunContext,
    measure: Measure,
    table: Table,
    partitions: dg.PartitionsDefinition,
    scheduled: Metadata,
) -> dg.AssetsDefinition:
    name = table.name
    windows = [
        dg.AssetDep(
            deployment.key(upstream),
            partition_mapping=dg.TimeWindowPartitionMapping(
                start_offset=-back, allow_nonexistent_upstream_partitions=True
            ),
        )
        for upstream, back in table.looks_back(run_context.settings).items()
    ]
    reads_files = table.digest_inputs or not windows

    @dg.asset(
        key=deployment.key(name),
        description=catalog()[name].description,
        metadata=table_metadata(name) | scheduled,
        group_name=deployment.name(measure.name),
        kinds={"duckdb"},
        code_version=str(table.method_version),
        deps=[*windows, *(sources_of(deployment, measure, run_context) if reads_files else ())],
        required_resource_keys={session_key(deployment)},
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def materialize(context: dg.AssetExecutionContext) -> None:
        starts = sorted(map(date.fromisoformat, context.partition_keys))
        with step_context(context, deployment) as run_context:
            updater = _updater(context, deployment, run_context, [name])
            updater.materialize(name, starts)
        if name not in updater.outcome.partitions:
            context.log.info(f"Nothing to do: the inputs have nothing for {name} in those periods.")
        stored = updater.log.get(name, {})
        written: Written = {start: stored.get(start) for start in starts}
        for start, metadata in partition_metadata(run_context, name, written).items():
            context.add_asset_metadata(metadata, partition_key=str(start))

    return materialize


def group_assets(
    deployment: Deployment, run_context: RunContext, group: TableGroup, scheduled: Metadata
) -> dg.AssetsDefinition:
    tables = group.tables

    @dg.multi_asset(
        name=deployment.name(group.name),
        specs=[
            _spec(deployment, run_context, group, table).merge_attributes(metadata=scheduled)
            for table in tables
        ],
        can_subset=True,
        required_resource_keys={session_key(deployment)},
    )
    def materialize(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        selected = [
            table for table in tables if deployment.key(table) in context.selected_asset_keys
        ]
        with step_context(context, deployment) as run_context:
            updater = _updater(context, deployment, run_context, selected)
            updater.materialize_group(group)
        for table in selected:
            metadata = partition_metadata(run_context, table, updater.log[table])[None]
            yield dg.MaterializeResult(asset_key=deployment.key(table), metadata=metadata)

    return materialize


def _spec(
    deployment: Deployment, run_context: RunContext, group: TableGroup, table: str
) -> dg.AssetSpec:
    group_name = deployment.name(_GROUPS.get(group.name, group.name))
    if table == "report":
        studies = [study for each in STUDIES for study in each.tables]
        return dg.AssetSpec(
            deployment.key(table),
            description="`report.html`: one file that works offline and can be mailed.",
            deps=[deployment.key(upstream) for upstream in (*group.upstream, *studies)],
            group_name=group_name,
            kinds={"plotly"},
        )
    sources = run_context.settings.sources if group is INVENTORY else ()
    return dg.AssetSpec(
        deployment.key(table),
        description=catalog()[table].description,
        metadata=table_metadata(table),
        deps=[*map(deployment.key, group.upstream), *map(deployment.source_key, sources)],
        group_name=group_name,
        kinds={"duckdb"},
    )


def _updater(
    context: dg.AssetExecutionContext,
    deployment: Deployment,
    run_context: RunContext,
    own: list[str],
) -> Updater:
    recorder = Recorder(context.op_execution_context, deployment, run_context, own)
    return Updater(run_context, context.run.run_id, [recorder])
