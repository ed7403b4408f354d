"""Carries out a plan: computes in chunks, checks them, and writes each in one transaction."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path

from risk_pipeline.base.errors import ClusterError, InputError, WarehouseError
from risk_pipeline.base.interrupts import interruptible
from risk_pipeline.engine import failures
from risk_pipeline.engine.branches import BRANCH_OF, BRANCHES
from risk_pipeline.engine.chunks import computed_chunks
from risk_pipeline.engine.digests import settings_json
from risk_pipeline.engine.estimate import long_run_notice
from risk_pipeline.engine.planner import Plan, Scope, plan, plan_scope
from risk_pipeline.engine.products import Branch, Product
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.survey import (
    branches_in,
    groups_in,
    history_is_sound,
    report_warnings,
    require_input,
    stale_partitions,
    why_group_is_out_of_date,
)
from risk_pipeline.engine.unpartitioned import INVENTORY, LIMITS, REPORT
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.engine.verdicts import Verdict, enforce_invariants
from risk_pipeline.warehouse.locking import writer_lock
from risk_pipeline.warehouse.log import Entry
from risk_pipeline.warehouse.writes import Change, Provenance, log_unpartitioned, replace_partitions

# A table's partitions, each with its new log entry, or None if it was removed.
Written = Mapping[date | None, Entry | None]


class Listener:
    """Hears how a run goes. Subclasses override what they show or record."""

    def waiting(self) -> None:
        """Another run holds the writer's lock."""

    def announced(self, line: str) -> None:
        """Something that whoever watches should know before the run ends."""

    def started(self, name: str, partitions: int) -> None:
        """A table begins, with that many partitions to do; or a group of tables, with none."""

    def advanced(self, name: str, partitions: int) -> None:
        """That many more are computed."""

    def written(self, table: str, partitions: Written) -> None:
        """They are committed."""

    def finished(self, name: str) -> None:
        """The table or group is done."""


@dataclass
class Outcome:
    partitions: dict[str, int] = field(default_factory=dict)  # written or removed, by table
    removed: int = 0
    errors: dict[str, Exception] = field(default_factory=dict)  # by branch or group
    notes: list[str] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)  # if the run ended with its checks


def exclusive_snapshot(
    folder: Path, output: Path | None, scope: Scope, listener: Listener, today: date | None = None
) -> AbstractContextManager[Snapshot]:
    """Hold the writer's lock, with inputs that are no older than the last writer's."""
    snapshot = Snapshot.of(folder, output, today)
    return exclusively(snapshot, scope, listener, snapshot.inputs.signature(), today)


@contextmanager
def exclusively(
    snapshot: Snapshot, scope: Scope, listener: Listener, signature: str, today: date | None = None
) -> Iterator[Snapshot]:
    """Likewise, keeping this snapshot if its files still have that signature."""
    require_input(snapshot, scope)
    make_output_folder(snapshot)
    with writer_lock(snapshot.output, listener.waiting):
        if snapshot.inputs.signature() != signature:
            snapshot = Snapshot.of(snapshot.folder, snapshot.output, today)
            require_input(snapshot, scope)
        failures.recover(snapshot.output)
        yield snapshot


def make_output_folder(snapshot: Snapshot) -> None:
    try:
        snapshot.output.mkdir(parents=True, exist_ok=True)
        (snapshot.output / ".lock").touch()
    except OSError as error:
        raise InputError(
            f"Cannot write to {snapshot.output}: {error.strerror}. Choose another folder with "
            "--output."
        ) from None


