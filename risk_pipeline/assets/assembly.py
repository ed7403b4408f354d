"""All the definitions for one data folder."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from risk_pipeline.assets.automation import late_data_sensor, schedule_metadata, weekly_schedule
from risk_pipeline.assets.checks import asset_check
from risk_pipeline.assets.partitions import partitions
from risk_pipeline.assets.session import session_key, session_resource
from risk_pipeline.assets.site import Site
from risk_pipeline.assets.sources import source_asset
from risk_pipeline.assets.tables import group_assets, partitioned_asset
from risk_pipeline.assets.update import update_job
from risk_pipeline.base.periods import Period
from risk_pipeline.engine.branches import BRANCHES
from risk_pipeline.engine.unpartitioned import TABLE_GROUPS
from risk_pipeline.engine.verdicts import CHECKS


def build_definitions(folder: Path, output: Path | None = None) -> dg.Definitions:
    """For a code location that holds nothing else."""
    # A process per step would cost seconds, and read the inputs again.
    alone = dg.Definitions(executor=dg.in_process_executor)
    return dg.Definitions.merge(site_definitions(Site(folder, output)), alone)


def site_definitions(site: Site) -> dg.Definitions:
    # Single-run backfills and window mappings are "beta", which is no concern of a user's.
    # Dagster warns again after this function returns, so the filter stays.
    warnings.filterwarnings("ignore", category=dg.BetaWarning)
    snapshot = site.snapshot()
    scheduled = schedule_metadata(site, snapshot.settings.operations)
    periods = {period: partitions(snapshot, period) for period in Period}
    sources = [source_asset(site, source, scheduled) for source in snapshot.settings.sources]
    groups = [group_assets(site, snapshot, group, scheduled) for group in TABLE_GROUPS.values()]
    branches = {
        branch.name: [
            partitioned_asset(site, snapshot, branch, product, periods[branch.period], scheduled)
            for product in branch.products
        ]
        for branch in BRANCHES.values()
    }
    jobs = [
        _job(site, name, assets, f"Recompute the {name} branch for the chosen periods.")
        for name, assets in branches.items()
        if assets
    ]
    jobs.append(_job(site, "unpartitioned", groups, "Recompute the studies, limits and report."))
    update = update_job(site)
    sensor = late_data_sensor(site, update, jobs)
    if sources:
        jobs.append(_job(site, "pull", sources, "Pull every source into the data folder."))
    return dg.Definitions(
        assets=[*sources, *(asset for assets in branches.values() for asset in assets), *groups],
        asset_checks=[asset_check(site, check) for check in CHECKS],
        jobs=[update, *jobs],
        schedules=[weekly_schedule(site, update, snapshot.settings.operations)],
        sensors=[sensor],
        resources={session_key(site): session_resource(site)},
    )


def _job(site: Site, name: str, assets: Sequence[dg.AssetsDefinition], description: str) -> Any:
    return dg.define_asset_job(
        site.name(name),
        dg.AssetSelection.assets(*(key for asset in assets for key in asset.keys)),
        description=description,
        executor_def=dg.in_process_executor,
    )
