"""`risk-pipeline run` and `risk-pipeline demo`."""

import sys
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path

from risk_pipeline.commands.full_log import tolerating_a_full_log
from risk_pipeline.commands.progress import progress_listener
from risk_pipeline.commands.summary import summary
from risk_pipeline.core.errors import InputError, RunError, by_message, is_out_of_memory
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.core.quick_imports import lasting_imports
from risk_pipeline.delivery import Receipt, Supervisor
from risk_pipeline.engine.failures import a_run_was_left_open, open_run, pull_problems
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.staleness import Staleness, find_staleness, measures_in
from risk_pipeline.engine.unchanged import Unchanged
from risk_pipeline.engine.updater import Listener, Outcome, exclusive_context
from risk_pipeline.framework.context import RunContext
from risk_pipeline.sources import Pull, pull_all
from risk_pipeline.warehouse.log import Log


def demo(folder: Path, output: Path | None) -> int:
    from risk_pipeline.simulation import write_demo

    write_demo(folder, date.today())
    print(f"Wrote a simulated market to {folder}.", file=sys.stderr)
    return run(folder, output, Scope())


def run(folder: Path, output: Path | None, scope: Scope, *, pull: bool = True) -> int:
    """The exit status."""
    if scope.start > scope.end:
        raise InputError(f"--start {scope.start} is after --end {scope.end}. Swap them.")
    pulls: list[Pull] = []

    def work(context: RunContext) -> Outcome:
        with progress_listener() as listener:
            pulls.extend(pull_all(context, listener) if pull else [])
            for problem in (problem for done in pulls for problem in done.problems):
                listener.announced(problem)
            unchanged = Unchanged(context) if scope == Scope() else None
            if unchanged and (lines := unchanged.summary()):
                outcome = Outcome()
            else:
                outcome, lines = _bring_up_to_date(
                    folder, output, scope, listener, pulls, unchanged
                )
        sources = [line for done in pulls for line in done.lines] or pull_problems(context)
        if lines and sources:
            lines += ["", "Sources", *(f"  {line}" for line in sources)]
        for line in lines:
            print(line, flush=True)
        return outcome

    with tolerating_a_full_log():
        log = partial(print, file=sys.stderr, flush=True)
        outcome = Supervisor(scope, log, _print_receipt).run(folder, output, work)
        return _report_errors(outcome.errors) or int(any(done.problems for done in pulls))


def _print_receipt(receipt: Receipt) -> None:
    again = " The next run tries again." if receipt.problem else ""
    print(f"{receipt}{again}", file=sys.stderr if receipt.problem else sys.stdout, flush=True)


def _bring_up_to_date(
    folder: Path,
    output: Path | None,
    scope: Scope,
    listener: Listener,
    pulls: Sequence[Pull],
    unchanged: Unchanged | None,
) -> tuple[Outcome, list[str]]:
    """The outcome, and the summary's lines."""
    with exclusive_context(folder, output, scope, listener) as context:
        found = find_staleness(context, scope)
        _require_dates(context, scope, found)
        left: Staleness | None = found
        if found.bad_input and not found.log and not any(found.plans.values()):
            outcome = Outcome(errors=dict(found.bad_input))  # Nothing to store or to report on.
        elif found.has_work or a_run_was_left_open(context.output):
            outcome, left = _update(context, scope, listener, pulls, found.log)
        else:
            outcome = Outcome()
        if "the run" in outcome.errors or not context.warehouse.exists():
            return outcome, []
        lines = summary(context, scope, outcome)
        if unchanged and left and not (left.has_work or outcome.errors) and unchanged.can_be_kept:
            idle = Outcome(check_results=outcome.check_results)
            unchanged.keep(lines if left is found else summary(context, scope, idle))
        return outcome, lines


def _update(
    context: RunContext, scope: Scope, listener: Listener, pulls: Sequence[Pull], log: Log
) -> tuple[Outcome, Staleness | None]:
    """The outcome, and what is still out of date, if the run got far enough to know."""
    # Dagster takes a second or two to import, so a run with nothing to do skips it.
    with lasting_imports():
        from risk_pipeline.assets.update import Update, run_update

    update = Update(context, scope, listener, pulls, log)
    try:
        with interruptible(), open_run(context.output):
            run_update(update)
            if not update.ended:
                raise KeyboardInterrupt  # Dagster caught it, and has closed its record of the run.
    except Exception as error:
        update.outcome.errors.setdefault(
            "the run",
            error
            if isinstance(error, RunError) or is_out_of_memory(error)
            else RunError(
                f"Dagster could not record the run in {context.output / 'dagster'}: "
                f"{_cause(error)}\nCheck the disk's free space and dagster.yaml."
            ),
        )
    return update.outcome, update.left_to_do


def _cause(error: Exception) -> str:
    # An error in dagster.yaml starts with a dump of the schema, and lists its causes apart.
    causes = [cause.message for cause in getattr(error, "errors", ())]
    if causes:
        return " ".join(causes[0].partition("Stack Trace:")[0].split())
    return str(error).partition("\n")[0] or repr(error)


def _require_dates(context: RunContext, scope: Scope, found: Staleness) -> None:
    spans = [
        (periods[0], measure.period.last_day(periods[-1]))
        for measure in measures_in(scope)
        if measure.name in found.plans and (periods := measure.periods(context))
    ]
    if not spans or any(found.plans.values()) or found.bad_input:
        return
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    if scope.start > last or scope.end < first:
        raise InputError(
            f"--start and --end hold no finished period of the inputs, which run from {first} "
            f"to {last}. Choose dates within those."
        )


def _report_errors(errors: Mapping[str, Exception]) -> int:
    for message, names in by_message(errors).items():
        which = "" if names == ["the run"] else f"\nNot updated: {', '.join(names)}."
        print(f"Error: {message}{which}", file=sys.stderr)
    if not errors:
        return 0
    return 2 if all(isinstance(error, InputError) for error in errors.values()) else 1
