"""All the definitions for one data folder."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from risk_pipeline.assets.automation import late_data_sensor, schedule_metadata, weekly_schedule
from risk_pipeline.assets.checks import asset_check, up_to_date_checks
from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.partitions import partitions, shown_span
from risk_pipeline.assets.refresh import refresh_sensor
from risk_pipeline.assets.session import session_key, session_resource
from risk_pipeline.assets.sources import source_asset
from risk_pipeline.assets.tables import group_assets, partitioned_asset
from risk_pipeline.assets.update import update_job
from risk_pipeline.core.periods import Period
from risk_pipeline.engine.check_results import CHECKS
from risk_pipeline.engine.unpartitioned import TABLE_GROUPS
from risk_pipeline.registry import MEASURES


def build_definitions(folder: Path, output: Path | None = None) -> dg.Definitions:
    """For a code location that holds nothing else."""
    # A process per step would cost seconds, and read the inputs again.
    alone = dg.Definitions(executor=dg.in_process_executor)
    return dg.Definitions.merge(deployment_definitions(Deployment(folder, output)), alone)


def deployment_definitions(deployment: Deployment) -> dg.Definitions:
    # Single-run backfills and window mappings are "beta", which is no concern of a user's.
    # Dagster warns again after this function returns, so the filter stays.
    warnings.filterwarnings("ignore", category=dg.BetaWarning)
    run_context = deployment.context_to_show()
    scheduled = schedule_metadata(deployment, run_context.settings.operations)
    spans = {period: shown_span(run_context, period) for period in Period}
    zone = run_context.settings.operations.zone()
    periods = {period: partitions(period, span, zone) for period, span in spans.items()}
    sources = [
        source_asset(deployment, source, scheduled) for source in run_context.settings.sources
    ]
    groups = [
        group_assets(deployment, run_context, group, scheduled) for group in TABLE_GROUPS.values()
    ]
    measures = {
        measure.name: [
            partitioned_asset(
                deployment, run_context, measure, table, periods[measure.period], scheduled
            )
            for table in measure.tables
        ]
        for measure in MEASURES.values()
    }
    jobs = [
        _job(deployment, name, assets, f"Recompute the {name} measure for the chosen periods.")
        for name, assets in measures.items()
        if assets
    ]
    jobs.append(
        _job(deployment, "unpartitioned", groups, "Recompute the studies, limits and report.")
    )
    tables = {name: [table.name for table in each.tables] for name, each in MEASURES.items()}
    tables |= {name: list(group.tables) for name, group in TABLE_GROUPS.items()}
    checks = [asset_check(deployment, check) for check in CHECKS]
    checks += [up_to_date_checks(deployment, name, own) for name, own in tables.items() if own]
    update = update_job(deployment)
    sensor = late_data_sensor(deployment, update, jobs)
    if sources:
        jobs.append(_job(deployment, "pull", sources, "Pull every source into the data folder."))
    return dg.Definitions(
        assets=[*sources, *(asset for assets in measures.values() for asset in assets), *groups],
        asset_checks=checks,
        jobs=[update, *jobs],
        schedules=[weekly_schedule(deployment, update, run_context.settings.operations)],
        sensors=[sensor, refresh_sensor(deployment, spans)],
        resources={session_key(deployment): session_resource(deployment)},
    )


def _job(
    deployment: Deployment, name: str, assets: Sequence[dg.AssetsDefinition], description: str
) -> Any:
    return dg.define_asset_job(
        deployment.name(name),
        dg.AssetSelection.assets(*(key for asset in assets for key in asset.keys)),
        description=description,
        executor_def=dg.in_process_executor,
    )
