"""Carries out a plan: computes in chunks, checks them, and writes each in one transaction."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from pathlib import Path

from risk_pipeline.core.errors import InputError, WarehouseError, describe
from risk_pipeline.core.figures import BOOK_PART
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.engine import failures
from risk_pipeline.engine.causes import with_causes
from risk_pipeline.engine.check_results import CheckResult, enforce_invariants
from risk_pipeline.engine.chunks import computed_chunks
from risk_pipeline.engine.last_settings import keep_settings
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import (
    FORCED,
    NEW_METHOD,
    Plan,
    Scope,
    describe_changes,
    plan,
    plan_scope,
)
from risk_pipeline.engine.publishing import keep_edition
from risk_pipeline.engine.staleness import (
    groups_in,
    history_is_sound,
    measures_in,
    report_warnings,
    require_input,
    stale_partitions,
    why_group_is_out_of_date,
)
from risk_pipeline.engine.unpartitioned import INVENTORY, LIMITS, REPORT
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import settings_json
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.tables import Table
from risk_pipeline.record.changes import store_changes
from risk_pipeline.record.upgrade import record_from_warehouse
from risk_pipeline.registry import FIGURES, MEASURE_OF, MEASURES
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.headline_views import create_headline_views
from risk_pipeline.warehouse.locking import writer_lock
from risk_pipeline.warehouse.log import Entry, Log
from risk_pipeline.warehouse.writes import (
    Change,
    Provenance,
    log_unpartitioned,
    replace_partitions,
    utc_now,
)

# A table's partitions, each with its new log entry, or None if it was removed.
Written = Mapping[date | None, Entry | None]


class Listener:
    """Hears how a run goes. Subclasses override what they show or record."""

    def waiting(self) -> None:
        """Another run holds the writer's lock."""

    def announced(self, line: str) -> None:
        """Something that whoever watches should know before the run ends."""

    def planned(self, name: str, why: str) -> None:
        """A table or a group is about to be computed, for these periods and reasons."""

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
    started_at: datetime = field(default_factory=utc_now)
    errors: dict[str, Exception] = field(default_factory=dict)  # by measure or group
    notes: list[str] = field(default_factory=list)
    check_results: list[CheckResult] = field(default_factory=list)  # if it ended with them


def exclusive_context(
    folder: Path, output: Path | None, scope: Scope, listener: Listener, today: date | None = None
) -> AbstractContextManager[RunContext]:
    """Hold the writer's lock, with inputs that are no older than the last writer's."""
    context = load_context(folder, output, today, scope.allow_removal)
    return exclusively(context, scope, listener, context.inputs.signature(), today)


@contextmanager
def exclusively(
    context: RunContext, scope: Scope, listener: Listener, signature: str, today: date | None = None
) -> Iterator[RunContext]:
    """Likewise, keeping this context if its files still have that signature."""
    require_input(context, scope)
    make_output_folder(context)
    with writer_lock(context.output, listener.waiting):
        if _started_a_record(context) or context.inputs.signature() != signature:
            context = load_context(context.folder, context.output, today, scope.allow_removal)
            require_input(context, scope)
        failures.recover(context.output)
        keep_settings(context.output, context.settings)
        yield context


def _started_a_record(context: RunContext) -> bool:
    """Whether inputs read so far were not checked, because the warehouse had no record of them."""
    if not context.warehouse.exists():
        return False
    with context.reading() as connection:
        return record_from_warehouse(connection, context.output)


def make_output_folder(context: RunContext) -> None:
    try:
        context.output.mkdir(parents=True, exist_ok=True)
        (context.output / ".lock").touch()
    except OSError as error:
        raise InputError(
            f"Cannot write to {context.output}: {error.strerror}. Choose another folder with "
            "--output."
        ) from None


def _create_views(connection: Connection) -> None:
    measures = MEASURES.values()
    create_headline_views(
        connection,
        [measure.figures_query for measure in measures if measure.figures_query],
        {measure.changes: measure.period for measure in measures if measure.changes},
        # No single firm's figure is explained, and theirs are the large tables.
        sorted(
            {
                each.table
                for each in FIGURES.values()
                if each.item not in ("stock", "series", BOOK_PART)
            }
        ),
    )


