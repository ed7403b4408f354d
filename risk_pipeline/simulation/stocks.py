"""Monthly stock returns: a market and a regional factor, plus Student's t with a known scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from risk_pipeline.simulation import economy
from risk_pipeline.simulation.firms import REGIONS, monthly_firms
from risk_pipeline.simulation.sizes import MarketSize

# Student's t with 4 degrees of freedom has the tail shape ξ = 1/4.
DEGREES_OF_FREEDOM = 4
# Far beyond the 99% quantile, so the floor leaves the true value at risk as it is.
WORST_RETURN = -0.95


@dataclass(frozen=True)
class TrueYear:
    """A stock's return in a month is common + scale · t, where t is Student's."""

    months: np.ndarray  # (12,)
    common: np.ndarray  # (12, n_stocks), NaN while a stock is not listed
    scale: np.ndarray  # (12,)


def true_year(size: MarketSize, year: int) -> TrueYear:
    days = economy.weekdays_of(year)
    months, month_of_day = np.unique(days.astype("datetime64[M]"), return_inverse=True)
    market = np.bincount(month_of_day, economy.market_returns(size, year))
    regional = economy.random_stream(size, "regions", year).normal(0, 0.025, (12, len(REGIONS)))
    region = np.array([REGIONS.index(name) for name in monthly_firms(size)["region"]])
    traits = economy.random_stream(size, "stocks")
    market_beta, regional_beta = traits.uniform(0.5, 1.5, (2, size.stocks))
    common = np.outer(market, market_beta) + regional[:, region] * regional_beta
    middle = months.astype("datetime64[D]") + 14
    scale = 0.04 * (1 + 0.2 * economy.downturn(size, middle) + 0.7 * economy.stress(size, middle))
    return TrueYear(months, np.where(_listed(size, months), common, np.nan), scale)


def returns_by_year(size: MarketSize, last: date) -> Iterator[tuple[int, pa.Table]]:
    """Long tables of date (the month's last day), ticker and return."""
    tickers = pa.array(monthly_firms(size)["ticker"].tolist())
    for year in range(size.monthly_start.year, last.year + 1):
        truth = true_year(size, year)
        own = economy.random_stream(size, "stocks own", year).standard_t(
            DEGREES_OF_FREEDOM, truth.common.shape
        )
        returns = np.maximum(truth.common + truth.scale[:, None] * own, WORST_RETURN)
        ends = (truth.months + 1).astype("datetime64[D]") - 1
        finished = economy.within(ends, size.monthly_start, last)
        month, stock = np.nonzero(np.isfinite(returns) & finished[:, None])
        columns = {
            "date": ends[month],
            "ticker": tickers.take(stock),
            "return": returns[month, stock].round(6),
        }
        yield year, pa.table(columns)


def _listed(size: MarketSize, months: np.ndarray) -> np.ndarray:
    """One stock in 23 lists late and one in 29 leaves, at some time in the first ten years."""
    age = (months - np.datetime64(size.monthly_start, "M")).astype(int)[:, None]
    position = np.arange(size.stocks)
    change = economy.random_stream(size, "listings").integers(6, 120, size.stocks)
    not_yet = (position % 23 == 22) & (age < change)
    gone = (position % 29 == 28) & (age >= change)
    return ~(not_yet | gone)
