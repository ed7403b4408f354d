"""A year's GDP as it was public on a day, in the money that SRISK is reported in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.market.membership import DAY
from ..settings import SystemicSettings

_DAYS_A_MONTH = 30.44


@dataclass(frozen=True)
class Gdp:
    period_ends: np.ndarray  # sorted days
    values: np.ndarray  # for the year to each of those, scaled like the market values
    currency: str | None  # None for the reporting currency
    rates: ExchangeRates
    settings: SystemicSettings

    def on(self, days: ArrayLike, currency: str | None) -> np.ndarray:
        """NaN where none is public, the last is too old, or there is no rate."""
        days = np.atleast_1d(np.asarray(days, DAY))
        at = self.period_ends.searchsorted(days - self.settings.publication_lag_days, "right") - 1
        ends = np.append(self.period_ends, np.datetime64("NaT", "D"))[at]
        is_recent = ends >= days - self.settings.balance_sheet_max_age_days
        values = np.where(is_recent, np.append(self.values, np.nan)[at], np.nan)
        if self.currency is None:
            return values
        return values * (self.rates.between(self.currency, currency, days) if currency else np.nan)


def yearly_values(rows: pd.DataFrame, annual_rate: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each period's last day, and a year's amount. A period may be dated by its first day."""
    dates, values = rows["date"].to_numpy().astype(DAY), rows["value"].to_numpy(float)
    gaps = pd.Series(np.round(np.diff(dates).astype(int) / _DAYS_A_MONTH)).cummin()
    # Nothing tells how long the first period is, so it is taken for a year.
    months = np.append(12, gaps).clip(1, 12).astype(int)[: len(dates)]
    starts = dates.astype("datetime64[M]")
    ends = np.where(dates == starts.astype(DAY), (starts + months).astype(DAY) - 1, dates)
    if not annual_rate:
        within = (starts[:, None] - starts).astype(int)
        in_year = (within >= 0) & (within < 12)
        is_whole = (in_year.sum(axis=1) * months == 12) & (np.arange(len(dates)) > 0)
        values = np.where(is_whole, np.where(in_year, values, 0).cumsum(axis=1)[:, -1], np.nan)
    known = (values > 0) & (ends == np.minimum.accumulate(ends[::-1])[::-1])
    return ends[known], values[known]
