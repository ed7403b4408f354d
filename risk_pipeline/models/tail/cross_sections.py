"""Each month's stocks, for all regions and for each, with their returns and residuals aligned."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.models.tail.panel import NO_REGION, sorted_codes
from risk_pipeline.models.tail.parameters import TailSettings

ALL_REGIONS = "All"


class CrossSection(NamedTuple):
    """One entry per stock. The last three are NaN for a stock outside the factor model."""

    excess_return: np.ndarray
    residual: np.ndarray
    residual_in_sample: np.ndarray
    leverage: np.ndarray

    def high_leverage(self, settings: TailSettings) -> tuple[float, bool]:
        """The share of modelled stocks with high leverage, and whether that flags the month."""
        share = float(np.mean(self.leverage[~np.isnan(self.residual)] > settings.high_leverage))
        return share, share >= settings.high_leverage_share


def cross_sections(
    monthly_rows: pd.DataFrame, residual_rows: pd.DataFrame
) -> Iterator[tuple[pd.Timestamp, dict[str, CrossSection]]]:
    """Months in order; All comes first. A stock whose region is blank or "All" is in All only."""
    if monthly_rows.empty:
        return
    returns = monthly_rows["excess_return"].to_numpy(dtype=float)
    stocks, tickers = sorted_codes(monthly_rows["ticker"])
    region_codes, regions = sorted_codes(monthly_rows["region"])
    residual_months = {}
    if len(residual_rows):
        residual_months = residual_rows.groupby("month").indices
        codes, names = sorted_codes(residual_rows["ticker"])
        residual_stocks = pd.Index(tickers).get_indexer(names)[codes]
        residuals = residual_rows[list(CrossSection._fields[1:])].to_numpy(dtype=float).T
    for month, rows in sorted(monthly_rows.groupby("month").indices.items()):
        rows = rows[~np.isnan(returns[rows])]
        # The spare last place takes the residuals of tickers that have no return.
        by_stock = np.full((3, len(tickers) + 1), np.nan)
        if month in residual_months:
            found = residual_months[month]
            by_stock[:, residual_stocks[found]] = residuals[:, found]
        values = np.vstack([returns[rows], by_stock[:, stocks[rows]]])
        sections = {ALL_REGIONS: CrossSection(*values)}
        for code in np.unique(region_codes[rows]):
            if code != NO_REGION and regions[code] != ALL_REGIONS:
                sections[regions[code]] = CrossSection(*values[:, region_codes[rows] == code])
        if len(rows):
            yield month, sections
