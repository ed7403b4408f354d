"""All the definitions for one data folder."""

import warnings
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import dagster as dg

from risk_pipeline._errors import InputError
from risk_pipeline.assets.automation import late_data_sensor, weekly_schedule
from risk_pipeline.assets.checks import asset_check
from risk_pipeline.assets.session import session_resource
from risk_pipeline.assets.tables import group_assets, partitioned_asset
from risk_pipeline.assets.update import update
from risk_pipeline.engine.branches import BRANCHES
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.unpartitioned import TABLE_GROUPS
from risk_pipeline.engine.verdicts import CHECKS
from risk_pipeline.periods import Period

# Inputs that ended this long ago are a finished history: their partitions end with them.
_FINISHED_AFTER = timedelta(days=366)


def build_definitions(folder: Path, output: Path | None = None) -> dg.Definitions:
    # Single-run backfills and window mappings are "beta", which is no concern of a user's.
    # Dagster warns again after this function returns, so the filter stays.
    warnings.filterwarnings("ignore", category=dg.BetaWarning)
    snapshot = Snapshot.of(folder, output)
    partitions = {period: _partitions(snapshot, period) for period in Period}
    assets = [
        partitioned_asset(branch, product, partitions[branch.period], snapshot.settings)
        for branch in BRANCHES.values()
        for product in branch.products
    ]
    branch_jobs = [
        dg.define_asset_job(
            name,
            dg.AssetSelection.groups(name),
            description=f"Recompute the {name} branch for the chosen {branch.period}s.",
        )
        for name, branch in BRANCHES.items()
    ]
    return dg.Definitions(
        assets=[*assets, *map(group_assets, TABLE_GROUPS.values())],
        asset_checks=[asset_check(check, folder, output) for check in CHECKS],
        jobs=[update, *branch_jobs],
        schedules=[weekly_schedule(folder, output, snapshot.settings.operations)],
        sensors=[late_data_sensor(folder, output)],
        resources={"session": session_resource(folder, output)},
        # Steps share the run's lock and inputs, and a process per step costs seconds.
        executor=dg.in_process_executor,
    )


def _partitions(snapshot: Snapshot, period: Period) -> dg.TimeWindowPartitionsDefinition:
    """One definition for all branches with this period, or their backfills would fragment."""
    starts: list[date] = []
    for branch in BRANCHES.values():
        if branch.period is period:
            try:
                starts += branch.periods(snapshot)
            except InputError:
                # A bad file fails its branch's runs. It must not take down the other branches.
                with suppress(InputError):
                    starts += branch.stored_periods(snapshot.read_log())
    starts = starts or [period.last_finished(snapshot.today)]
    end = period.shifted(max(starts), 1)
    span = {
        "start_date": str(min(starts)),
        "end_date": str(end) if snapshot.today - end > _FINISHED_AFTER else None,
        "timezone": snapshot.settings.operations.zone(),
    }
    if period is Period.WEEK:
        return dg.WeeklyPartitionsDefinition(day_offset=1, **span)  # type: ignore[arg-type]
    return dg.MonthlyPartitionsDefinition(**span)  # type: ignore[arg-type]
