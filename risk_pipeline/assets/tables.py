"""Each table of the engine as an asset of the same name."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from risk_pipeline.assets.metadata import asset_key, partition_metadata, table_metadata
from risk_pipeline.assets.recorder import Recorder
from risk_pipeline.assets.session import Session, plain_failures
from risk_pipeline.engine.products import Branch, Product
from risk_pipeline.engine.unpartitioned import CREDIT_STUDIES, TAIL_STUDIES
from risk_pipeline.engine.unpartitioned.group import TableGroup
from risk_pipeline.engine.updater import Updater, Written
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.catalog import catalog

_GROUPS = {"inventory": "inputs", "limit_breaches": "reporting", "report": "reporting"}


def partitioned_asset(
    branch: Branch, product: Product, partitions: dg.PartitionsDefinition, settings: Settings
) -> dg.AssetsDefinition:
    table = product.name
    windows = [
        dg.AssetDep(
            upstream,
            partition_mapping=dg.TimeWindowPartitionMapping(
                start_offset=-back, allow_nonexistent_upstream_partitions=True
            ),
        )
        for upstream, back in product.looks_back(settings).items()
    ]

    @dg.asset(
        name=table,
        description=catalog()[table].description,
        metadata=table_metadata(table),
        group_name=branch.name,
        kinds={"duckdb"},
        code_version=str(product.method_version),
        deps=windows,
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def materialize(context: dg.AssetExecutionContext, session: dg.ResourceParam[Session]) -> None:
        starts = sorted(map(date.fromisoformat, context.partition_keys))
        with plain_failures():
            updater = _updater(context, session, [table])
            updater.materialize(table, starts)
        stored = updater.log.get(table, {})
        written: Written = {start: stored.get(start) for start in starts}
        for start, metadata in partition_metadata(session.snapshot, table, written).items():
            context.add_asset_metadata(metadata, partition_key=str(start))

    return materialize


def group_assets(group: TableGroup) -> dg.AssetsDefinition:
    tables = group.tables

    @dg.multi_asset(
        name=group.name, specs=[_spec(group, table) for table in tables], can_subset=True
    )
    def materialize(
        context: dg.AssetExecutionContext, session: dg.ResourceParam[Session]
    ) -> Iterator[dg.MaterializeResult]:
        selected = [table for table in tables if asset_key(table) in context.selected_asset_keys]
        with plain_failures():
            updater = _updater(context, session, selected)
            updater.materialize_group(group)
        for table in selected:
            metadata = partition_metadata(session.snapshot, table, updater.log[table])[None]
            yield dg.MaterializeResult(asset_key=asset_key(table), metadata=metadata)

    return materialize


def _spec(group: TableGroup, table: str) -> dg.AssetSpec:
    group_name = _GROUPS.get(group.name, group.name)
    if table == "report":
        studies = [*CREDIT_STUDIES.tables, *TAIL_STUDIES.tables]
        return dg.AssetSpec(
            table,
            description="`report.html`: one file that works offline and can be mailed.",
            deps=[asset_key(upstream) for upstream in (*group.upstream, *studies)],
            group_name=group_name,
            kinds={"plotly"},
        )
    return dg.AssetSpec(
        asset_key(table),
        description=catalog()[table].description,
        metadata=table_metadata(table),
        deps=group.upstream,
        group_name=group_name,
        kinds={"duckdb"},
    )


def _updater(context: dg.AssetExecutionContext, session: Session, own: list[str]) -> Updater:
    recorder = Recorder(context.op_execution_context, session.snapshot, own)
    return Updater(session.snapshot, context.run.run_id, [recorder])
