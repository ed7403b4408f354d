"""What the steps of one Dagster run share: the writer's lock and one reading of the inputs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import dagster as dg

from risk_pipeline._errors import ClusterError, InputError, WarehouseError
from risk_pipeline.assets.instance import close_dead_runs, pooled_event_log, process_tag
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.updater import Listener, Outcome, exclusive_snapshot


@dataclass
class Session:
    snapshot: Snapshot
    scope: Scope = field(default_factory=Scope)
    listener: Listener = field(default_factory=Listener)
    # Filled in by the update job, for the command line.
    outcome: Outcome = field(default_factory=Outcome)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show what the user can mend as the failure's description, not as a stack trace."""
    try:
        yield
    except (InputError, WarehouseError, ClusterError) as error:
        raise dg.Failure(str(error), allow_retries=False) from None


def session_resource(folder: Path, output: Path | None) -> dg.ResourceDefinition:
    @dg.resource(description=f"The data folder {folder} and its warehouse, locked for the run.")
    def session(context: dg.InitResourceContext) -> Iterator[Session]:
        assert context.instance
        assert context.run
        context.instance.add_run_tags(context.run.run_id, process_tag())
        close_dead_runs(context.instance)

        class LogsWaiting(Listener):
            def waiting(self) -> None:
                assert context.log
                context.log.info("Waiting for another run to finish with this warehouse.")

        with (
            plain_failures(),
            exclusive_snapshot(folder, output, Scope(), LogsWaiting()) as snapshot,
            pooled_event_log(context.instance),
        ):
            yield Session(snapshot)

    return session
