"""The weeks and months that Dagster shows."""

import os
from contextlib import suppress
from datetime import date, timedelta

import dagster as dg

from risk_pipeline.base.errors import InputError
from risk_pipeline.base.periods import Period
from risk_pipeline.engine.branches import BRANCHES
from risk_pipeline.engine.snapshot import Snapshot

# Inputs that ended this long ago are a finished history: their partitions end with them.
_FINISHED_AFTER = timedelta(days=366)
# Dagster turns partitions into Unix times and back, which Windows refuses before 1970.
_HAS_TIMES_BEFORE_1970 = os.name != "nt"


def first_shown(snapshot: Snapshot, period: Period) -> date:
    """Earlier partitions are computed and stored all the same."""
    if _HAS_TIMES_BEFORE_1970:
        return date.min
    # Dagster also steps back over each window, and a period or two to find its bearings.
    windows = [
        back
        for branch in BRANCHES.values()
        if branch.period is period
        for product in branch.products
        for back in product.looks_back(snapshot.settings).values()
    ]
    return period.shifted(period.holding(date(1970, 4, 1)), max(windows, default=0))


def partitions(snapshot: Snapshot, period: Period) -> dg.TimeWindowPartitionsDefinition:
    """One definition for all branches with this period, or their backfills would fragment."""
    starts: list[date] = []
    for branch in BRANCHES.values():
        if branch.period is period:
            try:
                starts += branch.periods(snapshot)
            except InputError:
                # A bad file fails its branch's runs. It must not take down the other branches.
                with suppress(InputError):
                    starts += branch.stored_periods(snapshot.read_log())
    first = first_shown(snapshot, period)
    starts = [start for start in starts if start >= first] or [period.last_finished(snapshot.today)]
    end = period.shifted(max(starts), 1)
    span = {
        "start_date": str(min(starts)),
        "end_date": str(end) if snapshot.today - end > _FINISHED_AFTER else None,
        "timezone": snapshot.settings.operations.zone(),
    }
    if period is Period.WEEK:
        return dg.WeeklyPartitionsDefinition(day_offset=1, **span)  # type: ignore[arg-type]
    return dg.MonthlyPartitionsDefinition(**span)  # type: ignore[arg-type]
