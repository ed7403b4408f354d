"""What the steps of one Dagster run share: the event log's connections and the inputs as read."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from risk_pipeline.assets.event_log import pooled_event_log
from risk_pipeline.assets.instance import claim_run
from risk_pipeline.assets.recorder import Logger
from risk_pipeline.assets.site import Site
from risk_pipeline.base.errors import ClusterError, InputError, WarehouseError
from risk_pipeline.base.interrupts import interruptible
from risk_pipeline.engine.failures import open_run
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.updater import exclusively

# The last step's snapshot, under the signature of its files.
Readings = dict[str, Snapshot]


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show what the user can mend as the failure's description, not as a stack trace."""
    try:
        with interruptible():
            yield
    except (InputError, WarehouseError, ClusterError) as error:
        raise dg.Failure(str(error), allow_retries=False) from None


def session_key(site: Site) -> str:
    return site.name("risk_pipeline_session")


def session_resource(site: Site) -> dg.ResourceDefinition:
    @dg.resource(description=f"The data folder {site.folder}, read once for a run's steps.")
    def session(context: dg.InitResourceContext) -> Iterator[Readings]:
        assert context.instance
        assert context.run
        if site.one_process:
            claim_run(context.instance, context.run.run_id)
        with pooled_event_log(context.instance):
            yield {}

    return session


@contextmanager
def step_snapshot(context: dg.AssetExecutionContext, site: Site) -> Iterator[Snapshot]:
    """The writer's lock for one step. The files are read again only if a pull has changed them."""
    readings: Readings = getattr(context.resources, session_key(site))
    with plain_failures():
        fresh = site.snapshot()
        signature = fresh.inputs.signature()
        known = readings.get(signature, fresh)
        readings.clear()
        with exclusively(known, Scope(), Logger(context.log), signature) as snapshot:
            if snapshot is known:
                readings[signature] = snapshot
            with open_run(snapshot.output):
                yield snapshot
