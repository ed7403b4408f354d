"""Pairs the rows of two readings of one part by series and date, whatever the part."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

# A date for the rows of a list that has none.
NO_DAY = np.datetime64("0001-01-01", "D")


@dataclass(frozen=True)
class Keys:
    """Each row's series, as a position in the names that both readings share, and its day."""

    series: np.ndarray
    days: np.ndarray


@dataclass(frozen=True)
class Matching:
    names: list[str]
    old: Keys
    new: Keys
    # For each old row, the position of the new one, or -1.
    partner: np.ndarray

    @property
    def is_lost(self) -> np.ndarray:
        return self.partner < 0

    @property
    def is_added(self) -> np.ndarray:
        is_added = np.ones(len(self.new.days), bool)
        is_added[self.partner[self.partner >= 0]] = False
        return is_added


def date_column(rows: pd.DataFrame) -> str | None:
    return next((name for name in ("date", "month") if name in rows), None)


def days_of(rows: pd.DataFrame) -> np.ndarray:
    column = date_column(rows)
    if column is None:
        return np.full(len(rows), NO_DAY)
    days = rows[column].to_numpy().astype("datetime64[D]")
    days[np.isnat(days)] = NO_DAY
    return days


def statements(holdings: pd.DataFrame) -> pd.MultiIndex:
    """Each row's book and date."""
    return pd.MultiIndex.from_arrays(
        [holdings["book"].astype("str"), days_of(holdings)], names=["book", "date"]
    )


def series_columns(rows: pd.DataFrame) -> list[str]:
    """Tidy rows name their series first: the text before the values, up to the ticker."""
    others = [name for name in rows if name != date_column(rows)]
    leading = list(takewhile(lambda name: rows[name].dtype.kind == "O", others))
    return leading[: leading.index("ticker") + 1] if "ticker" in leading else leading


def match(old: pd.DataFrame, new: pd.DataFrame) -> Matching:
    """Rows that share a series and date, as a balance sheet's vintages do, are paired in order."""
    labels = _labels(old), _labels(new)
    names = labels[0].categories.union(labels[1].categories)
    before, after = (
        Keys(names.get_indexer(label.categories).astype(np.int32)[label.codes], days_of(rows))
        for label, rows in zip(labels, (old, new), strict=True)
    )
    wanted, offered = (_numbered(keys, len(names)) for keys in (before, after))
    partner = np.full(len(old), -1)
    if len(new):
        order = np.argsort(offered, kind="stable")
        nearest = order.take(offered[order].searchsorted(wanted), mode="clip")
        partner = np.where(offered[nearest] == wanted, nearest, -1)
    return Matching(list(names), before, after, partner)


def _labels(rows: pd.DataFrame) -> pd.Categorical:
    columns = series_columns(rows)
    if len(columns) == 1 and not rows[columns[0]].hasnans:
        labels = pd.Categorical(rows[columns[0]])
        return labels.rename_categories(labels.categories.astype("str"))
    joined = pd.Series("", rows.index, "str")
    for name in columns:
        joined += " " + rows[name].astype("str").fillna("")
    return pd.Categorical(joined.str.strip())


def _numbered(keys: Keys, series: int) -> np.ndarray:
    """One number per row: its day and series, then its place among the rows that share both."""
    numbers = (keys.days.view(np.int64) * series + keys.series) << 16
    if not (numbers[1:] > numbers[:-1]).all():
        numbers += pd.Series(numbers).groupby(numbers).cumcount().to_numpy()
    return numbers
