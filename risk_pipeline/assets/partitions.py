"""The weeks and months that Dagster shows."""

import os
from contextlib import suppress
from datetime import date, timedelta

import dagster as dg

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURES

# Inputs that ended this long ago are a finished history: their partitions end with them.
_FINISHED_AFTER = timedelta(days=366)
# Dagster turns partitions into Unix times and back, which Windows refuses before 1970.
_HAS_TIMES_BEFORE_1970 = os.name != "nt"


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


def partitions(run_context: RunContext, period: Period) -> dg.TimeWindowPartitionsDefinition:
    """One definition for all measures with this period, or their backfills would fragment."""
    starts: list[date] = []
    for measure in MEASURES.values():
        if measure.period is period:
            try:
                starts += measure.periods(run_context)
            except InputError:
                # A bad file fails its measure's runs. It must not take down the other measures.
                with suppress(InputError):
                    starts += measure.stored_periods(run_context.read_log())
    first = first_shown(run_context, period)
    starts = [start for start in starts if start >= first] or [
        period.last_finished(run_context.today)
    ]
    end = period.shifted(max(starts), 1)
    span = {
        "start_date": str(min(starts)),
        "end_date": str(end) if run_context.today - end > _FINISHED_AFTER else None,
        "timezone": run_context.settings.operations.zone(),
    }
    if period is Period.WEEK:
        return dg.WeeklyPartitionsDefinition(day_offset=1, **span)  # type: ignore[arg-type]
    return dg.MonthlyPartitionsDefinition(**span)  # type: ignore[arg-type]
