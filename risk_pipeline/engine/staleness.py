"""What is out of date in a whole data folder, for `run`, `status` and the schedule."""

from dataclasses import dataclass, field

from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.failures import pull_problems
from risk_pipeline.engine.planner import Plan, Scope, cache_keys, plan_scope, why_out_of_date
from risk_pipeline.engine.unpartitioned import LIMITS, STUDIES, TABLE_GROUPS
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.registry import MEASURES
from risk_pipeline.warehouse.log import Log


@dataclass
class Staleness:
    log: Log
    plans: dict[str, Plan] = field(default_factory=dict)  # by measure
    bad_input: dict[str, InputError] = field(default_factory=dict)  # by measure or group
    groups: dict[str, str] = field(default_factory=dict)  # why each is out of date

    @property
    def has_work(self) -> bool:
        return bool(any(self.plans.values()) or self.groups or self.bad_input)


def measures_in(scope: Scope) -> list[Measure]:
    if scope.only not in (None, *MEASURES):
        raise InputError(f"There is no measure {scope.only!r}. Choose from {', '.join(MEASURES)}.")
    return [measure for measure in MEASURES.values() if scope.only in (None, measure.name)]


def groups_in(scope: Scope) -> list[TableGroup]:
    covered = measures_in(scope)
    return [group for group in TABLE_GROUPS.values() if group.measure in (None, *covered)]


def require_input(context: RunContext, scope: Scope) -> None:
    """Refuse a folder with no input, since a run on it would empty the warehouse."""
    measures = measures_in(scope)
    for measure in measures:
        try:
            if measure.has_input(context):
                return
        except InputError:
            return  # There is input, and the run will say what is wrong with it.
    roots = (root for measure in measures for root in measure.lineage() if not root.follows)
    needs = "; or ".join(dict.fromkeys(root.needs for root in roots))
    raise InputError(
        f"{context.folder} has no input to run on. Add {needs}. "
        "`risk-pipeline demo` writes an example folder."
    )


def find_staleness(context: RunContext, scope: Scope, log: Log | None = None) -> Staleness:
    """A writer that knows the partition log need not have it read again."""
    found = Staleness(log or context.read_log())
    if context.lost_settings:
        found.bad_input["settings"] = context.lost_settings
    for measure in measures_in(scope):
        try:
            found.plans[measure.name] = plan_scope(context, measure, found.log, scope)
            found.bad_input |= measure.item_errors(context)
        except InputError as error:
            found.bad_input[measure.name] = error
    changing = {table for plan in found.plans.values() for table in plan}
    state = State(context, found.log, measures_in(scope), pull_problems(context))
    for group in groups_in(scope):
        if group.measure and group.measure.name in found.bad_input:
            continue
        try:
            reason = why_group_is_out_of_date(group, state)
        except InputError as error:
            found.bad_input[group.name] = error
            continue
        reads_all = group.name == "report" and found.groups
        if not reason and (scope.force or reads_all or changing & set(group.upstream)):
            reason = "a table that it reads is out of date"
        if reason:
            found.groups[group.name] = reason
    return found


def why_group_is_out_of_date(group: TableGroup, state: State) -> str | None:
    cache_key = group.cache_key(state)
    stored = state.log if group.exists(state.context) else {}
    reasons = (
        why_out_of_date(stored.get(table, {}).get(None), cache_key) for table in group.tables
    )
    return next(filter(None, reasons), None)


def history_is_sound(group: TableGroup, state: State) -> bool:
    """Whether a study's tables hold the same periods, from the first, with none out of date."""
    if group.measure is None:
        return True
    expected = cache_keys(state.context, group.measure)
    length = max(len(state.log.get(table, {})) for table in group.upstream)
    return all(
        {start: entry.cache_key for start, entry in state.log.get(table, {}).items()}
        == dict(list(expected[table].items())[:length])
        for table in group.upstream
    )


def stale_partitions(context: RunContext, measure: Measure, log: Log) -> int:
    """How many stored partitions no longer follow from the inputs and settings."""
    return sum(
        start is None or entry.cache_key != expected.get(start)
        for table, expected in cache_keys(context, measure).items()
        for start, entry in log.get(table, {}).items()
    )


def report_warnings(context: RunContext, log: Log) -> list[str]:
    """What a report made from this warehouse must warn of."""
    problems = pull_problems(context) + [str(error) for error in [context.lost_settings] if error]
    for measure in MEASURES.values():
        try:
            if stale := stale_partitions(context, measure, log):
                problems.append(f"{measure.name}: {stale} stored partitions are out of date.")
            problems += [
                f"{item} was not updated: {why}" for item, why in measure.faults(context).items()
            ]
        except InputError as error:
            problems.append(f"{measure.name} was not updated: {error}")
    state = State(context, log, list(MEASURES.values()))
    for group in (*STUDIES, LIMITS):
        if group.measure and not any(log.get(table) for table in group.tables):
            continue  # Never computed, as after --only: the report shows nothing of it.
        try:
            if reason := why_group_is_out_of_date(group, state):
                problems.append(f"{group.name} is out of date: {reason}.")
        except InputError as error:
            problems.append(f"{group.name} was not updated: {error}")
    return problems
