"""`risk-pipeline status --check` and `--json`: whether anything needs a person."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from risk_pipeline.core.errors import InputError, WarehouseError, describe
from risk_pipeline.delivery import waiting_messages
from risk_pipeline.delivery.outbox import Waiting
from risk_pipeline.engine import last_update
from risk_pipeline.engine.check_results import FRESHNESS, check_results
from risk_pipeline.engine.failures import pull_problems
from risk_pipeline.engine.loading import last_usable_context, load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.staleness import Staleness, find_staleness, require_input
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURES
from risk_pipeline.warehouse import warehouse_path
from risk_pipeline.warehouse.damage import DamageError, read_every_table
from risk_pipeline.warehouse.locking import another_run_is_writing


@dataclass(frozen=True)
class _Problem:
    kind: str
    message: str


@dataclass
class _Health:
    """The JSON's keys. Like columns, they are only ever added to."""

    running: bool
    last_run: datetime | None
    last_success: datetime | None
    problems: list[_Problem] = field(default_factory=list)
    waiting_messages: list[Waiting] = field(default_factory=list)
    # By measure: the last day of its latest stored period.
    stored_through: dict[str, str] = field(default_factory=dict)

    def add(self, kind: str, message: str) -> None:
        # A failed run's error and the bad input behind it are one problem.
        if not any(message in known.message for known in self.problems):
            self.problems.append(_Problem(kind, message))


def health(folder: Path, output: Path | None, *, check: bool, as_json: bool) -> int:
    """The exit status. Whatever keeps `status` from answering is a problem like any other."""
    found = _health(folder, output)
    if as_json:
        answer = {"ok": not found.problems, **asdict(found)}
        print(json.dumps(answer, indent=1, default=datetime.isoformat))
    else:
        verdict = "NOT OK" if found.problems else "OK"
        print(f"{verdict}. Last success: {_when(found.last_success)}.")
        for problem in found.problems:
            print(f"{problem.kind}: {' '.join(problem.message.split())}")
    return int(check and bool(found.problems))


def survey(context: RunContext) -> tuple[Staleness, bool]:
    """What is out of date, and whether a run is writing. A damaged warehouse is refused."""
    is_running = _is_running(context.output)
    if not context.warehouse.exists():
        require_input(context, Scope())
    elif not is_running:  # A long read would make the run write to a copy.
        with context.reading() as connection:
            read_every_table(connection, context.warehouse)
    return find_staleness(context, Scope()), is_running


def history_lines(context: RunContext, *, is_running: bool) -> list[str]:
    """For plain `status`."""
    lines = [f"last success: {_when(last_update.last_ending(context.output).last_success)}"]
    lines += [
        f"{each.kind}: {' '.join(each.message.split())}"
        for each in (
            *_of_runs(context.output, context, is_running=is_running),
            *map(_of_message, waiting_messages(context)),
        )
    ]
    return ["updates", *(f"  {line}" for line in lines)]


def _health(folder: Path, output: Path | None) -> _Health:
    kept_in, refusal = warehouse_path(folder, output).parent, None
    ending = last_update.last_ending(kept_in)
    found = _Health(_is_running(kept_in), ending.at, ending.last_success)
    context: RunContext | None
    try:
        context = load_context(folder, output)
    except InputError as error:
        context, refusal = last_usable_context(folder, output), error
    found.problems += _of_runs(kept_in, context, is_running=found.running)
    if refusal:
        found.add("input", str(refusal))
    elif context:
        _add_results(found, context)
    found.waiting_messages = waiting_messages(context) if context else []
    if not found.running:  # It may be sending them now.
        found.problems += map(_of_message, found.waiting_messages)
    return found


def _add_results(found: _Health, context: RunContext) -> None:
    try:
        staleness, _ = survey(context)
        (freshness,) = check_results(context, [FRESHNESS])
    except (InputError, WarehouseError) as error:
        kind = "input" if isinstance(error, InputError) else "warehouse"
        found.add("damage" if isinstance(error, DamageError) else kind, describe(error))
        return
    for bad in filter(None, (context.lost_settings, *staleness.bad_input.values())):
        found.add("input", str(bad))
    for problem in pull_problems(context):
        found.add("failure", problem)
    for text in freshness.examples:
        found.add("stale", text)
    # Files that arrive within a week change no figure yet, so only the measures count.
    behind = [name for name, plan in staleness.plans.items() if plan]
    if behind and not found.running:
        found.add("out_of_date", f"`risk-pipeline run` has work to do for {', '.join(behind)}.")
    found.stored_through = {
        name: str(measure.period.last_day(max(stored)))
        for name, measure in MEASURES.items()
        if (stored := measure.stored_periods(staleness.log))
    }


def _of_runs(output: Path, context: RunContext | None, *, is_running: bool) -> Iterator[_Problem]:
    yield from (_Problem("failure", text) for text in last_update.last_ending(output).failures)
    start = last_update.unfinished(output)
    if start and not is_running:
        yield _Problem("killed", start.killed)
    elif start and context:
        minutes = context.settings.operations.deadline_minutes
        if last_update.now() - start.at > timedelta(minutes=minutes):
            yield _Problem(
                "overdue", f"The deadline of {minutes:g} minutes has passed for {start}."
            )


def _of_message(waiting: Waiting) -> _Problem:
    why = waiting.problem or "The run ended before it was sent."
    return _Problem("unsent", f'"{waiting.subject}" waits for {waiting.recipient}. {why}')


def _is_running(output: Path) -> bool:
    return (output / ".lock").exists() and another_run_is_writing(output)


def _when(moment: datetime | None) -> str:
    return last_update.stamp(moment) if moment else "none on record"
