"""`risk-pipeline run` and `risk-pipeline demo`."""

import sys
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from risk_pipeline._errors import InputError
from risk_pipeline._imports import lasting_imports
from risk_pipeline.commands.progress import progress_listener
from risk_pipeline.commands.summary import summary
from risk_pipeline.engine.failures import a_run_was_left_open, open_run
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.survey import Survey, branches_in, survey
from risk_pipeline.engine.updater import Listener, Outcome, exclusive_snapshot


def demo(folder: Path, output: Path | None) -> int:
    from risk_pipeline.simulation import write_demo

    write_demo(folder, date.today())
    print(f"Wrote a simulated market to {folder}.", file=sys.stderr)
    return run(folder, output, Scope())


def run(folder: Path, output: Path | None, scope: Scope) -> int:
    """The exit status."""
    if scope.start > scope.end:
        raise InputError(f"--start {scope.start} is after --end {scope.end}. Swap them.")
    with (
        progress_listener() as listener,
        exclusive_snapshot(folder, output, scope, listener) as snapshot,
    ):
        found = survey(snapshot, scope)
        _require_dates(snapshot, scope, found)
        if found.bad_input and not found.log and not any(found.plans.values()):
            outcome = Outcome(errors=dict(found.bad_input))  # Nothing to store or to report on.
        else:
            needed = found.has_work or a_run_was_left_open(snapshot.output)
            outcome = _update(snapshot, scope, listener) if needed else Outcome()
        stopped = "the run" in outcome.errors or not snapshot.warehouse.exists()
        lines = [] if stopped else summary(snapshot, scope, outcome)
    for line in lines:
        print(line, flush=True)
    return _report_errors(outcome.errors)


def _update(snapshot: Snapshot, scope: Scope, listener: Listener) -> Outcome:
    # Dagster takes a second or two to import, which a run with nothing to do is spared.
    with lasting_imports():
        from risk_pipeline.assets.session import Session
        from risk_pipeline.assets.update import run_update

    session = Session(snapshot, scope, listener)
    try:
        with open_run(snapshot.output):
            succeeded = run_update(session)
    except Exception as error:
        session.outcome.errors.setdefault(
            "the run",
            RuntimeError(
                f"Dagster could not record the run in {snapshot.output / 'dagster'}: "
                f"{_cause(error)}\nCheck the disk's free space and dagster.yaml."
            ),
        )
    else:
        if not succeeded and not session.outcome.errors:
            session.outcome.errors["the run"] = RuntimeError("Stopped. Run again to resume.")
    return session.outcome


def _cause(error: Exception) -> str:
    # An error in dagster.yaml starts with a dump of the schema, and lists its causes apart.
    causes = [cause.message for cause in getattr(error, "errors", ())]
    if causes:
        return " ".join(causes[0].partition("Stack Trace:")[0].split())
    return str(error).partition("\n")[0] or repr(error)


def _require_dates(snapshot: Snapshot, scope: Scope, found: Survey) -> None:
    spans = [
        (periods[0], branch.period.last_day(periods[-1]))
        for branch in branches_in(scope)
        if branch.name in found.plans and (periods := branch.periods(snapshot))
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
    # One bad file, such as firms.csv, can stop several branches. It gets one message.
    stopped: dict[str, list[str]] = {}
    for name, error in errors.items():
        stopped.setdefault(str(error) or type(error).__name__, []).append(name)
    for message, names in stopped.items():
        which = "" if names == ["the run"] else f"\nNot updated: {', '.join(names)}."
        print(f"Error: {message}{which}", file=sys.stderr)
    if not errors:
        return 0
    return 2 if all(isinstance(error, InputError) for error in errors.values()) else 1
