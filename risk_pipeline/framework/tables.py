"""How a partitioned table declares what it reads and how it is computed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.framework.checks import Check
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import period_digests, row_bounds
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.frames import compact_frame
from risk_pipeline.warehouse.log import Log


@dataclass(frozen=True)
class Table:
    """A partitioned table, and the asset of the same name."""

    name: str
    compute: Callable[["Step"], Result]
    # For each upstream table, of its own measure or one that this follows: how many periods
    # before a partition's own it reads.
    looks_back: Callable[[Settings], Mapping[str, int]] = lambda _: {}
    # A checksum per period of what it reads from the data folder.
    digest_inputs: Callable[[RunContext, Sequence[date]], Mapping[date, str]] | None = None
    # False where `digest_inputs` covers exactly the upstream rows that it uses.
    digests_upstream: bool = True
    # Periods computed together at first. Later steps adapt to the time these take.
    first_step: int = 52
    # Each step reads a whole window. Where that is most of its cost, shorter steps only add work.
    shortest_step: int = 1
    # What a step reads and works on must fit in memory too, not only its result.
    longest_step: int = 104
    # Where threads or a cluster share a step: how many periods take no longer than one does.
    periods_at_once: Callable[[RunContext], int] | None = None
    # Raise it with any change to the results, so that stored partitions are recomputed.
    method_version: int = 1
    # False where an input that it needs is absent, or a setting turns it off: it has no partitions.
    applies: Callable[[RunContext], bool] = lambda _: True
    # For the audit trail: the parts of the data folder behind it, if fewer than its measure's.
    parts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Measure:
    """Products on one subject, upstream first. The name is also its table in `risk.toml`."""

    name: str
    period: Period
    tables: tuple[Table, ...]
    # By product: the keys of this measure's settings that it reads, and others' as `table.key`.
    reads: Mapping[str, tuple[str, ...]]
    needs: str
    parts: Callable[[RunContext], tuple[str, ...]]
    # The first product's rows for all history, sorted by period. None without input.
    raw: Callable[[RunContext], Result | None] = lambda _: None
    # In place of `raw`: the measures whose periods it shares, and whose tables it may read.
    follows: tuple["Measure", ...] = ()
    checks: tuple[Check, ...] = ()
    # For a run's summary: queries that each give one line or none, of periods up to `$end`.
    latest: tuple[str, ...] = ()

    def lineage(self) -> list["Measure"]:
        """The measures that it follows, then itself."""
        found = [each for followed in self.follows for each in followed.lineage()]
        return list({measure.name: measure for measure in (*found, self)}.values())

    def has_input(self, context: RunContext) -> bool:
        return any(measure.raw(context) is not None for measure in self.lineage())

    def stored_periods(self, log: Log) -> set[date]:
        return {start for table in self.tables for start in log.get(table.name, ()) if start}

    def periods(self, context: RunContext) -> list[date]:
        """From the first period with input to the last that the clock has finished."""
        return context.once(("periods", self.name), lambda: self._periods(context))

    def _periods(self, context: RunContext) -> list[date]:
        raw = self.raw(context)
        if raw is None:
            shared = [start for followed in self.follows for start in followed.periods(context)]
            return self.period.span(min(shared), max(shared)) if shared else []
        starts = [left_out.partition for left_out in raw.exclusions]
        starts += raw.rows[self.period.value].unique().tolist()
        # One mistyped year must not stretch the history to today.
        seen = [start for start in starts if start.date() <= context.today]
        if not seen:
            return []
        last = min(max(seen).date(), self.period.last_finished(context.today))
        return self.period.span(min(seen).date(), last)


@dataclass(frozen=True)
class Step:
    """Consecutive periods of one product, computed together."""

    context: RunContext
    measure: Measure
    table: Table
    starts: Sequence[date]

    @property
    def periods(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.starts)

    @property
    def settings(self) -> Any:
        return getattr(self.context.settings, self.measure.name)

    def read(self, table: str, columns: str = "*") -> pd.DataFrame:
        """The declared window and no more, so a model cannot use what the planner ignores."""
        period = self.measure.period
        back = self.table.looks_back(self.context.settings)[table]
        with self.context.reading() as connection:
            return compact_frame(
                connection,
                f"SELECT {columns} FROM {table} WHERE {period} BETWEEN ? AND ?",
                [period.shifted(self.starts[0], -back), self.starts[-1]],
            )


def raw_table(name: str, period: Period, raw: Callable[[RunContext], Result | None]) -> Table:
    """The product that stores a measure's tidy input."""

    def compute(step: Step) -> Result:
        whole = raw(step.context)
        assert whole is not None  # Without input there are no periods to compute.
        starts, ends = row_bounds(whole.rows, period, step.starts)
        wanted = set(step.periods)
        exclusions = [left_out for left_out in whole.exclusions if left_out.partition in wanted]
        explained = {each.partition for each in exclusions if each.item == WHOLE_PARTITION}
        exclusions += [
            Exclusion(empty, WHOLE_PARTITION, f"the inputs have no usable value in this {period}")
            for empty in step.periods[starts == ends]
            if empty not in explained
        ]
        return Result(whole.rows.iloc[starts[0] : ends[-1]], exclusions)

    def digest(context: RunContext, periods: Sequence[date]) -> Mapping[date, str]:
        whole = raw(context)
        return {} if whole is None else period_digests(whole, period, periods)

    return Table(
        name, compute, digest_inputs=digest, applies=lambda context: raw(context) is not None
    )


def weekly_rows(context: RunContext, part: str, columns: list[str]) -> Result | None:
    """A daily part of the data folder, with each row and exclusion assigned to its week."""

    def assign() -> Result | None:
        found = context.part(part)
        if found is None:
            return None
        rows = found.rows[columns].assign(week=Period.WEEK.holding_each(found.rows["date"]))
        return Result(rows, input_exclusions(found.exclusions, Period.WEEK))

    return context.once(("weekly", part), assign)


def input_exclusions(left_out: pd.DataFrame, period: Period) -> list[Exclusion]:
    """One exclusion per period, item and reason, naming the dates that it applies to."""
    if left_out.empty:
        return []
    dated = left_out.assign(partition=period.holding_each(left_out["date"]))
    spans = dated.groupby(["partition", "item", "reason"], observed=True)["date"].agg(
        ["min", "max", "size"]
    )
    return [
        Exclusion(partition, item, reason + _dates(period, first, last, count))
        for (partition, item, reason), first, last, count in spans.itertuples()
    ]


def _dates(period: Period, first: pd.Timestamp, last: pd.Timestamp, count: int) -> str:
    if period is Period.MONTH:
        return ""
    return (
        f" ({first.date()})" if count == 1 else f" ({count} days, {first.date()} to {last.date()})"
    )
