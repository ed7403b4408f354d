"""The sensor that keeps the UI level with the folder between runs. It starts no run."""

import threading
from collections.abc import Mapping
from contextlib import suppress

import dagster as dg
from dagster._core.errors import DagsterUserCodeUnreachableError
from dagster._core.remote_origin import GrpcServerCodeLocationOrigin

from risk_pipeline.assets.automation import with_short_wait
from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.event_log import pooled_event_log
from risk_pipeline.assets.partitions import Span, shown_span
from risk_pipeline.assets.up_to_date import current_verdicts, show
from risk_pipeline.core.errors import InputError, WarehouseError
from risk_pipeline.core.periods import Period
from risk_pipeline.framework.context import RunContext
from risk_pipeline.warehouse.locking import another_run_is_writing
from risk_pipeline.warehouse.log import checksum
from risk_pipeline.warehouse.writes import VERSION


def refresh_sensor(deployment: Deployment, spans: Mapping[Period, Span]) -> dg.SensorDefinition:
    """`spans` are the partitions that these definitions were loaded with."""

    @dg.sensor(
        name=deployment.name("refresh_status"),
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def refresh_status(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Show on each asset whether it is out of date, and load the inputs' new partitions."""
        try:
            run_context = with_short_wait(deployment.run_context())
        except InputError as error:
            show(context.instance, deployment, current_verdicts(deployment.run_context))
            context.update_cursor(None)
            return dg.SkipReason(str(error))
        state = _state(run_context)
        if state == context.cursor:
            return dg.SkipReason("Nothing has changed.")
        if run_context.output.is_dir() and another_run_is_writing(run_context.output):
            return dg.SkipReason("A run is under way.")
        try:
            judged = current_verdicts(lambda: run_context)
            moved = any(shown_span(run_context, period) != span for period, span in spans.items())
        except WarehouseError as error:
            return dg.SkipReason(str(error))
        with pooled_event_log(context.instance):
            show(context.instance, deployment, judged)
        context.update_cursor(state)
        stale = sum(not verdict.passed for verdict in judged.values())
        message = f"Assets out of date: {stale}."
        if moved:
            # A code location that holds other teams' definitions is not ours to reload.
            reloading = deployment.one_process and _start_reload(context)
            remedy = "Reloading the definitions." if reloading else "Reload the definitions."
            message += f" The inputs cover other periods now. {remedy}"
        return dg.SkipReason(message)

    return refresh_status


def _state(run_context: RunContext) -> str:
    """All that staleness depends on, without opening a file."""
    written = run_context.warehouse.stat().st_mtime_ns if run_context.warehouse.exists() else 0
    return checksum(run_context.inputs.signature(), str(written), str(run_context.today), VERSION)


def _start_reload(context: dg.SensorEvaluationContext) -> bool:
    """Do what the UI's Reload button does. The webserver notices the new code server."""
    origin = context.code_location_origin
    if not isinstance(origin, GrpcServerCodeLocationOrigin):
        return False
    timeout = context.instance.code_server_reload_timeout

    def reload() -> None:
        with suppress(DagsterUserCodeUnreachableError):  # Not every kind of server can reload.
            origin.create_client().reload_code(timeout)

    # A reload ends this very process, so the tick must not wait for it.
    threading.Thread(target=reload, daemon=True).start()
    return True
