"""Each table of the engine as an asset of the same name."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from risk_pipeline.assets.metadata import Metadata, partition_metadata, table_metadata
from risk_pipeline.assets.recorder import Recorder
from risk_pipeline.assets.session import session_key, step_snapshot
from risk_pipeline.assets.site import Site
from risk_pipeline.assets.sources import sources_of
from risk_pipeline.engine.products import Branch, Product
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.unpartitioned import CREDIT_STUDIES, INVENTORY, TAIL_STUDIES
from risk_pipeline.engine.unpartitioned.group import TableGroup
from risk_pipeline.engine.updater import Updater, Written
from risk_pipeline.warehouse.catalog import catalog

_GROUPS = {"inventory": "inputs", "limit_breaches": "reporting", "report": "reporting"}


def partitioned_asset(
    site: Site,
    snapshot: Snapshot,
    branch: Branch,
    product: Product,
    partitions: dg.PartitionsDefinition,
    scheduled: Metadata,
) -> dg.AssetsDefinition:
    table = product.name
    windows = [
        dg.AssetDep(
            site.key(upstream),
            partition_mapping=dg.TimeWindowPartitionMapping(
                start_offset=-back, allow_nonexistent_upstream_partitions=True
            ),
        )
        for upstream, back in product.looks_back(snapshot.settings).items()
    ]
    reads_files = product.digest_inputs or not windows

    @dg.asset(
        key=site.key(table),
        description=catalog()[table].description,
        metadata=table_metadata(table) | scheduled,
        group_name=site.name(branch.name),
        kinds={"duckdb"},
        code_version=str(product.method_version),
        deps=[*windows, *(sources_of(site, branch, snapshot) if reads_files else ())],
        required_resource_keys={session_key(site)},
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def materialize(context: dg.AssetExecutionContext) -> None:
        starts = sorted(map(date.fromisoformat, context.partition_keys))
        with step_snapshot(context, site) as snapshot:
            updater = _updater(context, site, snapshot, [table])
            updater.materialize(table, starts)
        stored = updater.log.get(table, {})
        written: Written = {start: stored.get(start) for start in starts}
        for start, metadata in partition_metadata(snapshot, table, written).items():
            context.add_asset_metadata(metadata, partition_key=str(start))

    return materialize


def group_assets(
    site: Site, snapshot: Snapshot, group: TableGroup, scheduled: Metadata
) -> dg.AssetsDefinition:
    tables = group.tables

    @dg.multi_asset(
        name=site.name(group.name),
        specs=[
            _spec(site, snapshot, group, table).merge_attributes(metadata=scheduled)
            for table in tables
        ],
        can_subset=True,
        required_resource_keys={session_key(site)},
    )
    def materialize(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        selected = [table for table in tables if site.key(table) in context.selected_asset_keys]
        with step_snapshot(context, site) as snapshot:
            updater = _updater(context, site, snapshot, selected)
            updater.materialize_group(group)
        for table in selected:
            metadata = partition_metadata(snapshot, table, updater.log[table])[None]
            yield dg.MaterializeResult(asset_key=site.key(table), metadata=metadata)

    return materialize


def _spec(site: Site, snapshot: Snapshot, group: TableGroup, table: str) -> dg.AssetSpec:
    group_name = site.name(_GROUPS.get(group.name, group.name))
    if table == "report":
        studies = [*CREDIT_STUDIES.tables, *TAIL_STUDIES.tables]
        return dg.AssetSpec(
            site.key(table),
            description="`report.html`: one file that works offline and can be mailed.",
            deps=[site.key(upstream) for upstream in (*group.upstream, *studies)],
            group_name=group_name,
            kinds={"plotly"},
        )
    sources = snapshot.settings.sources if group is INVENTORY else ()
    return dg.AssetSpec(
        site.key(table),
        description=catalog()[table].description,
        metadata=table_metadata(table),
        deps=[*map(site.key, group.upstream), *map(site.source_key, sources)],
        group_name=group_name,
        kinds={"duckdb"},
    )


def _updater(
    context: dg.AssetExecutionContext, site: Site, snapshot: Snapshot, own: list[str]
) -> Updater:
    recorder = Recorder(context.op_execution_context, site, snapshot, own)
    return Updater(snapshot, context.run.run_id, [recorder])
