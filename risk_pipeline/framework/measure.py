"""The declaration of a measure. Everything outside its folder learns of it from here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Studies
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.checks import Check
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.needs import Rows
from risk_pipeline.framework.raw_tables import Raw, raw_periods
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.inputs import Reading
from risk_pipeline.warehouse.log import Log


@dataclass(frozen=True)
class Study:
    """A measure's full-sample tables, which go in the schema `study`."""

    # It takes the rows of `upstream`, those of `inputs`, the measure's settings, then its own.
    model: Callable[..., Studies]
    keys: Mapping[str, tuple[str, ...]]  # by table
    upstream: tuple[str, ...]  # the measure's raw table first
    inputs: tuple[str, ...]
    method_version: int = 1


@dataclass(frozen=True, kw_only=True)
class Measure:
    name: str
    period: Period
    tables: tuple[Table, ...]  # upstream first
    # Its tables of `risk.toml`, by name: a `SettingsSection`, or a tuple or dict of them.
    settings: Mapping[str, Any] = field(default_factory=dict)

    # Every part of the data folder that it may read, the main one first.
    inputs: tuple[str, ...]
    # Those that a run does read, where that depends on the settings or on what the folder has.
    inputs_used: Callable[[RunContext], tuple[str, ...]] | None = None
    # What the folder must have for it to run, in words.
    needs: str
    # Its tidy input, whose dates set its periods.
    raw: Raw = lambda _: None
    # In place of `raw`: the measures whose periods it shares, and whose tables it may read.
    follows: tuple["Measure", ...] = ()
    # Whether the firms of its main input go in the table `firms`.
    lists_firms: bool = False

    figures: Mapping[str, Figure] = field(default_factory=dict)
    # Its rows of the view `headline_figures`. See `warehouse.headline_views` for the columns.
    figures_query: str | None = None
    # The table or subquery that says why its figures moved, for the view `headline_changes`.
    changes: str | None = None
    checks: tuple[Check, ...] = ()
    # For a run's summary: queries that each give one line or none, of periods up to `$end`.
    latest: tuple[str, ...] = ()
    # For `check`: lines on whether the inputs' rows, by part, are enough for its tables.
    history_needed: Callable[[Rows, SharedSettings], Iterable[str]] = lambda *_: ()
    # For `check`: raises an `InputError` if parts that each read well do not fit together.
    validate: Callable[[Mapping[str, Reading], SharedSettings], None] = lambda *_: None
    # Bad input that stops one of its items, such as a book, and no other: each message by subject.
    faults: Callable[[RunContext], Mapping[str, str]] = lambda _: {}
    report: ReportPart | None = None
    study: Study | None = None
    # The dotted paths of its names in `risk_pipeline.__all__`, which are imported on first use.
    api: tuple[str, ...] = ()

    def lineage(self) -> list["Measure"]:
        """The measures that it follows, then itself."""
        found = [each for followed in self.follows for each in followed.lineage()]
        return list({measure.name: measure for measure in (*found, self)}.values())

    def parts(self, context: RunContext) -> tuple[str, ...]:
        return self.inputs_used(context) if self.inputs_used else self.inputs

    def item_errors(self, context: RunContext) -> dict[str, InputError]:
        return {subject: InputError(why) for subject, why in self.faults(context).items()}

    def has_input(self, context: RunContext) -> bool:
        return any(measure.raw(context) is not None for measure in self.lineage())

    def stored_periods(self, log: Log) -> set[date]:
        return {start for table in self.tables for start in log.get(table.name, ()) if start}

    def periods(self, context: RunContext) -> list[date]:
        if self.raw(context) is not None:
            return raw_periods(context, self.period, self.raw)
        shared = [start for followed in self.follows for start in followed.periods(context)]
        return self.period.span(min(shared), max(shared)) if shared else []

    def declared_settings(self, table: Table, settings: SharedSettings) -> set[str]:
        """The settings that the table's cache key answers for, each as `table.key`."""
        own = (*table.settings, *table.digested_settings)
        keys = {key if "." in key else f"{self.name}.{key}" for key in own}
        upstream = table.looks_back(settings) if table.digests_upstream else {}
        for owner in self.lineage():
            for other in owner.tables:
                if other.name in upstream:
                    keys |= owner.declared_settings(other, settings)
        return keys

    def context_for(self, table: Table, context: RunContext) -> RunContext:
        """The same run, with only the settings that the table declares."""
        declared = self.declared_settings(table, context.settings)
        return replace(context, settings=context.settings.only(declared))

    def step(self, table: Table, context: RunContext, starts: Sequence[date]) -> Step:
        looks_back = table.looks_back(context.settings)
        return Step(self.context_for(table, context), self.period, looks_back, starts)
