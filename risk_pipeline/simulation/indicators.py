"""Market indicators and macro series, some tied to the simulated markets and some not."""

from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.simulation import credit, economy
from risk_pipeline.simulation.firms import SECTORS
from risk_pipeline.simulation.sizes import MarketSize


def sector_index_name(sector: str) -> str:
    return f"{sector.lower().replace(' ', '_')}_equities"


def daily_indicators(size: MarketSize, last: date) -> pd.DataFrame:
    """A wide table. The exchange rate has no link to anything."""
    years = range(size.cds_start.year, last.year + 1)
    days = np.concatenate([economy.weekdays_of(year) for year in years])
    common = np.vstack([levels for _, levels in credit.common_levels(size, last)])
    market = np.concatenate([economy.market_returns(size, year) for year in years])
    noise = np.vstack(
        [
            economy.random_stream(size, "indicators", year).standard_normal(
                (len(economy.weekdays_of(year)), 5 + size.sectors)
            )
            for year in years
        ]
    )
    drift = economy.reverting(np.zeros(noise.shape[1]), noise)
    downturn, stress = economy.downturn(size, days), economy.stress(size, days)
    columns = {
        "date": days.astype(str),
        "credit_index": 80 * np.exp(0.013 * common[:, 0] + 0.007 * drift[:, 0]),
        "equity_index": 1000 * np.cumprod(1 + market),
        "equity_volatility": 16 * np.exp(0.9 * stress + 0.02 * drift[:, 1] - 2 * market),
        "short_rate": 2.5 - 1.2 * downturn + 0.02 * drift[:, 2],
        "term_spread": 1 + 0.5 * downturn + 0.002 * common[:, 0] + 0.02 * drift[:, 3],
        "exchange_rate": 1.1 * np.exp(0.004 * drift[:, 4]),
    }
    for place, sector in enumerate(SECTORS[: size.sectors]):
        own = np.exp(0.005 * drift[:, 5 + place] - 0.003 * common[:, 1 + place])
        columns[sector_index_name(sector)] = 100 * np.cumprod(1 + market) * own
    return pd.DataFrame(columns)[economy.within(days, size.cds_start, last)].round(4)


def quarterly_macro(size: MarketSize, last: date) -> pd.DataFrame:
    """A wide table of the finished quarters. Consumer prices have no link to the cycle."""
    quarters = pd.period_range(size.monthly_start, last, freq="Q")
    quarters = quarters[quarters.end_time.normalize() <= pd.Timestamp(last)]
    middle = quarters.start_time.to_numpy().astype("datetime64[D]") + 45
    slack = economy.downturn(size, middle) + 2 * economy.stress(size, middle)
    noise = economy.random_stream(size, "macro").standard_normal((len(quarters), 4))
    columns = {
        "quarter": quarters.astype(str),
        "real_gdp": 100 * np.cumprod(1.006 - 0.004 * slack + 0.002 * noise[:, 0]),
        "investment": 100 * np.cumprod(1.01 - 0.015 * slack + 0.01 * noise[:, 1]),
        "unemployment": 5.5 + 0.9 * slack + 0.15 * noise[:, 2],
        "consumer_prices": 100 * np.cumprod(1.005 + 0.003 * noise[:, 3]),
    }
    return pd.DataFrame(columns).round(3)
