"""The weeks and months that Dagster shows."""

import os
from contextlib import suppress
from datetime import date, timedelta
from typing import Any, NamedTuple

import dagster as dg

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURES

# Inputs that ended this long ago are a finished history: their partitions end with them.
_FINISHED_AFTER = timedelta(days=366)
# Dagster turns partitions into Unix times and back, which Windows refuses before 1970.
_HAS_TIMES_BEFORE_1970 = os.name != "nt"


class Span(NamedTuple):
    first: date
    periods_since: int  # since a finished history's last; else 0, and the partitions keep coming


def first_shown(run_context: RunContext, period: Period) -> date:
    """The first day that Dagster can show. Earlier partitions are still computed and stored."""
    if _HAS_TIMES_BEFORE_1970:
        return date.min
    # Dagster also looks back over each table's window, plus a period or two.
    windows = [
        back
        for measure in MEASURES.values()
        if measure.period is period
        for table in measure.tables
        for back in table.looks_back(run_context.settings).values()
    ]
    return period.shifted(period.holding(date(1970, 4, 1)), max(windows, default=0))


def shown_span(run_context: RunContext, period: Period) -> Span:
    """One span for all measures with this period, or their backfills would fragment."""
    starts: list[date] = []
    unreadable = False
    for measure in MEASURES.values():
        if measure.period is period:
            try:
                starts += measure.periods(run_context)
            except InputError:
                # A bad file fails its measure's runs. It must not take down the other measures.
                unreadable = True
                with suppress(InputError):
                    starts += measure.stored_periods(run_context.read_log())
    # A run loads the definitions anew. If the partitions that the UI offered were gone by then,
    # Dagster would refuse the run before it could name the file at fault.
    memory = run_context.output / "cache" / f"{period}s_shown.txt"
    with suppress(OSError, ValueError):
        if unreadable or not starts:
            starts += map(date.fromisoformat, memory.read_text().split())
        else:
            memory.parent.mkdir(parents=True, exist_ok=True)
            write_text(memory, f"{min(starts)} {max(starts)}")
    first, latest = first_shown(run_context, period), period.last_finished(run_context.today)
    starts = [start for start in starts if start >= first] or [latest]
    end = period.shifted(max(starts), 1)
    is_finished = run_context.today - end > _FINISHED_AFTER
    return Span(min(starts), len(period.span(end, latest)) if is_finished else 0)


def partitions(period: Period, span: Span, timezone: str) -> dg.TimeWindowPartitionsDefinition:
    # Not `end_date`, which Dagster ignores when it lists the latest partitions for a plot.
    bounds: dict[str, Any] = {"start_date": str(span.first), "end_offset": -span.periods_since}
    if period is Period.WEEK:
        return dg.WeeklyPartitionsDefinition(day_offset=1, timezone=timezone, **bounds)
    return dg.MonthlyPartitionsDefinition(timezone=timezone, **bounds)
