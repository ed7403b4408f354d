"""The day on which each firm's current parameters were fitted."""

import numpy as np
import pandas as pd

from .windows import Week, Windows

_WEEK = pd.Timedelta(weeks=1)


class Refits:
    """A firm is fitted in the first week of each refit period in which it can be measured.

    For most that is the year's first week. A firm that lists or joins later need not wait for
    the next, and the answer for a week does not depend on which other weeks are asked for.
    """

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        # By refit period: the last week looked at, and each firm's day so far.
        self._found: dict[int, tuple[pd.Timestamp, dict[str, np.datetime64]]] = {}

    def firms_by_day(self, week: Week) -> dict[np.datetime64, list[str]]:
        """That week's firms, by the day of their fit."""
        if week.market_problem:
            return {}
        period = self._period(week.start)
        seen, days = self._found.get(period) or (self._week_before(week.start), {})
        while seen < week.start:
            seen += _WEEK
            earlier = week if seen == week.start else self._windows.week(seen)
            if isinstance(earlier, Week) and not earlier.market_problem:
                days = dict.fromkeys(earlier.tickers, earlier.day) | days
        self._found[period] = seen, days
        grouped: dict[np.datetime64, list[str]] = {}
        for ticker in week.tickers:
            grouped.setdefault(days[ticker], []).append(ticker)
        return grouped

    def _period(self, monday: pd.Timestamp) -> int:
        months: int = 12 * (monday.year - 2000) + monday.month - 1
        return months // self._windows.settings.refit_months

    def _week_before(self, monday: pd.Timestamp) -> pd.Timestamp:
        """The last week of the period before."""
        period = self._period(monday)
        while self._period(monday) == period:
            monday -= _WEEK
        return monday
