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
# Faults for `MarketSize.faults`. A spike is a false price at one month's end. After a unit change
# the price stays 100 times higher.
SPIKES, UNIT_CHANGES = "monthly_spikes", "monthly_unit_changes"
_SPIKE_FACTORS = (0.01, 0.1, 1 / 3, 3, 10, 1000)
_FAULT_CHANCE = 0.001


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
        returns = _with_faults(returns, size, year)
        ends = (truth.months + 1).astype("datetime64[D]") - 1
        finished = economy.within(ends, size.monthly_start, last)
        month, stock = np.nonzero(np.isfinite(returns) & finished[:, None])
        columns = {
            "date": ends[month],
            "ticker": tickers.take(stock),
            "return": returns[month, stock].round(6),
        }
        yield year, pa.table(columns)


def false_prices(size: MarketSize, year: int) -> np.ndarray:
    """(12, n_stocks): each month-end price as written, over the true one."""
    shape = (12, size.stocks)
    if SPIKES not in size.faults or year < size.monthly_start.year:
        return np.ones(shape)
    stream = economy.random_stream(size, SPIKES, year)
    return np.where(stream.random(shape) < _FAULT_CHANCE, stream.choice(_SPIKE_FACTORS, shape), 1)


def _with_faults(returns: np.ndarray, size: MarketSize, year: int) -> np.ndarray:
    prices = np.vstack([false_prices(size, year - 1)[-1], false_prices(size, year)])
    errors = prices[1:] / prices[:-1]
    if UNIT_CHANGES in size.faults:
        draws = economy.random_stream(size, UNIT_CHANGES, year).random(errors.shape)
        errors[draws < _FAULT_CHANCE] *= 100
    return np.where(errors == 1, returns, (1 + returns) * errors - 1)


def _listed(size: MarketSize, months: np.ndarray) -> np.ndarray:
    """One stock in 23 lists late and one in 29 leaves, at some time in the first ten years."""
    age = (months - np.datetime64(size.monthly_start, "M")).astype(int)[:, None]
    position = np.arange(size.stocks)
    change = economy.random_stream(size, "listings").integers(6, 120, size.stocks)
    not_yet = (position % 23 == 22) & (age < change)
    gone = (position % 29 == 28) & (age >= change)
    return ~(not_yet | gone)
