"""Weeks, named by their Monday; months, named by their first day; and the gaps a return spans."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from enum import StrEnum

import numpy as np
import pandas as pd

# A stock's return may span this many weekdays without a price. Longer is a suspension.
LONGEST_GAP_WEEKDAYS = 5
# When a whole market is shut, a return may span this many calendar days without a price.
LONGEST_HOLIDAY_DAYS = 14
_SIX_DAYS = timedelta(6)


class Period(StrEnum):
    """The value is the name of the partition column."""

    WEEK = "week"
    MONTH = "month"

    def holding(self, day: date) -> date:
        return day - timedelta(day.weekday()) if self is Period.WEEK else day.replace(day=1)

    def shifted(self, start: date, periods: int) -> date:
        if self is Period.WEEK:
            return start + timedelta(weeks=periods)
        year, month = divmod(start.year * 12 + start.month - 1 + periods, 12)
        return date(year, month + 1, 1)

    def last_day(self, start: date) -> date:
        return start + _SIX_DAYS if self is Period.WEEK else self.shifted(start, 1) - timedelta(1)

    def last_finished(self, today: date) -> date:
        return self.shifted(self.holding(today), -1)

    def span(self, first: date, last: date) -> list[date]:
        """The periods that hold the days from `first` to `last`."""
        starts = [self.holding(first)]
        while starts[-1] <= last:
            starts.append(self.shifted(starts[-1], 1))
        return starts[:-1]

    def stretches(self, starts: Iterable[date]) -> Iterator[list[date]]:
        """Split sorted periods wherever one is missing."""
        stretch: list[date] = []
        for start in starts:
            if stretch and start != self.shifted(stretch[-1], 1):
                yield stretch
                stretch = []
            stretch.append(start)
        if stretch:
            yield stretch

    def holding_each(self, days: pd.Series) -> np.ndarray:
        plain = days.to_numpy().astype("datetime64[D]")
        if self is Period.MONTH:
            return plain.astype("datetime64[M]").astype("datetime64[s]")
        # Day 0 was a Thursday.
        return (plain - (plain.view("int64") + 3) % 7).astype("datetime64[s]")