class Updater:
    """One run. Its snapshot comes from `exclusive_snapshot`."""

    def __init__(self, snapshot: Snapshot, run_id: str, listeners: Sequence[Listener]) -> None:
        self.snapshot = snapshot
        self.log = snapshot.read_log()
        self.outcome = Outcome()
        self._run_id = run_id
        self._listeners = listeners

    def update(self, scope: Scope) -> Outcome:
        """Do all that is out of date. A failure stops its own branch and no other."""
        branches = branches_in(scope)
        problems = failures.pull_problems(self.snapshot) + [
            f"{name} was not checked against its inputs: this run was for {scope.only} only."
            for name, branch in BRANCHES.items()
            if branch not in branches and branch.stored_periods(self.log)
        ]
        for branch in branches:
            with self._contained(branch.name, problems):
                with self._recorded([product.name for product in branch.products]):
                    changes = plan_scope(self.snapshot, branch, self.log, scope)
                self._carry_out(branch, changes)
                if stale := stale_partitions(self.snapshot, branch, self.log):
                    self.outcome.notes.append(
                        f"{branch.name}: {stale} stored partitions outside the dates asked for "
                        "are out of date. Run without --start and --end."
                    )
                    problems.append(self.outcome.notes[-1])
        for group in groups_in(scope):
            if group.studies and group.studies.name in self.outcome.errors:
                continue
            with self._contained(group.name, problems):
                state = State(self.snapshot, self.log, branches, problems)
                if history_is_sound(group, state):
                    self._write_group(group, state, force=scope.force)
                else:
                    self.outcome.notes.append(
                        f"{group.name}: waiting for the whole history. Run without --start."
                    )
                    problems.append(self.outcome.notes[-1])
        return self.outcome

    def materialize(self, table: str, starts: Collection[date]) -> None:
        """Recompute these partitions, after whatever their windows need."""
        branch = BRANCH_OF[table]
        with self._recorded([table]):
            changes = plan(self.snapshot, branch, self.log, {table: starts}, force=True)
        self._carry_out(branch, changes)

    def materialize_group(self, group: TableGroup) -> None:
        if group.studies:
            with self._recorded(group.tables):
                changes = plan_scope(self.snapshot, group.studies, self.log, Scope())
            self._carry_out(group.studies, changes)
        state = State(self.snapshot, self.log, list(BRANCHES.values()))
        if group is REPORT:
            for cheap in (INVENTORY, LIMITS):
                self._write_group(cheap, state, force=False)
            state = replace(state, problems=report_warnings(self.snapshot, self.log))
        self._write_group(group, state, force=True)

    def _carry_out(self, branch: Branch, changes: Plan) -> None:
        # Whatever keeps it from an estimate is met again below, and recorded there.
        with suppress(InputError, ClusterError):
            if notice := long_run_notice(self.snapshot, changes):
                self._tell("announced", notice)
        for owner in branch.lineage():
            for product in owner.products:
                if product.name in changes:
                    self._tell("started", product.name, len(changes[product.name]))
                    with self._recorded([product.name]):
                        self._write_product(owner, product, changes[product.name])
                    self._tell("finished", product.name)

    def _write_product(self, branch: Branch, product: Product, changes: dict[date, Change]) -> None:
        table = product.name
        provenance = self._provenance(product.parts or branch.parts(self.snapshot))
        on_step = partial(self._tell, "advanced", table)
        for chunk in computed_chunks(self.snapshot, branch, product, changes, on_step):
            with self.snapshot.writing() as connection:
                entries = replace_partitions(
                    connection, table, branch.period, chunk.changes, chunk.results, provenance
                )
                enforce_invariants(connection, table, list(entries))
            self._committed(table, {start: entries.get(start) for start in sorted(chunk.changes)})

    def _write_group(self, group: TableGroup, state: State, *, force: bool) -> None:
        tables = group.tables
        with self._recorded(tables):
            if not (force or why_group_is_out_of_date(group, state)):
                return
            self._tell("started", group.name, 0)
            if not self.snapshot.warehouse.exists():
                with self.snapshot.writing():
                    pass  # There must be a warehouse to read, if only an empty one.
            recipe, result = group.recipe(state), group.compute(state)
            entries = {
                table: Entry(recipe, len(result.tables.get(table, ())), result.skipped.get(table))
                for table in tables
            }
            with self.snapshot.writing() as connection:
                group.store(connection, tables, result)
                log_unpartitioned(connection, entries, self._provenance(group.parts(self.snapshot)))
        for table, entry in entries.items():
            self._committed(table, {None: entry})
        self._tell("finished", group.name)

    def _committed(self, table: str, partitions: Written) -> None:
        stored = {**self.log.get(table, {}), **partitions}
        self.log[table] = {start: entry for start, entry in stored.items() if entry}
        self.outcome.partitions[table] = self.outcome.partitions.get(table, 0) + len(partitions)
        self.outcome.removed += sum(entry is None for entry in partitions.values())
        self._tell("written", table, partitions)

    def _provenance(self, parts: Sequence[str]) -> Provenance:
        settings = settings_json(self.snapshot.settings)
        return Provenance(self._run_id, settings, self.snapshot.files(parts))

    def _tell(self, event: str, *details: object) -> None:
        for listener in self._listeners:
            getattr(listener, event)(*details)

    @contextmanager
    def _recorded(self, tables: Sequence[str]) -> Iterator[None]:
        """Keep a failure of this work, or the run's death in it, for `status` to show."""
        try:
            with failures.in_progress(self.snapshot.output, tables, self._run_id), interruptible():
                yield
        except Exception as error:
            failures.record_failure(self.snapshot.output, tables, self._run_id, str(error))
            raise

    @contextmanager
    def _contained(self, name: str, problems: list[str]) -> Iterator[None]:
        try:
            with interruptible():
                yield
        except WarehouseError:
            raise  # Everything else would meet the same lock or the same full disk.
        except Exception as error:
            self.outcome.errors[name] = error
            problems.append(f"{name} was not updated: {error}")
