"""Week numbers, series of weekly returns, and the rule for a usable series."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period

# Weeks are numbered from the one that holds day 0 of NumPy's calendar.
_WEEK_ZERO = np.datetime64(Period.WEEK.holding(date(1970, 1, 1)))
# Weekly means of an unchanged quote differ by rounding, which must not pass for movement.
_CONSTANT_RANGE = 1e-12

DATE = "datetime64[us]"


def weeks_and_weekdays(dates: pd.Series | pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Consecutive week numbers, and days since Monday."""
    days = (np.asarray(dates).astype("datetime64[D]") - _WEEK_ZERO).view(np.int64).astype(np.int32)
    weeks = days // 7
    return weeks, days - 7 * weeks


def week_numbers(dates: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    return weeks_and_weekdays(dates)[0]


def mondays(numbers: np.ndarray) -> np.ndarray:
    return (_WEEK_ZERO + 7 * np.asarray(numbers, dtype=np.int64)).astype(DATE)


def numbered(weeks: pd.DatetimeIndex) -> list[tuple[pd.Timestamp, int]]:
    return list(zip(weeks, week_numbers(weeks).tolist(), strict=True))


def span(weeks: pd.DatetimeIndex, weeks_before: int) -> range:
    """The week numbers that cover `weeks` and some history."""
    numbers = week_numbers(weeks)
    return range(numbers.min() - weeks_before, numbers.max() + 1) if len(weeks) else range(0)


def span_of(dates: pd.Series) -> range:
    """The week numbers from the first date to the last."""
    return span(pd.DatetimeIndex([dates.min(), dates.max()] if len(dates) else []), 0)


def sorted_codes(labels: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Codes into the sorted names, so that no result depends on row order.

    A missing label has code -1. The names end with None, so that `names[-1]` gives None.
    """
    if isinstance(labels.dtype, pd.CategoricalDtype):
        # Already coded. Unused categories become series with no values, which nothing reports.
        codes, found = labels.cat.codes.to_numpy(), labels.cat.categories
    else:
        codes, found = pd.factorize(labels)
    names = np.array([str(name) for name in found.tolist()], dtype=object)
    order = np.argsort(names)
    rank = np.append(np.argsort(order), -1).astype(np.int32)
    return rank.take(codes), np.append(names[order], np.array([None]))


def typed_frame(rows: Iterable[Any], columns: Mapping[str, str]) -> pd.DataFrame:
    """A frame of tuples or mappings that has the same types when it has no rows."""
    return pd.DataFrame(list(rows), columns=list(columns)).astype(dict(columns))


@dataclass(frozen=True)
class WeeklySeries:
    """Named series on consecutive weeks. `values` is (n_series, n_weeks), NaN in the gaps.

    `first_known` is each value before the next week restated it, if any was restated.
    """

    names: np.ndarray
    weeks: range
    values: np.ndarray
    first_known: np.ndarray | None = None

    def window(self, last_week: int, length: int) -> np.ndarray:
        """As it was known at the end of `last_week`."""
        end = last_week - self.weeks.start + 1
        window = self.values[:, end - length : end]
        if self.first_known is not None:
            window = window.copy()
            window[:, -1] = self.first_known[:, end - 1]
        return window

    def positions(self, names: Iterable[str]) -> np.ndarray:
        lookup = {name: position for position, name in enumerate(self.names)}
        return np.array([lookup[name] for name in names], dtype=int)

    def select(self, rows: np.ndarray) -> "WeeklySeries":
        first_known = None if self.first_known is None else self.first_known[rows]
        return WeeklySeries(self.names[rows], self.weeks, self.values[rows], first_known)


def sector_series(rows: pd.DataFrame, weeks: range, column: str = "log_return") -> WeeklySeries:
    codes, names = sorted_codes(rows["sector"])
    offsets = week_numbers(rows["week"]) - weeks.start
    inside = (offsets >= 0) & (offsets < len(weeks))
    values = np.full((len(names) - 1, len(weeks)), np.nan)
    values[codes[inside], offsets[inside]] = rows[column].to_numpy(dtype=float)[inside]
    if column not in ("log_return", "spread_bp") or not np.any(rows.get("restatement", 0)):
        return WeeklySeries(names[:-1], weeks, values)
    late = np.nan_to_num(sector_series(rows, weeks, "restatement").values[:, 1:])
    restated = values.copy()
    if column == "log_return":
        restated[:, :-1] += late
    else:
        restated[:, :-1] *= np.exp(late)
    return WeeklySeries(names[:-1], weeks, restated, values)


def at_least(count: int, share: float) -> int:
    """The smallest whole number that is `share` of `count`."""
    # Rounded first, since 0.55 * 100 is a hair above 55.
    return math.ceil(round(count * share, 9))


def varies(values: np.ndarray) -> np.ndarray:
    highest = np.fmax.reduce(values, axis=-1, initial=-np.inf)
    lowest = np.fmin.reduce(values, axis=-1, initial=np.inf)
    return highest - lowest > _CONSTANT_RANGE


@dataclass(frozen=True)
class Screen:
    """Which rows of a window have enough returns, have the last one, and move."""

    length: int
    needed: int
    counts: np.ndarray
    current: np.ndarray
    usable: np.ndarray

    def reason(self, row: int) -> str:
        if not self.current[row]:
            return "no return this week"
        if self.counts[row] < self.needed:
            return self._shortfall(self.counts[row])
        return f"the same return in all of the last {self.length} weeks"

    def reason_for_all(self, otherwise: str) -> str:
        """Why a whole week is empty: short history or no data, if either is the cause."""
        longest = self.counts.max(initial=0)
        if longest < self.needed:
            return self._shortfall(longest)
        return otherwise if self.current.any() else "no returns this week"

    def _shortfall(self, count: int) -> str:
        return f"needs {self.needed} weeks of returns in the last {self.length}, has {count}"


def screen(window: np.ndarray, coverage: float) -> Screen:
    length = window.shape[1]
    needed = at_least(length, coverage)
    counts = length - np.count_nonzero(np.isnan(window), axis=1)
    current = ~np.isnan(window[:, -1])
    return Screen(length, needed, counts, current, (counts >= needed) & current & varies(window))
