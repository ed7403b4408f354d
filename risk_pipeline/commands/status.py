"""`risk-pipeline status`: what is stored, what is out of date and why, and the last failure."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from risk_pipeline.commands.health import history_lines, survey
from risk_pipeline.engine.failures import Record, last_failures, pull_problems
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import describe_changes, describe_span
from risk_pipeline.engine.staleness import Staleness
from risk_pipeline.engine.unpartitioned import TABLE_GROUPS
from risk_pipeline.engine.unpartitioned.group import TableGroup
from risk_pipeline.framework.measure import Measure
from risk_pipeline.registry import MEASURES

_INDENT = " " * 27


def status(folder: Path, output: Path | None) -> None:
    context = load_context(folder, output)
    found, busy = survey(context)
    failed = last_failures(context.output, a_run_is_writing=busy)
    lines = [line for measure in MEASURES.values() for line in _measure(measure, found, failed)]
    lines += [
        f"{subject}: cannot be updated. {error}"
        for subject, error in found.bad_input.items()
        if subject not in (*MEASURES, *TABLE_GROUPS)
    ]
    lines += ["whole history"]
    lines += [line for group in TABLE_GROUPS.values() for line in _group(group, found, failed)]
    if problems := pull_problems(context):
        lines += ["sources", *(f"  {problem}" for problem in problems)]
    if context.lost_settings:
        lines += ["settings", f"  {context.lost_settings}"]
    lines += history_lines(context, is_running=busy)
    if busy:
        conclusion = "A run is writing now."
    elif found.bad_input:
        conclusion = "Mend the input named above, then run again."
    else:
        conclusion = (
            "`risk-pipeline run` has work to do." if found.has_work else "All is up to date."
        )
    print(*lines, "", conclusion, sep="\n")


def _measure(measure: Measure, found: Staleness, failed: Mapping[str, Record]) -> Iterator[str]:
    plan = found.plans.get(measure.name, {})
    error = found.bad_input.get(measure.name)
    if not (error or plan or measure.stored_periods(found.log)):
        yield f"{measure.name}: skipped, it needs a finished {measure.period} of {measure.needs}"
        return
    yield f"{measure.name}: cannot be updated. {error}" if error else measure.name
    for table in measure.tables:
        stored = found.log.get(table.name, {})
        filled = [start for start, entry in stored.items() if start and entry.row_count]
        covered = describe_span(measure.period, filled) if filled else "no rows"
        if stored and not filled:
            covered += f" ({list(stored.values())[-1].note})"
        current = "" if error or table.name in plan else ", up to date"
        yield f"  {table.name:<24} {covered}{current}"
        for cause in describe_changes(measure.period, plan.get(table.name, {})):
            yield f"{_INDENT}out of date: {cause}"
        yield from _failure(failed.get(table.name), already_shown=str(error))


def _group(group: TableGroup, found: Staleness, failed: Mapping[str, Record]) -> Iterator[str]:
    error = found.bad_input.get(group.name)
    if error:
        state = f"cannot be updated. {error}"
    elif group.measure and group.measure.name in found.bad_input:
        state = f"waits for the {group.measure.name} measure"
    elif group.name in found.groups:
        state = f"out of date: {found.groups[group.name]}"
    else:
        state = "up to date"
    yield f"  {group.name:<24} {state}"
    if group.measure is None or found.log.get(group.upstream[0]):
        for table in group.tables:
            for entry in found.log.get(table, {}).values():
                if entry.note:
                    yield f"    {table}: {entry.note}"
    yield from _failure(failed.get(group.tables[0]), already_shown=str(error))


def _failure(record: Record | None, already_shown: str) -> Iterator[str]:
    if record:
        message = "as above" if record["message"] == already_shown else record["message"]
        message = " ".join(message.split())
        yield f"{_INDENT}last failure: {record['when']}, run {record['run_id'][:8]}: {message}"
