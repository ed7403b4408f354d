"""Whether a series' weekly means cover the same days as the spreads' do.

A Friday close moves about two days later than a mean of Monday to Friday. Set against each other,
they give a beta about a quarter too low.
"""

import numpy as np
import pandas as pd

from risk_pipeline.models.credit.weekly import weeks_and_weekdays

# Enough for a market that trades from Sunday to Thursday.
_SHARED_WEEKDAYS = 0.8


class QuoteCalendar:
    def __init__(self, dates: pd.Series) -> None:
        self._dates = pd.DatetimeIndex(dates.unique())
        self._weekdays = _usual_weekdays(self._dates)

    def in_step(self, series: pd.Series) -> pd.Series | None:
        """The values that match the spreads' days, or None if too few of those days have one."""
        shared = _usual_weekdays(series.index) & self._weekdays
        if shared.sum() < _SHARED_WEEKDAYS * self._weekdays.sum():
            return None
        is_daily = self._weekdays.sum() >= 4
        return series if is_daily else series[series.index.isin(self._dates)]


def _usual_weekdays(dates: pd.DatetimeIndex) -> np.ndarray:
    counts = np.bincount(weeks_and_weekdays(dates)[1], minlength=7)
    return counts > counts.max() / 2
