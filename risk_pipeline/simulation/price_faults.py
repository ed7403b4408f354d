"""Faults of real daily prices, each planted if `MarketSize.faults` names it."""

import numpy as np

from risk_pipeline.simulation import economy
from risk_pipeline.simulation.firms import REGIONS, listed_firms
from risk_pipeline.simulation.sizes import MarketSize

SPIKES_A_DAY = 0.004
LONGEST_SPIKE_DAYS = 3
# A false price is the true one times or over one of these: typing errors, splits and units.
SPIKE_RATIOS = (1.5, 2, 3, 10, 1000)
HOLIDAYS_A_YEAR = (9, 18)  # by region


def false_price_ratios(size: MarketSize, year: int) -> np.ndarray:
    """`spikes`: the reported price over the true one, by weekday and asset."""
    ratios = np.ones((len(economy.weekdays_of(year)), size.assets))
    if "spikes" in size.faults:
        stream = economy.random_stream(size, "spikes", year)
        starts = stream.random(ratios.shape)[:-LONGEST_SPIKE_DAYS] < SPIKES_A_DAY
        for day, asset in np.argwhere(starts):
            days = slice(day, day + stream.integers(1, LONGEST_SPIKE_DAYS + 1))
            ratios[days, asset] = stream.choice(SPIKE_RATIOS) ** stream.choice([-1.0, 1.0])
    return ratios


def is_open(size: MarketSize, year: int) -> np.ndarray:
    """`holidays`: whether each asset's exchange is open on each weekday."""
    n_days = len(economy.weekdays_of(year))
    found = np.ones((n_days, size.assets), bool)
    if "holidays" in size.faults:
        regions = listed_firms(size)["region"].to_numpy()
        for region, count in zip(REGIONS, HOLIDAYS_A_YEAR, strict=True):
            stream = economy.random_stream(size, f"holidays of {region}", year)
            found[np.ix_(stream.choice(n_days, count, replace=False), regions == region)] = False
    return found


def market_at_each_close(size: MarketSize, year: int) -> np.ndarray:
    """The market's return as each asset sees it, by weekday and asset.

    With `closing_times`, Europe closes half a day early, and learns the rest of the news next day.
    """
    seen = np.tile(economy.market_returns(size, year)[:, None], size.assets)
    if "closing_times" in size.faults:
        afternoons = np.concatenate([_afternoons(size, year - 1)[-1:], _afternoons(size, year)])
        is_early = (listed_firms(size)["region"] == "Europe").to_numpy()
        seen[:, is_early] -= np.diff(afternoons)[:, None]
    return seen


def _afternoons(size: MarketSize, year: int) -> np.ndarray:
    """The second half of each day's market return: in calm times, independent of the first."""
    whole = economy.market_returns(size, year)
    apart = economy.random_stream(size, "afternoons", year).standard_normal(len(whole))
    return np.asarray((whole + economy.MARKET_VOLATILITY * apart) / 2)
