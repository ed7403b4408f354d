"""What the steps of one Dagster run share: the event log's connections and the inputs as read."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg

from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.event_log import pooled_event_log
from risk_pipeline.assets.instance import claim_run
from risk_pipeline.assets.recorder import Logger
from risk_pipeline.assets.up_to_date import current_verdicts, show
from risk_pipeline.core.errors import ClusterError, InputError, WarehouseError
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.engine.failures import open_run
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.updater import exclusively
from risk_pipeline.framework.context import RunContext

# The last step's run context, keyed by the signature of its input files.
Readings = dict[str, RunContext]
StepContext = dg.AssetExecutionContext | dg.AssetCheckExecutionContext


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show what the user can mend as the failure's description, not as a stack trace."""
    try:
        with interruptible():
            yield
    except (InputError, WarehouseError, ClusterError) as error:
        raise dg.Failure(str(error), allow_retries=False) from None


def session_key(deployment: Deployment) -> str:
    return deployment.name("risk_pipeline_session")


def session_resource(deployment: Deployment) -> dg.ResourceDefinition:
    @dg.resource(description=f"The data folder {deployment.folder}, read once for a run's steps.")
    def session(context: dg.InitResourceContext) -> Iterator[Readings]:
        assert context.instance
        assert context.run
        if deployment.one_process:
            claim_run(context.instance, context.run.run_id)
        readings: Readings = {}
        with pooled_event_log(context.instance):
            yield readings
            # The run may have changed how assets other than its own stand. Where each step has a
            # process, this would be repeated for each, so it is left to the sensor.
            if deployment.one_process:
                with suppress(WarehouseError):
                    judged = current_verdicts(lambda: _read(readings, deployment))
                    show(context.instance, deployment, judged)

    return session


def reading_context(context: StepContext, deployment: Deployment) -> RunContext:
    """For a step that only reads, and so needs no lock."""
    return _read(getattr(context.resources, session_key(deployment)), deployment)


def _read(readings: Readings, deployment: Deployment) -> RunContext:
    fresh = deployment.run_context()
    return readings.get(fresh.inputs.signature(), fresh)


@contextmanager
def step_context(context: StepContext, deployment: Deployment) -> Iterator[RunContext]:
    """The writer's lock for one step. The files are read again only if a pull has changed them."""
    readings: Readings = getattr(context.resources, session_key(deployment))
    with plain_failures():
        fresh = deployment.run_context()
        signature = fresh.inputs.signature()
        known = readings.get(signature, fresh)
        readings.clear()
        with exclusively(known, Scope(), Logger(context.log), signature) as run_context:
            if run_context is known:
                readings[signature] = run_context
            with open_run(run_context.output):
                yield run_context
