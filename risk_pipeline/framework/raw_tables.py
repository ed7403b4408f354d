"""Tables that store the inputs as they were read, and the periods that those span."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import period_digests, row_bounds
from risk_pipeline.framework.tables import Step, Table

# A measure's tidy input for all history, sorted by period. None if the folder has none.
Raw = Callable[[RunContext], Result | None]


def raw_periods(context: RunContext, period: Period, raw: Raw) -> list[date]:
    """From the first period with input to the last that the clock has finished."""

    def span() -> list[date]:
        if (whole := raw(context)) is None:
            return []
        starts = [left_out.partition for left_out in whole.exclusions]
        starts += whole.rows[period.value].unique().tolist()
        # One mistyped year must not stretch the history to today.
        seen = [start.date() for start in starts if start.date() <= context.today]
        if not seen:
            return []
        return period.span(min(seen), min(max(seen), period.last_finished(context.today)))

    return context.once(("periods", raw), span)


def raw_table(name: str, period: Period, raw: Raw, **declared: Any) -> Table:
    """The table that stores a measure's tidy input. `declared` are more of `Table`'s fields."""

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
        name,
        compute,
        digest_inputs=digest,
        applies=lambda context: raw(context) is not None,
        **declared,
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
