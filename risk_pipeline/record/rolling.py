"""A download of the last five years must not erase the sixth.

A file is a moving window if its first date has moved on by no more than its last date has. The
values that have left it are taken from the accepted reading.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from risk_pipeline.inputs import Reading
from risk_pipeline.record.accepted import File
from risk_pipeline.record.matching import date_column, days_of, match, series_columns

# The span of all a part's files, which follows a window whose files change their names.
_WHOLE_PART = ""
# Holidays move a window's ends by up to a week.
_LEAST_SLACK_DAYS = 7
# The reader knows a dead series only after 60 unchanged days, so at a window's start it cannot.
_UNJUDGED = timedelta(days=120)

Span = tuple[date, date]


def slack_of(rows: pd.DataFrame) -> timedelta:
    """A little over one step of the data: a week for daily data, a month for monthly."""
    steps = np.diff(np.unique(days_of(rows))).astype(int)
    usual = 1.1 * np.median(steps) if len(steps) else 0
    return timedelta(days=max(_LEAST_SLACK_DAYS, int(np.ceil(usual))))


def moving_windows(
    old: Mapping[str, File], new: Mapping[str, File], known: Mapping[str, date], slack: timedelta
) -> dict[str, Span]:
    """For each window: the date from which its history is kept, and its own first date."""
    before, windows = _spans(old), {}
    for name, (first, last) in _spans(new).items():
        if name not in before:
            continue
        old_first, old_last = before[name]
        kept_from = known.get(name, old_first)
        keeps_pace = first - old_first <= max(last - old_last, timedelta(0)) + slack
        if kept_from < first <= old_last and keeps_pace and (last > old_last or name in known):
            windows[name] = (kept_from, first)
    return windows


def with_history(
    reading: Reading,
    rows: pd.DataFrame,
    exclusions: pd.DataFrame,
    windows: set[Span],
    slack: timedelta,
) -> Reading:
    """The reading, with the accepted `rows` and `exclusions` that have left its windows.

    The accepted rows also stand for a window's first days, whose past the reader cannot see.
    """

    def within(days: np.ndarray, spans: list[Span]) -> np.ndarray:
        return np.any(
            [(days >= np.datetime64(a)) & (days <= np.datetime64(b)) for a, b in spans], 0
        )

    past = [(kept_from - slack, first + slack) for kept_from, first in windows]
    edge = [(first - slack, first + slack) for _, first in windows]
    pairs = match(rows, reading.rows)
    old, new = pairs.old, pairs.new
    is_past = within(old.days, past)
    # A series that vanishes with its later values has not left the window: it was removed.
    removed = np.setdiff1d(old.series[~is_past], new.series)
    is_kept = is_past & pairs.is_lost & ~np.isin(old.series, removed)
    is_moving = np.isin(old.series, old.series[is_kept])
    is_kept |= is_moving & within(old.days, edge)
    is_replaced = np.zeros(len(new.days), bool)
    is_replaced[pairs.partner[is_kept & ~pairs.is_lost]] = True

    unjudged = [(first, first + _UNJUDGED) for _, first in windows]
    keys = [date_column(reading.rows), *series_columns(reading.rows)]
    doubtful = np.flatnonzero(pairs.is_added & within(new.days, unjudged))
    left_out = match(exclusions[["date", "item"]], reading.rows[keys].iloc[doubtful])
    is_replaced[doubtful[~left_out.is_added]] = True
    stays_out = ~left_out.is_lost | within(left_out.old.days, past)

    return replace(
        reading,
        rows=joined(rows[is_kept], reading.rows[~is_replaced], keys),
        exclusions=joined(
            exclusions[stays_out], reading.exclusions, list(exclusions)
        ).drop_duplicates(ignore_index=True),
    )


def _spans(files: Mapping[str, File]) -> dict[str, Span]:
    spans = {
        path: (file.first_date, file.last_date)
        for path, file in files.items()
        if file.first_date and file.last_date
    }
    if spans:
        firsts, lasts = zip(*spans.values(), strict=True)
        spans[_WHOLE_PART] = (min(firsts), max(lasts))
    return spans


def joined(earlier: pd.DataFrame, later: pd.DataFrame, order: Sequence[str | None]) -> pd.DataFrame:
    """In the columns and types of `later`."""
    earlier, kinds = earlier.reindex(columns=later.columns), later.dtypes.to_dict()
    for name in later.select_dtypes("category"):
        used = {text for rows in (earlier, later) for text in rows[name].dropna().unique()}
        kinds[name] = pd.CategoricalDtype(pd.Index(sorted(used), dtype="str"))
    both = pd.concat([earlier.astype(kinds), later.astype(kinds)])
    return both.sort_values(order, kind="stable", ignore_index=True)
