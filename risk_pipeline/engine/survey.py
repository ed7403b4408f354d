"""The state of a whole folder against its warehouse. `run`, `status` and the schedule ask here."""

from dataclasses import dataclass, field

from risk_pipeline.base.errors import InputError
from risk_pipeline.engine.branches import BRANCHES
from risk_pipeline.engine.failures import pull_problems
from risk_pipeline.engine.planner import Plan, Scope, plan_scope, recipes, why_out_of_date
from risk_pipeline.engine.products import Branch
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.unpartitioned import CREDIT_STUDIES, LIMITS, TABLE_GROUPS, TAIL_STUDIES
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.warehouse.log import Log


@dataclass
class Survey:
    log: Log
    plans: dict[str, Plan] = field(default_factory=dict)  # by branch
    bad_input: dict[str, InputError] = field(default_factory=dict)  # by branch or group
    groups: dict[str, str] = field(default_factory=dict)  # why each is out of date

    @property
    def has_work(self) -> bool:
        return bool(any(self.plans.values()) or self.groups or self.bad_input)


def branches_in(scope: Scope) -> list[Branch]:
    return [branch for branch in BRANCHES.values() if scope.only in (None, branch.name)]


def groups_in(scope: Scope) -> list[TableGroup]:
    covered = branches_in(scope)
    return [group for group in TABLE_GROUPS.values() if group.studies in (None, *covered)]


def require_input(snapshot: Snapshot, scope: Scope) -> None:
    """Refuse a folder with nothing to run on: taken at its word, it would empty the warehouse."""
    branches = branches_in(scope)
    for branch in branches:
        try:
            if branch.has_input(snapshot):
                return
        except InputError:
            return  # There is input, and the run will say what is wrong with it.
    roots = (root for branch in branches for root in branch.lineage() if not root.follows)
    needs = "; or ".join(dict.fromkeys(root.needs for root in roots))
    raise InputError(
        f"{snapshot.folder} has no input to run on. Add {needs}. "
        "`risk-pipeline demo` writes an example folder."
    )


def survey(snapshot: Snapshot, scope: Scope) -> Survey:
    found = Survey(snapshot.read_log())
    for branch in branches_in(scope):
        try:
            found.plans[branch.name] = plan_scope(snapshot, branch, found.log, scope)
        except InputError as error:
            found.bad_input[branch.name] = error
    changing = {table for plan in found.plans.values() for table in plan}
    state = State(snapshot, found.log, branches_in(scope), pull_problems(snapshot))
    for group in groups_in(scope):
        if group.studies and group.studies.name in found.bad_input:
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
    recipe = group.recipe(state)
    stored = state.log if group.exists(state.snapshot) else {}
    reasons = (why_out_of_date(stored.get(table, {}).get(None), recipe) for table in group.tables)
    return next(filter(None, reasons), None)


def history_is_sound(group: TableGroup, state: State) -> bool:
    """Whether a study's tables hold the same periods, from the first, with none out of date."""
    if group.studies is None:
        return True
    expected = recipes(state.snapshot, group.studies)
    length = max(len(state.log.get(table, {})) for table in group.upstream)
    return all(
        {start: entry.recipe for start, entry in state.log.get(table, {}).items()}
        == dict(list(expected[table].items())[:length])
        for table in group.upstream
    )


def stale_partitions(snapshot: Snapshot, branch: Branch, log: Log) -> int:
    """How many stored partitions no longer follow from the inputs and settings."""
    return sum(
        start is None or entry.recipe != expected.get(start)
        for table, expected in recipes(snapshot, branch).items()
        for start, entry in log.get(table, {}).items()
    )


def report_warnings(snapshot: Snapshot, log: Log) -> list[str]:
    """What a report made from this warehouse must warn of."""
    problems = pull_problems(snapshot)
    for branch in BRANCHES.values():
        try:
            if stale := stale_partitions(snapshot, branch, log):
                problems.append(f"{branch.name}: {stale} stored partitions are out of date.")
        except InputError as error:
            problems.append(f"{branch.name} was not updated: {error}")
    state = State(snapshot, log, list(BRANCHES.values()))
    for group in (CREDIT_STUDIES, TAIL_STUDIES, LIMITS):
        if group.studies and not any(log.get(table) for table in group.tables):
            continue  # Never computed, as after --only: the report shows nothing of it.
        try:
            if reason := why_group_is_out_of_date(group, state):
                problems.append(f"{group.name} is out of date: {reason}.")
        except InputError as error:
            problems.append(f"{group.name} was not updated: {error}")
    return problems