class Updater:
    """One run. Its context comes from `exclusive_context`."""

    def __init__(
        self,
        context: RunContext,
        run_id: str,
        listeners: Sequence[Listener],
        log: Log | None = None,
    ) -> None:
        self.context = context
        self.log = log or context.read_log()
        self.outcome = Outcome()
        self._run_id = run_id
        self._listeners = listeners
        self._has_current_views = False
        self._accepted: set[str] = set()  # parts of the data folder
        self._new_methods: set[str] = set()  # tables that this run recomputes for their method

    def update(self, scope: Scope) -> Outcome:
        """Do all that is out of date. A failure stops its own measure and no other."""
        measures = measures_in(scope)
        problems = failures.pull_problems(self.context) + [
            f"{name} was not checked against its inputs: this run was for {scope.only} only."
            for name, measure in MEASURES.items()
            if measure not in measures and measure.stored_periods(self.log)
        ]
        if self.context.lost_settings:
            self.outcome.errors["settings"] = self.context.lost_settings
            problems.append(str(self.context.lost_settings))
        with self._contained("editions", problems):
            # A warehouse from before there were editions is about to be restated.
            keep_edition(self.context, only_if_first=True)
        for measure in measures:
            with self._contained(measure.name, problems):
                with self._recorded([table.name for table in measure.tables]):
                    changes = plan_scope(self.context, measure, self.log, scope)
                self._carry_out(measure, changes)
                for subject, error in measure.item_errors(self.context).items():
                    self.outcome.errors[subject] = error
                    problems.append(f"{subject} was not updated: {error}")
                if stale := stale_partitions(self.context, measure, self.log):
                    self.outcome.notes.append(
                        f"{measure.name}: {stale} stored partitions outside the dates asked for "
                        "are out of date. Run without --start and --end."
                    )
                    problems.append(self.outcome.notes[-1])
        for group in groups_in(scope):
            if group.measure and group.measure.name in self.outcome.errors:
                continue
            with self._contained(group.name, problems):
                if group is REPORT:
                    # A part that stopped a measure may yet be put back as it was.
                    read = set(self.context.parts_read())
                    self._accept(read, only_confirmed=bool(self.outcome.errors))
                state = State(self.context, self.log, measures, problems)
                if history_is_sound(group, state):
                    self._write_group(group, state, force=scope.force)
                else:
                    self.outcome.notes.append(
                        f"{group.name}: waiting for the whole history. Run without --start."
                    )
                    problems.append(self.outcome.notes[-1])
        with self._contained("editions", problems):
            keep_edition(self.context)
        return self.outcome

    def materialize(self, table: str, starts: Collection[date]) -> None:
        """Recompute these partitions, after whatever their windows need."""
        measure = MEASURE_OF[table]
        with self._recorded([table]):
            changes = plan(self.context, measure, self.log, {table: starts}, force=True)
        self._carry_out(measure, changes)

    def materialize_group(self, group: TableGroup) -> None:
        if group.measure:
            with self._recorded(group.tables):
                changes = plan_scope(self.context, group.measure, self.log, Scope())
            self._carry_out(group.measure, changes)
        state = State(self.context, self.log, list(MEASURES.values()))
        if group is REPORT:
            for cheap in (INVENTORY, LIMITS):
                self.refresh_group(cheap)
            state = replace(state, problems=report_warnings(self.context, self.log))
        self._write_group(group, state, force=True)
        if group is REPORT:
            keep_edition(self.context)

    def refresh_group(self, group: TableGroup) -> None:
        """Recompute it from what is stored, if it is out of date."""
        state = State(self.context, self.log, list(MEASURES.values()))
        self._write_group(group, state, force=False)

    def _carry_out(self, measure: Measure, changes: Plan) -> None:
        for owner in measure.lineage():
            for table in owner.tables:
                if table.name in changes:
                    causes = describe_changes(owner.period, changes[table.name])
                    self._tell("planned", table.name, "; ".join(causes))
                    self._tell("started", table.name, len(changes[table.name]))
                    with self._recorded([table.name]):
                        self._write_table(owner, table, changes[table.name])
                    self._tell("finished", table.name)

    def _write_table(self, measure: Measure, table: Table, changes: dict[date, Change]) -> None:
        name = table.name
        parts = table.parts or measure.parts(self.context)
        provenance = self._provenance(parts)
        on_step = partial(self._tell, "advanced", name)
        revised = [key for key, each in FIGURES.items() if each.table == name and each.revised]
        if any(change.reason == NEW_METHOD for change in changes.values()):
            self._new_methods.add(name)
        if revised and changes.keys() & self.log.get(name, {}).keys():
            behind = {*parts, *provenance.parts}
            changes = with_causes(self.context, measure, table, changes, behind, self._new_methods)
        for chunk in computed_chunks(self.context, measure, table, changes, on_step):
            with self._writing() as connection:
                entries = replace_partitions(
                    connection,
                    name,
                    measure.period,
                    chunk.changes,
                    chunk.results,
                    provenance,
                    key=table.key,
                    revised_figures=revised,
                )
                enforce_invariants(connection, name, list(entries))
            self._committed(name, {start: entries.get(start) for start in sorted(chunk.changes)})

    def _write_group(self, group: TableGroup, state: State, *, force: bool) -> None:
        tables = group.tables
        with self._recorded(tables):
            why = FORCED if force else why_group_is_out_of_date(group, state)
            if not why:
                return
            self._tell("planned", group.name, why)
            self._tell("started", group.name, 0)
            if not self.context.warehouse.exists():
                with self.context.writing():
                    pass  # There must be a warehouse to read, if only an empty one.
            cache_key, result = group.cache_key(state), group.compute(state)
            entries = {
                table: Entry(
                    cache_key, len(result.tables.get(table, ())), result.skipped.get(table)
                )
                for table in tables
            }
            provenance = self._provenance(group.parts(self.context))
            with self._writing() as connection:
                group.store(connection, group.keys, result)
                log_unpartitioned(connection, entries, provenance)
        for table, entry in entries.items():
            self._committed(table, {None: entry})
        self._tell("finished", group.name)

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        """One transaction. A run's first also renews the views that span the measures."""
        with self.context.writing() as connection:
            if not self._has_current_views:
                _create_views(connection)
            yield connection
        self._has_current_views = True

    def _committed(self, table: str, partitions: Written) -> None:
        stored = {**self.log.get(table, {}), **partitions}
        self.log[table] = {start: entry for start, entry in stored.items() if entry}
        self.outcome.partitions[table] = self.outcome.partitions.get(table, 0) + len(partitions)
        self.outcome.removed += sum(entry is None for entry in partitions.values())
        self._tell("written", table, partitions)

    def _provenance(self, parts: Sequence[str]) -> Provenance:
        """Of rows that are about to be stored, so their parts are accepted."""
        settings = settings_json(self.context.settings)
        provenance = Provenance(self._run_id, settings, self.context.files(parts))
        self._accept({*parts, *provenance.parts})
        return provenance

    def _accept(self, parts: set[str], *, only_confirmed: bool = False) -> None:
        """Record how these parts have changed, and make them what later runs compare with."""
        if (guard := self.context.guard) is None:
            return
        parts = parts & guard.allowed if only_confirmed else parts
        found = {
            part: rows
            for part in sorted(parts - self._accepted)
            if (rows := guard.changes(part, self.context.as_read(part))) is not None
        }
        if any(found.values()):
            with self._writing() as connection:
                store_changes(connection, found, self._run_id)
        for part in found:
            guard.accept(part, self.context.as_read(part))
        self._accepted |= parts

    def _tell(self, event: str, *details: object) -> None:
        for listener in self._listeners:
            getattr(listener, event)(*details)

    @contextmanager
    def _recorded(self, tables: Sequence[str]) -> Iterator[None]:
        """Keep a failure of this work, or the run's death in it, for `status` to show."""
        try:
            with failures.in_progress(self.context.output, tables, self._run_id), interruptible():
                yield
        except Exception as error:
            failures.record_failure(self.context.output, tables, self._run_id, describe(error))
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
            problems.append(f"{name} was not updated: {describe(error)}")
