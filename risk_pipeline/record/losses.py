"""Whether a part has lost more than a correction would take from it. Each test says what, or None.

A few values missing from the middle of a series are a correction. A cut file loses a series' end
or start, and the value on the file's last or first date, however little is cut.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.inputs.values.text import counted, listed
from risk_pipeline.record.accepted import File
from risk_pipeline.record.matching import NO_DAY, date_column, match, statements

# More than a week of one series, or than this share of all values, is material.
_MOST_OF_A_SERIES = 5
_MOST_OF_ALL = 0.01
# Holdings are sold and firms struck off, so a list may shrink by more.
_MOST_OF_A_LIST, _FEW_ROWS = 0.25, 2
_NAMED = 3

Files = Mapping[str, File]


def lost_values(
    old: pd.DataFrame, new: pd.DataFrame, old_files: Files, new_files: Files, through: date
) -> str | None:
    pairs = match(old, new)
    is_stored = pairs.old.days <= np.datetime64(through)
    is_lost = pairs.is_lost & is_stored
    if not is_lost.any():
        return None
    series, days = pairs.old.series[is_lost], pairs.old.days[is_lost]
    extent = f"{counted(len(days), 'value')} of {np.count_nonzero(is_stored):,} gone"
    remaining = pd.Series(pairs.new.days).groupby(pairs.new.series).agg(["min", "max"])
    first, last = remaining.reindex(series).to_numpy("datetime64[D]").T

    def named(chosen: np.ndarray) -> str:
        return listed([pairs.names[code] for code in np.unique(chosen)], _NAMED)

    if len(new) and days.max() > (end := pairs.new.days.max()):
        return f"it ends on {end}, but ended on {days.max()} before ({extent})"
    if np.isnat(last).any():
        return f"it no longer has {named(series[np.isnat(last)])} ({extent})"
    if (days > last).any():
        return f"it ends earlier than before for {named(series[days > last])} ({extent})"
    if (days < first).any():
        return f"it starts later than before for {named(series[days < first])} ({extent})"
    if (
        np.bincount(series).max() > _MOST_OF_A_SERIES
        or len(days) > _MOST_OF_ALL * np.count_nonzero(is_stored)
        or _reaches_an_end(days, old_files, new_files, is_monthly=date_column(old) == "month")
    ):
        return f"{extent}, of {named(series)}, from {days.min()} to {days.max()}"
    return None


def lost_rows(old: pd.DataFrame, new: pd.DataFrame) -> str | None:
    """Of a list, such as that of the firms."""
    return _shrunk(len(old), len(new), "it")


def lost_positions(old: pd.DataFrame, new: pd.DataFrame) -> str | None:
    """Of undated positions. With other names or sizes they were replaced, and not cut."""
    pairs = match(old, new)
    if pairs.is_added.any():
        return None
    kept = np.flatnonzero(~pairs.is_lost)
    for size in old.select_dtypes("float").columns.intersection(new.columns):
        before = old[size].iloc[kept].fillna(0).to_numpy()
        after = new[size].iloc[pairs.partner[kept]].fillna(0).to_numpy()
        # Weights are scaled to their total, which has changed.
        if not np.allclose(before * np.abs(after).sum(), after * np.abs(before).sum(), atol=0):
            return None
    return lost_rows(old, new)


def lost_statements(old: pd.DataFrame, new: pd.DataFrame) -> str | None:
    """Of holdings. Each book's statement of each date is a list of its own."""
    before, after = (statements(rows).value_counts().sort_index() for rows in (old, new))
    if books := sorted(set(before.index.unique("book")) - set(after.index.unique("book"))):
        return f"there are no positions of {listed(books, _NAMED)} any more"
    for (book, day), rows in before.items():
        statement = book if day == NO_DAY else f"{book} on {day:%Y-%m-%d}"
        if (book, day) not in after.index:
            return f"there are no positions of {statement} any more"
        if loss := _shrunk(rows, after[book, day], statement):
            return loss
    return None


def lost_extent(old: Files, new: Files, through: date, *, is_list: bool) -> str | None:
    """By the files' dates and sizes alone, where no values are on record."""
    spans = [
        [day for file in files.values() for day in (file.first_date, file.last_date) if day]
        for files in (old, new)
    ]
    if all(spans) and not is_list:
        before, after = spans
        if max(after) < min(max(before), through):
            return f"it ends on {max(after)}, but ended on {max(before)} before"
        if min(after) > min(before):
            return f"it starts on {min(after)}, but started on {min(before)} before"
    size, now = (sum(file.size_bytes for file in files.values()) for files in (old, new))
    if size - now > (_MOST_OF_A_LIST if is_list else _MOST_OF_ALL) * size:
        return f"it has {now:,} bytes, but had {size:,} before"
    return None


def _shrunk(before: int, after: int, subject: str) -> str | None:
    if before - after > max(_MOST_OF_A_LIST * before, _FEW_ROWS):
        return f"{subject} has {counted(after, 'row')}, but had {before:,} before"
    return None


def _reaches_an_end(days: np.ndarray, old: Files, new: Files, *, is_monthly: bool) -> bool:
    """Whether a file has shrunk or gone, and a value on its first or last date with it."""
    ends = [
        day.replace(day=1) if is_monthly else day
        for path, file in old.items()
        if path not in new or new[path].size_bytes < file.size_bytes
        for day in (file.first_date, file.last_date)
        if day
    ]
    return bool(np.isin(np.array(ends, "datetime64[D]"), days).any())
