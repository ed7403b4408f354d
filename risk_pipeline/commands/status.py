"""`risk-pipeline status`: what is stored, what is out of date and why, and the last failure."""

from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

from risk_pipeline.engine.branches import BRANCHES
from risk_pipeline.engine.failures import Record, last_failures, pull_problems
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.products import Branch
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.survey import Survey, require_input, survey
from risk_pipeline.engine.unpartitioned import TABLE_GROUPS
from risk_pipeline.engine.unpartitioned.group import TableGroup
from risk_pipeline.warehouse.locking import another_run_is_writing
from risk_pipeline.warehouse.writes import Change

_INDENT = " " * 27


def status(folder: Path, output: Path | None) -> None:
    snapshot = Snapshot.of(folder, output)
    if not snapshot.warehouse.exists():
        require_input(snapshot, Scope())
    found = survey(snapshot, Scope())
    busy = snapshot.warehouse.exists() and another_run_is_writing(snapshot.output)
    failed = last_failures(snapshot.output, a_run_is_writing=busy)
    lines = [line for branch in BRANCHES.values() for line in _branch(branch, found, failed)]
    lines += ["whole history"]
    lines += [line for group in TABLE_GROUPS.values() for line in _group(group, found, failed)]
    if problems := pull_problems(snapshot):
        lines += ["sources", *(f"  {problem}" for problem in problems)]
    if busy:
        verdict = "A run is writing now."
    elif found.bad_input:
        verdict = "Mend the input named above, then run again."
    else:
        verdict = "`risk-pipeline run` has work to do." if found.has_work else "All is up to date."
    print(*lines, "", verdict, sep="\n")


def _branch(branch: Branch, found: Survey, failed: Mapping[str, Record]) -> Iterator[str]:
    plan = found.plans.get(branch.name, {})
    error = found.bad_input.get(branch.name)
    if not (error or plan or branch.stored_periods(found.log)):
        yield f"{branch.name}: skipped, it needs a finished {branch.period} of {branch.needs}"
        return
    yield f"{branch.name}: cannot be updated. {error}" if error else branch.name
    for product in branch.products:
        stored = found.log.get(product.name, {})
        filled = [start for start, entry in stored.items() if start and entry.row_count]
        covered = _span(branch, filled) if filled else "no rows"
        if stored and not filled:
            covered += f" ({list(stored.values())[-1].note})"
        current = "" if error or product.name in plan else ", up to date"
        yield f"  {product.name:<24} {covered}{current}"
        for reason, starts in _by_reason(plan.get(product.name, {})).items():
            yield f"{_INDENT}out of date: {_span(branch, starts)}: {reason}"
        yield from _failure(failed.get(product.name), already_shown=str(error))


def _group(group: TableGroup, found: Survey, failed: Mapping[str, Record]) -> Iterator[str]:
    error = found.bad_input.get(group.name)
    if error:
        state = f"cannot be updated. {error}"
    elif group.studies and group.studies.name in found.bad_input:
        state = f"waits for the {group.studies.name} branch"
    elif group.name in found.groups:
        state = f"out of date: {found.groups[group.name]}"
    else:
        state = "up to date"
    yield f"  {group.name:<24} {state}"
    if group.studies is None or found.log.get(group.upstream[0]):
        for table in group.tables:
            for entry in found.log.get(table, {}).values():
                if entry.note:
                    yield f"    {table}: {entry.note}"
    yield from _failure(failed.get(group.tables[0]), already_shown=str(error))


def _by_reason(changes: Mapping[date, Change]) -> dict[str, list[date]]:
    reasons: dict[str, list[date]] = {}
    for start, change in changes.items():
        reasons.setdefault(change.reason, []).append(start)
    return reasons


def _span(branch: Branch, starts: list[date]) -> str:
    count = f"{len(starts)} {branch.period}{'s' if len(starts) > 1 else ''}"
    return f"{starts[0]} to {branch.period.last_day(starts[-1])} ({count})"


def _failure(record: Record | None, already_shown: str) -> Iterator[str]:
    if record:
        message = "as above" if record["message"] == already_shown else record["message"]
        message = " ".join(message.split())
        yield f"{_INDENT}last failure: {record['when']}, run {record['run_id'][:8]}: {message}"
