"""What all three markets share: the calendar, the random streams, the cycle and the crisis.

Random numbers are drawn a whole calendar year at a time, from a stream named after their purpose
and year. So no number depends on the day that the simulation stops.
"""

import zlib
from datetime import date, timedelta

import numpy as np

from risk_pipeline.simulation.sizes import MarketSize

# Spreads widen when shares fall.
CREDIT_EQUITY_CORRELATION = -0.55
MARKET_VOLATILITY = 0.008
# One daily rate for every process, so that mean reversion leaves variance shares as they are.
PERSISTENCE = 0.997
CYCLE_DAYS = 5.5 * 365.25
# Fifty-two weeks, after which the crisis has no effect on any change or return.
CRISIS_DAYS = 364


def random_stream(size: MarketSize, purpose: str, year: int = 0) -> np.random.Generator:
    return np.random.default_rng([size.seed, zlib.crc32(purpose.encode()), year])


def last_complete_sunday(today: date) -> date:
    return today - timedelta(days=today.isoweekday())


def weekdays_of(year: int) -> np.ndarray:
    days = np.arange(np.datetime64(f"{year}-01-01"), np.datetime64(f"{year + 1}-01-01"))
    return days[np.is_busday(days)]


def within(days: np.ndarray, first: date, last: date) -> np.ndarray:
    return (days >= np.datetime64(first)) & (days <= np.datetime64(last))


def default_day(size: MarketSize) -> date:
    """The last day of the one CDS firm and the one listed firm that fail."""
    return size.crisis_start + timedelta(weeks=5)


def stress(size: MarketSize, days: np.ndarray) -> np.ndarray:
    """How far volatilities are raised: 0 in calm times, 1 at the height of the crisis."""
    return np.interp(_since_crisis(size, days), [-1, 10, 70, 210], [0, 1, 1, 0])


def slump(size: MarketSize, days: np.ndarray) -> np.ndarray:
    """How far levels are displaced: 0 in calm times, 1 at the bottom of the crisis."""
    return np.interp(_since_crisis(size, days), [-1, 56, 150, CRISIS_DAYS], [0, 1, 0.6, 0])


def slump_change(size: MarketSize, days: np.ndarray) -> np.ndarray:
    """The change in `slump` since the weekday before."""
    return slump(size, days) - slump(size, np.busday_offset(days, -1))


def downturn(size: MarketSize, days: np.ndarray) -> np.ndarray:
    """The business cycle, from −1 in a boom to 1 in a recession. The crisis comes in one."""
    return np.cos(2 * np.pi * (_since_crisis(size, days) - 60) / CYCLE_DAYS)


def credit_shocks(size: MarketSize, year: int) -> np.ndarray:
    """The global credit factor's standard normal shock on each weekday."""
    return random_stream(size, "credit factor", year).standard_normal(len(weekdays_of(year)))


def market_returns(size: MarketSize, year: int) -> np.ndarray:
    """The stock market's return on each weekday: 0.8% volatility, 3.5 times that in the crisis."""
    days = weekdays_of(year)
    own = random_stream(size, "stock market", year).standard_normal(len(days))
    linked = CREDIT_EQUITY_CORRELATION
    shocks = linked * credit_shocks(size, year) + np.sqrt(1 - linked**2) * own
    volatility = MARKET_VOLATILITY * (1 + 2.5 * stress(size, days))
    return 0.0003 + volatility * shocks - 0.3 * slump_change(size, days)


def reverting(start: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Levels that add up each day's row of shocks, and slowly fall back to zero."""
    levels = np.empty_like(shocks)
    for day, shock in enumerate(shocks):
        start = levels[day] = PERSISTENCE * start + shock
    return levels


def _since_crisis(size: MarketSize, days: np.ndarray) -> np.ndarray:
    return (days.astype("datetime64[D]") - np.datetime64(size.crisis_start)).astype(float)
