"""Each month's stocks, for all regions and for each, with their returns and residuals aligned."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period
from ..settings import TailSettings
from .panel import NO_REGION, flags, sorted_codes

ALL_REGIONS = "All"
CATASTROPHIC, IDIOSYNCRATIC = RISKS = ("catastrophic", "idiosyncratic")
_RESIDUAL_COLUMNS = ["residual", "residual_in_sample", "leverage"]


class CrossSection(NamedTuple):
    """One entry per stock. The last three are NaN for a stock outside the factor model."""

    ticker: np.ndarray
    unconfirmed: np.ndarray
    excess_return: np.ndarray
    residual: np.ndarray
    residual_in_sample: np.ndarray
    leverage: np.ndarray

    def where(self, chosen: np.ndarray) -> "CrossSection":
        return CrossSection(*(values[chosen] for values in self))

    def among(self, tickers: set[str]) -> np.ndarray:
        return np.array([ticker in tickers for ticker in self.ticker], dtype=bool)

    def having(self, risk: str) -> "CrossSection":
        """The stocks that have a return of that kind."""
        return self if risk == CATASTROPHIC else self.where(~np.isnan(self.residual))

    def losses(self, risk: str) -> np.ndarray:
        if risk == CATASTROPHIC:
            return -self.excess_return
        return -self.residual[~np.isnan(self.residual)]

    def high_leverage(self, settings: TailSettings) -> tuple[float, bool]:
        """The share of modelled stocks with high leverage, and whether that flags the month."""
        share = float(np.mean(self.leverage[~np.isnan(self.residual)] > settings.high_leverage))
        return share, share >= settings.high_leverage_share


NO_STOCKS = CrossSection(np.empty(0, object), np.empty(0, bool), *np.empty((4, 0)))
Sections = dict[pd.Timestamp, dict[str, CrossSection]]


def largest_loss(risk: str) -> float:
    """A total loss is at most 100%. An idiosyncratic loss can be more, when the market rises."""
    return 1.0 if risk == CATASTROPHIC else np.inf


def recent(sections: Sections, month: pd.Timestamp, region: str, count: int) -> list[CrossSection]:
    """The region's stocks in that month, then in the ones before it."""
    months = (pd.Timestamp(Period.MONTH.shifted(month, -back)) for back in range(count))
    return [sections.get(each, {}).get(region, NO_STOCKS) for each in months]


def cross_sections(
    monthly_rows: pd.DataFrame, residual_rows: pd.DataFrame
) -> Iterator[tuple[pd.Timestamp, dict[str, CrossSection]]]:
    """Months in order; All comes first. A stock whose region is blank or "All" is in All only."""
    if monthly_rows.empty:
        return
    returns = monthly_rows["excess_return"].to_numpy(dtype=float)
    unconfirmed = flags(monthly_rows, "unconfirmed")
    stocks, tickers = sorted_codes(monthly_rows["ticker"])
    region_codes, regions = sorted_codes(monthly_rows["region"])
    residual_months = {}
    if len(residual_rows):
        residual_months = residual_rows.groupby("month").indices
        codes, names = sorted_codes(residual_rows["ticker"])
        residual_stocks = pd.Index(tickers).get_indexer(names)[codes]
        residuals = residual_rows[_RESIDUAL_COLUMNS].to_numpy(dtype=float).T
    for month, rows in sorted(monthly_rows.groupby("month").indices.items()):
        rows = rows[~np.isnan(returns[rows])]
        # The spare last place takes the residuals of tickers that have no return.
        by_stock = np.full((3, len(tickers) + 1), np.nan)
        if month in residual_months:
            found = residual_months[month]
            by_stock[:, residual_stocks[found]] = residuals[:, found]
        everyone = CrossSection(
            tickers[stocks[rows]], unconfirmed[rows], returns[rows], *by_stock[:, stocks[rows]]
        )
        sections = {ALL_REGIONS: everyone}
        for code in np.unique(region_codes[rows]):
            if code != NO_REGION and regions[code] != ALL_REGIONS:
                sections[regions[code]] = everyone.where(region_codes[rows] == code)
        if len(rows):
            yield month, sections
