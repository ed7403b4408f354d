"""The job that brings everything up to date, for the schedule and the command line alike.

Weekly and monthly assets cannot share an asset job, and the planner's ranges need not be
contiguous. So this is one plain step, which records each partition as it is committed.
"""

import traceback
import warnings

import dagster as dg

from risk_pipeline._errors import InputError
from risk_pipeline.assets.checks import evaluations
from risk_pipeline.assets.instance import (
    close_dead_runs,
    dagster_home,
    pooled_event_log,
    process_tag,
)
from risk_pipeline.assets.recorder import Recorder
from risk_pipeline.assets.session import Session
from risk_pipeline.engine.updater import Updater
from risk_pipeline.engine.verdicts import CHECKS, verdicts


@dg.op(description="Compute whatever the planner finds missing or out of date.")
def bring_up_to_date(context: dg.OpExecutionContext, session: dg.ResourceParam[Session]) -> None:
    recorder = Recorder(context, session.snapshot)
    try:
        updater = Updater(session.snapshot, context.run.run_id, [recorder, session.listener])
        session.outcome = updater.outcome
        recorder.catch_up(updater.log)
        updater.update(session.scope)
        stored = [check for check in CHECKS if updater.log.get(check.table)]
        session.outcome.verdicts = verdicts(session.snapshot, stored)
        for evaluation in evaluations(session.outcome.verdicts):
            context.log_event(evaluation)  # type: ignore[arg-type]
    except Exception as error:
        session.outcome.errors["the run"] = error
    for note in session.outcome.notes:
        context.log.warning(note)
    errors = session.outcome.errors
    for name, failure in errors.items():
        expected = isinstance(failure, InputError)
        context.log.error(
            f"{name}: {failure if expected else ''.join(traceback.format_exception(failure))}"
        )
    if errors:
        message = "\n".join(f"{name}: {failure}" for name, failure in errors.items())
        raise dg.Failure(message, allow_retries=False)


@dg.job(
    description="Bring all three branches, the studies and the report up to date.",
    executor_def=dg.in_process_executor,
)
def update() -> None:
    bring_up_to_date()


def run_update(session: Session) -> bool:
    """Run the job in this process, quietly, where the UI will show it. True if it succeeded."""
    home = dagster_home(session.snapshot.output)
    with (
        warnings.catch_warnings(),
        dg.DagsterInstance.from_config(str(home)) as instance,
        pooled_event_log(instance),
    ):
        warnings.simplefilter("ignore", dg.BetaWarning)
        close_dead_runs(instance)
        return update.execute_in_process(
            instance=instance,
            resources={"session": session},
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            tags=process_tag() | {"started_from": "command line"},
            raise_on_error=False,
        ).success
