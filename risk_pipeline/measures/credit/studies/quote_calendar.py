"""A series' weekly means, on the same days as the spreads'.

A Friday close moves about two days later than a mean of Monday to Friday. Regressing one on the
other gives a beta about a quarter too low. Vendors change frequency, so each week is checked
separately.
"""

import numpy as np
import pandas as pd

from ..model.weekly import week_numbers, weeks_and_weekdays

_FRIDAY = 4
# With this many days a week counts as daily.
_DAILY = 3
# A series must have this share of the spreads' days. The rest allows for foreign holidays.
_SHARED_DAYS = 0.6


class QuoteCalendar:
    def __init__(self, dates: pd.Series, weeks: range) -> None:
        self._weeks = weeks
        quotes = dates.value_counts()
        busiest = quotes.groupby(week_numbers(quotes.index)).transform("max")
        # The days that most firms keep, so that no single one sets the calendar.
        self._days = ~np.isnan(self._by_day(quotes[quotes > busiest / 2]))

    def weekly_means(self, series: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Each week's mean, and whether it is out of step with that week's spreads."""
        values, n_days = self._by_day(series), self._days.sum(axis=1)
        has_value = ~np.isnan(values)
        # If the series has no value on a day that the spreads have, use the day before's.
        standing = values.copy()
        standing[:, 1:] = np.where(has_value[:, 1:], values[:, 1:], values[:, :-1])
        sampled = np.where(self._days, standing, np.nan)
        is_daily = n_days >= _DAILY
        shared = np.where(is_daily[:, None], has_value & self._days, ~np.isnan(sampled)).sum(axis=1)
        in_step = shared >= _SHARED_DAYS * n_days
        chosen = np.where((in_step & ~is_daily & (n_days > 0))[:, None], sampled, values)
        return pd.DataFrame(chosen).mean(axis=1).to_numpy(), ~in_step & has_value.any(axis=1)

    def _by_day(self, series: pd.Series) -> np.ndarray:
        """(n_weeks, 5). A weekend's value counts only as the close of a week that has no other."""
        weeks, weekdays = weeks_and_weekdays(series.index)
        inside = (weeks >= self._weeks.start) & (weeks < self._weeks.stop)
        days = np.full((len(self._weeks), 7), np.nan)
        days[weeks[inside] - self._weeks.start, weekdays[inside]] = series.to_numpy(float)[inside]
        weekend_only = np.isnan(days[:, : _FRIDAY + 1]).all(axis=1)
        saturday, sunday = days[weekend_only, _FRIDAY + 1 :].T
        days[weekend_only, _FRIDAY] = np.where(np.isnan(sunday), saturday, sunday)
        return days[:, : _FRIDAY + 1]
