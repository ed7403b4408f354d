"""The weekly schedule, and the sensor that catches data arriving after it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import dagster as dg

from risk_pipeline.assets.checks import evaluations
from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.failed_assets import shown_as_failed
from risk_pipeline.assets.instance import close_dead_runs, close_runs_that_never_started
from risk_pipeline.assets.up_to_date import TABLES
from risk_pipeline.assets.update import NO_PULL_TAG
from risk_pipeline.core.errors import InputError, WarehouseError
from risk_pipeline.engine.check_results import FRESHNESS, check_results
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.staleness import Staleness, find_staleness, require_input
from risk_pipeline.framework.context import RunContext
from risk_pipeline.operation_settings import OperationSettings
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse.locking import another_run_is_writing

# Dagster ends a tick after a minute, so a tick waits only briefly for the lock.
_TICK_WAIT_SECONDS = 5


def schedule_metadata(deployment: Deployment, operations: OperationSettings) -> dict[str, Any]:
    """Dagster lists a schedule on an asset's page only if it runs an asset job, as ours cannot."""
    when = f"{operations.schedule}, {operations.zone()}"
    return {"updated by": f"the schedule {deployment.name('weekly_update')} ({when})"}


def weekly_schedule(
    deployment: Deployment, update: dg.JobDefinition, operations: OperationSettings
) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=deployment.name("weekly_update"),
        job=update,
        cron_schedule=operations.schedule,
        execution_timezone=operations.zone(),
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def weekly_update(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Bring everything up to date, however many weeks were missed."""
        with suppress(InputError):
            settings = deployment.run_context().settings
            # Pulling and delivering take too long for a tick, so they always need a run.
            heartbeat = settings.operations.heartbeat_url_env
            if settings.sources or settings.emails or settings.webhooks or heartbeat:
                return dg.RunRequest()
        return _reason_to_skip(context.instance, deployment) or dg.RunRequest()

    return weekly_update


def late_data_sensor(
    deployment: Deployment, update: dg.JobDefinition, asset_jobs: Sequence[Any]
) -> dg.SensorDefinition:
    @dg.sensor(
        name=deployment.name("late_data"),
        # It starts only `update`. Naming the others lists it on the pages of their assets.
        jobs=[update, *asset_jobs],
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def late_data(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Update as soon as the input files have changed, without waiting for the schedule."""
        close_dead_runs(context.instance)
        if deployment.one_process:
            close_runs_that_never_started(context.instance, update.name)
        try:
            run_context = deployment.run_context()
        except InputError as error:
            return dg.SkipReason(str(error))
        # The cursor holds the files' signature at the last update and at the last tick. Both start
        # as the current one, so that opening the UI starts no backfill.
        now = run_context.inputs.signature()
        handled, last_seen = (context.cursor or f"{now} {now}").split()
        context.update_cursor(f"{handled} {now}")
        if now == handled:
            return dg.SkipReason("No input file has changed.")
        if now != last_seen:
            return dg.SkipReason("Files are still arriving.")
        # The lock dies with its run, whereas Dagster's record can stay unfinished for good.
        if run_context.output.is_dir() and another_run_is_writing(run_context.output):
            return dg.SkipReason("An update is under way.")
        context.update_cursor(f"{now} {now}")
        # A pull would change the files again, and so start the next run.
        request = dg.RunRequest(job_name=update.name, tags={NO_PULL_TAG: "true"})
        return _reason_to_skip(context.instance, deployment) or request

    return late_data


def _reason_to_skip(instance: dg.DagsterInstance, deployment: Deployment) -> dg.SkipReason | None:
    try:
        run_context = with_short_wait(deployment.run_context())
        require_input(run_context, Scope())
        found = find_staleness(run_context, Scope())
        # Only an update clears the red that a failed run has left.
        if found.has_work or any(shown_as_failed(instance, deployment, each) for each in TABLES):
            return None
        (freshness,) = check_results(run_context, [FRESHNESS])
    except (InputError, WarehouseError):
        return None  # Start a run: people notice a failed run, but not a skipped tick.
    for evaluation in evaluations(deployment, [freshness], run_context, found):
        instance.report_runless_asset_event(evaluation)
    stale = f" Inputs have stopped: {freshness.summary}." if freshness.violations else ""
    return dg.SkipReason(f"No new data: everything is up to date{_through(found)}.{stale}")


def with_short_wait(run_context: RunContext) -> RunContext:
    wait = {"lock_wait_seconds": _TICK_WAIT_SECONDS}
    operations = run_context.settings.operations.model_copy(update=wait)
    return replace(
        run_context, settings=run_context.settings.model_copy(update={"operations": operations})
    )


def _through(found: Staleness) -> str:
    ends = [
        measure.period.last_day(start)
        for table, measure in MEASURE_OF.items()
        for start in found.log.get(table, ())
        if start
    ]
    return f" through {max(ends)}" if ends else ""
