"""Daily share prices: a sparse first-order autoregression whose shocks share a market factor."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.simulation import economy, price_faults
from risk_pipeline.simulation.firms import listed_firms
from risk_pipeline.simulation.sizes import MarketSize

# Positions among the listed firms. Both of the first two are financial.
DEFAULTER, LEADER, LATE_STARTER = 0, 1, 2
LATE_BY = timedelta(weeks=5)
# Every third firm repeats this much of the leader's return a day later.
SPILLOVER = 0.3
DEFAULT_RETURN = -0.6


@dataclass(frozen=True)
class TrueNetwork:
    """r_t = lag · r_{t−1} + beta · market_t + groups · N(0, I) + own · N(0, I), in calm times."""

    tickers: list[str]
    lag: np.ndarray  # (n_assets, n_assets)
    beta: np.ndarray  # (n_assets,)
    groups: np.ndarray  # (n_assets, n_regions + n_sectors)
    own: np.ndarray  # (n_assets,)


def true_network(size: MarketSize) -> TrueNetwork:
    firms = listed_firms(size)
    traits = economy.random_stream(size, "listed firms")
    financial = (firms["sector"] == "Financials").to_numpy()
    lag = np.zeros((size.assets, size.assets))
    lag[3::3, LEADER] = SPILLOVER
    return TrueNetwork(
        tickers=firms["ticker"].tolist(),
        lag=lag,
        beta=traits.uniform(0.6, 1.1, size.assets) + 0.35 * financial,
        groups=0.004 * pd.get_dummies(firms[["region", "sector"]]).to_numpy(float),
        own=traits.uniform(0.009, 0.016, size.assets),
    )


def prices_by_year(size: MarketSize, last: date) -> Iterator[tuple[int, pa.Table]]:
    """Long tables of date, ticker and price, with any of the faults in `price_faults`."""
    network = true_network(size)
    price = economy.random_stream(size, "prices").uniform(40, 160, size.assets)
    previous = np.zeros(size.assets)
    for year in range(size.equities_start.year, last.year + 1):
        days = economy.weekdays_of(year)
        returns = _shocks(size, network, year)
        for today in returns:
            today += network.lag[:, LEADER] * previous[LEADER]
            previous = today
        returns[days == np.datetime64(economy.default_day(size)), DEFAULTER] = DEFAULT_RETURN
        prices = price * np.cumprod(1 + returns, axis=0)
        price = prices[-1]
        reported = prices.round(4) * price_faults.false_price_ratios(size, year)
        day, asset = np.nonzero(_listed(size, days, last) & price_faults.is_open(size, year))
        columns = {
            "date": days[day],
            "ticker": pa.array(network.tickers).take(asset),
            "price": reported[day, asset],
        }
        yield year, pa.table(columns)


def portfolio(size: MarketSize) -> pd.DataFrame:
    """Uneven weights, the largest on the leader."""
    weight = economy.random_stream(size, "weights").integers(2, 7, size.assets)
    weight[LEADER] = 10
    rows = pd.DataFrame(
        {"ticker": listed_firms(size)["ticker"], "weight": weight, "from": "", "until": ""}
    )
    rows.loc[LATE_STARTER, "from"] = str(size.equities_start + LATE_BY)
    rows.loc[DEFAULTER, "until"] = str(economy.default_day(size))
    return rows


def _shocks(size: MarketSize, network: TrueNetwork, year: int) -> np.ndarray:
    days = economy.weekdays_of(year)
    stream = economy.random_stream(size, "listed own", year)
    shocks = network.own * stream.standard_normal((len(days), size.assets))
    for loading in network.groups.T:
        shocks += np.outer(stream.standard_normal(len(days)), loading)
    shocks *= 1 + 0.6 * economy.stress(size, days)[:, None]
    return shocks + price_faults.market_at_each_close(size, year) * network.beta


def _listed(size: MarketSize, days: np.ndarray, last: date) -> np.ndarray:
    listed = np.tile(economy.within(days, size.equities_start, last)[:, None], size.assets)
    listed[:, DEFAULTER] &= days <= np.datetime64(economy.default_day(size))
    listed[:, LATE_STARTER] &= days >= np.datetime64(size.equities_start + LATE_BY)
    return listed
