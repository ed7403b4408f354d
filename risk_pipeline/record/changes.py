"""The rows of `input_changes`: which values of a part differ from its accepted reading."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.record.accepted import File
from risk_pipeline.record.matching import NO_DAY, Keys, date_column, match, series_columns
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.writes import insert, utc_now

# Up to so many changes of one series are listed one by one. More are counted in a single row.
_MOST_LISTED = 10
# No figure depends on these.
_NOT_COMPARED = ("name", "rounding", "place")

Row = dict[str, Any]


def changed_values(
    old: pd.DataFrame, new: pd.DataFrame, files: Mapping[str, File], *, with_labels: bool
) -> Iterator[Row]:
    """`files` are those that changed. Labels, such as sectors, are compared only if asked."""
    pairs = match(old, new)
    by_stem = {stem(path): path for path in files}

    def source(series: str | None, first: date | None, last: date | None) -> str | None:
        if series in by_stem:
            return by_stem[series]
        holding = [path for path, file in files.items() if _may_hold(file, first, last)]
        return listed(holding or list(files), 3) or None

    def row(change: str, series: str | None, days: np.ndarray, **details: object) -> Row:
        first, last = (None if day == NO_DAY else day.item() for day in (days.min(), days.max()))
        where = {"files": source(series, first, last), "first_date": first, "last_date": last}
        return {"change": change, "series": series, "value_count": len(days), **where, **details}

    def rows(
        change: str, keys: Keys, chosen: np.ndarray, field: str | None = None
    ) -> Iterator[Row]:
        for code, places in pd.Series(chosen).groupby(keys.series[chosen]):
            name = pairs.names[code]
            if len(places) > _MOST_LISTED:
                yield row(change, name, keys.days[places], field=field)
                continue
            for at in places:
                values = field and {
                    "old_value": _text(old[field].iloc[at]),
                    "new_value": _text(new[field].iloc[pairs.partner[at]]),
                }
                yield row(change, name, keys.days[at : at + 1], field=field, **(values or {}))

    kept = np.flatnonzero(~pairs.is_lost)
    skipped = {date_column(old), *series_columns(old), *_NOT_COMPARED}
    for field in old.columns.intersection(new.columns):
        if field not in skipped and (with_labels or old[field].dtype.kind != "O"):
            differs = _differs(old[field].iloc[kept], new[field].iloc[pairs.partner[kept]])
            yield from rows("changed", pairs.old, kept[differs], field)
    yield from rows("removed", pairs.old, np.flatnonzero(pairs.is_lost))
    is_later = pairs.new.days > (pairs.old.days.max() if len(old) else NO_DAY)
    yield from rows("added", pairs.new, np.flatnonzero(pairs.is_added & ~is_later))
    if is_later.any():
        yield row("appended", None, pairs.new.days[is_later])


def changed_part(change: str, files: Mapping[str, File]) -> Row:
    """For a part that came or went as a whole, or whose earlier values are not on record."""
    return {"change": change, "files": listed(list(files), 3) or None}


def store_changes(connection: Connection, by_part: Mapping[str, list[Row]], run_id: str) -> None:
    rows = pd.DataFrame([row | {"part": part} for part in by_part for row in by_part[part]])
    stamped = rows.assign(run_id=run_id, recorded_at=utc_now(), number=range(1, len(rows) + 1))
    insert(connection, "input_changes", stamped)


def _may_hold(file: File, first: date | None, last: date | None) -> bool:
    if not (first and last and file.first_date and file.last_date):
        return True
    # A monthly value is dated by its month's first day, and in its file by the last.
    return file.first_date.replace(day=1) <= last and first <= file.last_date


def _differs(before: pd.Series, after: pd.Series) -> np.ndarray:
    if before.dtype.kind == "O":
        names = pd.Index([*before.dropna().unique(), *after.dropna().unique()]).unique()
        return np.asarray(names.get_indexer(before) != names.get_indexer(after))
    is_missing = before.isna().to_numpy() & after.isna().to_numpy()
    return np.asarray((before.to_numpy() != after.to_numpy()) & ~is_missing)


def _text(value: Any) -> str | None:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return f"{value:.8g}" if isinstance(value, float) else str(value)
