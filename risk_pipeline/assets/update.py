"""The job that brings everything up to date, for the schedule and the command line alike.

Weekly and monthly assets cannot share an asset job, and the planner's ranges need not be
contiguous. So this is one plain step, which records each partition as it is committed.
"""

import traceback
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import dagster as dg

from risk_pipeline.assets.checks import evaluations
from risk_pipeline.assets.deployment import Deployment
from risk_pipeline.assets.event_log import pooled_event_log
from risk_pipeline.assets.failed_assets import mark_failed
from risk_pipeline.assets.instance import claim_run, close_dead_runs, dagster_home, process_tag
from risk_pipeline.assets.pruning import prune
from risk_pipeline.assets.recorder import Logger, Recorder
from risk_pipeline.assets.session import plain_failures
from risk_pipeline.assets.sources import pull_metadata
from risk_pipeline.assets.up_to_date import news, verdicts
from risk_pipeline.core.errors import InputError, RunError, by_message
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.delivery import Receipt, Supervisor
from risk_pipeline.engine.check_results import CHECKS, check_results
from risk_pipeline.engine.dagster_damage import note_sound_use
from risk_pipeline.engine.failures import open_run
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.staleness import Staleness, find_staleness
from risk_pipeline.engine.updater import Listener, Outcome, Updater, exclusive_context
from risk_pipeline.framework.context import RunContext
from risk_pipeline.sources import Pull, pull_all
from risk_pipeline.warehouse.log import Log

# A run with this tag pulls no source.
NO_PULL_TAG = "risk_pipeline/no_pull"


@dataclass
class Update:
    """One update. The caller holds the writer's lock."""

    run_context: RunContext
    scope: Scope = field(default_factory=Scope)
    listener: Listener = field(default_factory=Listener)
    pulls: Sequence[Pull] = ()
    log: Log | None = None  # the partition log, if the caller has read it
    outcome: Outcome = field(default_factory=Outcome)
    left_to_do: Staleness | None = None
    # Still false afterwards if it was interrupted.
    ended: bool = False


def update_job(deployment: Deployment, prepared: Update | None = None) -> dg.JobDefinition:
    """The command line pulls and delivers by itself, and hands over a `prepared` update."""

    @dg.op(
        name=deployment.name("bring_up_to_date"),
        description="Compute whatever the planner finds missing or out of date.",
        config_schema={
            "allow_removal": dg.Field(
                [str],
                default_value=[],
                description="Parts of the data folder that are gone or shorter on purpose, or all.",
            )
        },
    )
    def bring_up_to_date(context: dg.OpExecutionContext) -> None:
        with plain_failures():
            outcome = (
                _compute(context, deployment, prepared)
                if prepared
                else _unattended(context, deployment)
            )
        if "the run" in outcome.errors:
            mark_failed(context, deployment)
        _conclude(context, outcome)

    @dg.job(
        name=deployment.name("update"),
        description="Pull the sources, bring every table and the report up to date, and deliver.",
        executor_def=dg.in_process_executor,
    )
    def update() -> None:
        bring_up_to_date()

    return update


def _unattended(context: dg.OpExecutionContext, deployment: Deployment) -> Outcome:
    claim_run(context.instance, context.run.run_id)
    logger, pulls = Logger(context.log), list[Pull]()
    scope = Scope(allow_removal=tuple(context.op_config["allow_removal"]))

    def work(loaded: RunContext) -> Outcome:
        pulls.extend([] if NO_PULL_TAG in context.run.tags else pull_all(loaded, logger))
        with (
            interruptible(),
            exclusive_context(deployment.folder, deployment.output, scope, logger) as run_context,
            pooled_event_log(context.instance),
            open_run(run_context.output),
        ):
            return _compute(context, deployment, Update(run_context, pulls=pulls))

    def log(receipt: Receipt) -> None:
        (context.log.warning if receipt.problem else context.log.info)(str(receipt))

    outcome = Supervisor(scope, logger.announced, log).run(
        deployment.folder, deployment.output, work
    )
    if problems := [problem for done in pulls for problem in done.problems]:
        outcome.errors["sources"] = RunError(" ".join(problems))
    return outcome


def _compute(context: dg.OpExecutionContext, deployment: Deployment, update: Update) -> Outcome:
    recorder = Recorder(context, deployment, update.run_context)
    try:
        with interruptible():
            for done in update.pulls:
                _record_pull(context, deployment, done)
            updater = Updater(
                update.run_context, context.run.run_id, [recorder, update.listener], update.log
            )
            update.log = updater.log
            update.outcome = updater.outcome
            recorder.catch_up(updater.log)
            updater.update(update.scope)
            stored = [check for check in CHECKS if updater.log.get(check.table)]
            update.outcome.check_results = check_results(update.run_context, stored)
            _show_state(context, deployment, update, recorder)
            prune(context.instance, update.run_context)
    except Exception as error:
        update.outcome.errors["the run"] = error
    update.ended = True
    return update.outcome


def _show_state(
    context: dg.OpExecutionContext, deployment: Deployment, update: Update, recorder: Recorder
) -> None:
    """Bring each asset's colour and checks level with the warehouse."""
    run_context, outcome = update.run_context, update.outcome
    if not (outcome.partitions or outcome.errors):
        context.log.info("Nothing to do: every table is up to date.")
    found = update.left_to_do = find_staleness(
        run_context, Scope(only=update.scope.only), update.log
    )
    recorder.clear_failures(found)
    mark_failed(context, deployment, outcome.errors, found)
    for evaluation in (
        *evaluations(deployment, outcome.check_results, run_context, found),
        *news(context.instance, deployment, verdicts(run_context, found)),
    ):
        context.log_event(evaluation)  # type: ignore[arg-type]


def _record_pull(context: dg.OpExecutionContext, deployment: Deployment, done: Pull) -> None:
    for problem in done.problems:
        context.log.warning(problem)
    kind = dg.AssetMaterialization if done.rows else dg.AssetObservation
    context.log_event(kind(deployment.source_key(done.source), metadata=pull_metadata(done)))


def _conclude(context: dg.OpExecutionContext, outcome: Outcome) -> None:
    for note in outcome.notes:
        context.log.warning(note)
    for name, failure in outcome.errors.items():
        expected = isinstance(failure, InputError | RunError)
        context.log.error(
            f"{name}: {failure if expected else ''.join(traceback.format_exception(failure))}"
        )
    if outcome.errors:
        message = "\n".join(
            f"{', '.join(names)}: {why}" for why, names in by_message(outcome.errors).items()
        )
        raise dg.Failure(message, allow_retries=False)


def run_update(update: Update) -> None:
    """Run the job in this process, quietly, where the UI will show it."""
    deployment = Deployment(update.run_context.folder, update.run_context.output)
    with (
        dagster_home(update.run_context.output) as home,
        warnings.catch_warnings(),
        dg.DagsterInstance.from_config(str(home)) as instance,
        pooled_event_log(instance),
    ):
        warnings.simplefilter("ignore", dg.BetaWarning)
        close_dead_runs(instance)
        update_job(deployment, update).execute_in_process(
            instance=instance,
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            tags=process_tag() | {"started_from": "command line"},
            raise_on_error=False,
        )
    if update.ended and "the run" not in update.outcome.errors:
        note_sound_use(update.run_context.output)
