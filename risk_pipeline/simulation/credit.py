"""CDS spreads: a firm's log spread is a global, a sector and an own process, in known shares.

`MarketSize.faults` may name those below. A panel of one sector is `MarketSize.sectors` = 1.
"""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.simulation import economy
from risk_pipeline.simulation.firms import cds_firms
from risk_pipeline.simulation.sizes import MarketSize

FUND = "Credit Fund"
FUND_LIMITS = f"""\
[[limits]]
figure = "credit_book_value_at_risk"
max = 4_000_000

[[limits]]
figure = "credit_name_jump_to_default"
item = "{FUND}"
max = 12_000_000

"""
# Positions among the CDS firms.
DEFAULTER, LATE_STARTER = 0, 1
LATE_BY = timedelta(weeks=60)
DAILY_VOLATILITY = 0.018
# One quote in a thousand is wrong by one of `_SPIKES`, for a day.
SPIKES = "cds_spikes"
# The last sector's own process is `_VOLATILE_BY` times as volatile. Its true shares no longer hold.
VOLATILE_SECTOR = "cds_volatile_sector"
# The last sector has no quotes during `ABSENCE`, counted from the market's start.
PASSING_SECTOR = "cds_passing_sector"
ABSENCE = (timedelta(weeks=60), timedelta(weeks=64))
_SPIKES = (0.01, 0.1, 0.5, 1.7, 2, 3, 10, 100)
_VOLATILE_BY = 10
# In the order of the sectors.
_SYSTEMIC = np.array([0.58, 0.50, 0.36, 0.28, 0.40, 0.46, 0.42, 0.48, 0.24, 0.44, 0.32])
_SECTORIAL = np.array([0.18, 0.10, 0.26, 0.16, 0.20, 0.10, 0.12, 0.16, 0.20, 0.16, 0.30])
_SPREAD_BP = np.array([95, 85, 120, 105, 65, 75, 130, 140, 55, 110, 45])


def true_shares(size: MarketSize) -> pd.DataFrame:
    """Each firm with the `systemic`, `sectorial` and `idiosyncratic` shares of its variance.

    They hold in calm times. The crisis raises the global process's volatility alone.
    """
    sector = np.arange(size.cds_firms) % size.sectors
    systemic = _SYSTEMIC[sector] + economy.random_stream(size, "shares").uniform(
        -0.15, 0.15, size.cds_firms
    )
    sectorial = _SECTORIAL[sector]
    return cds_firms(size).assign(
        systemic=systemic, sectorial=sectorial, idiosyncratic=1 - systemic - sectorial
    )


def common_levels(size: MarketSize, last: date) -> Iterator[tuple[int, np.ndarray]]:
    """For each year, weekdays × (the global process, then each sector's), in daily deviations."""
    level = np.zeros(1 + size.sectors)
    for year in range(size.cds_start.year, last.year + 1):
        days = economy.weekdays_of(year)
        shocks = economy.random_stream(size, "sectors", year).standard_normal(
            (len(days), len(level))
        )
        shocks[:, 0] = economy.credit_shocks(size, year) * (1 + 1.2 * economy.stress(size, days))
        levels = economy.reverting(level, shocks)
        level = levels[-1].copy()
        # Seventy deviations multiply the typical spread by about 2.3.
        levels[:, 0] += 70 * economy.slump(size, days)
        yield year, levels


def quotes_by_year(size: MarketSize, last: date) -> Iterator[tuple[int, pa.Table]]:
    """Long tables of date, ticker, spread_bp, recovery and depth."""
    firms = true_shares(size)
    sector = np.arange(size.cds_firms) % size.sectors
    traits = economy.random_stream(size, "cds firms")
    typical_bp = _SPREAD_BP[sector] * traits.lognormal(0, 0.45, size.cds_firms)
    volatility = DAILY_VOLATILITY * traits.uniform(0.8, 1.25, size.cds_firms)
    depth = traits.integers(3, 15, size.cds_firms)
    recovery = traits.choice([0.4, 0.4, 0.4, 0.35, 0.25], size.cds_firms)
    loading = np.sqrt(firms[["systemic", "sectorial", "idiosyncratic"]].to_numpy().T)
    if VOLATILE_SECTOR in size.faults:
        loading[1, sector == size.sectors - 1] *= _VOLATILE_BY
    own = np.zeros((1, size.cds_firms))
    for year, common in common_levels(size, last):
        days = economy.weekdays_of(year)
        stream = economy.random_stream(size, "cds own", year)
        own = economy.reverting(own[-1], stream.standard_normal((len(days), size.cds_firms)))
        level = loading[0] * common[:, :1] + loading[1] * common[:, 1 + sector] + loading[2] * own
        spread_bp = typical_bp * np.exp(volatility * level)
        spread_bp[:, DEFAULTER] *= _run_up_to_default(size, days)
        if SPIKES in size.faults:
            errors = economy.random_stream(size, "cds spikes", year)
            wrong = errors.random(spread_bp.shape) < 0.001
            spread_bp[wrong] *= errors.choice(_SPIKES, wrong.sum())
        contributors = depth + stream.integers(-1, 2, spread_bp.shape)
        day, firm = np.nonzero(_quoted(size, days, last))
        columns = {
            "date": days[day],
            "ticker": pa.array(firms["ticker"].tolist()).take(firm),
            "spread_bp": spread_bp[day, firm].round(2),
            "recovery": recovery[firm],
            "depth": contributors[day, firm],
        }
        yield year, pa.table(columns)


def positions(size: MarketSize) -> pd.DataFrame:
    """A book that has mostly sold protection, on up to 40 of the firms that quote throughout."""
    tickers = cds_firms(size)["ticker"].iloc[LATE_STARTER + 1 :].head(40)
    millions = economy.random_stream(size, "positions").choice([-5, 5, 10, 10, 20], len(tickers))
    return pd.DataFrame({"ticker": tickers, "notional": millions * 1_000_000})


def fund(size: MarketSize, last: date, unquoted: str) -> pd.DataFrame:
    """Quarterly statements of a fund that sells protection and hedges half of it with the index.

    It has a curve trade too, and a position in the `unquoted` firm, which has no CDS.
    """
    tickers, rows = cds_firms(size)["ticker"].iloc[LATE_STARTER + 1 :].tail(24).tolist(), []
    for day in pd.date_range(size.equities_start, last, freq="BQE"):
        stream = economy.random_stream(size, f"credit fund {day:%Y-%m}")
        lines = [
            (name, "sell", stream.choice([5, 10, 15]), stream.choice([3, 5, 7])) for name in tickers
        ]
        hedge = sum(line[2] for line in lines) // 2
        lines += [
            (tickers[0], "buy", 10, 10),
            (unquoted, "sell", 5, 5),
            ("credit_index", "buy", hedge, 5),
        ]
        rows += [
            (
                f"{day:%Y-%m-%d}",
                FUND,
                name,
                "CDS",
                side,
                millions * 10**6,
                f"{day.year + years}-06-20",
                "USD",
            )
            for name, side, millions, years in lines
        ]
    columns = ["date", "fund", "ticker", "type", "side", "notional", "maturity", "currency"]
    return pd.DataFrame(rows, columns=columns)


def _run_up_to_default(size: MarketSize, days: np.ndarray) -> np.ndarray:
    days_left = (np.datetime64(economy.default_day(size)) - days).astype(float)
    return np.exp(np.interp(days_left, [0, 7, 35], [2.4, 1.0, 0]))


def _quoted(size: MarketSize, days: np.ndarray, last: date) -> np.ndarray:
    quoted = np.tile(economy.within(days, size.cds_start, last)[:, None], size.cds_firms)
    quoted[:, DEFAULTER] &= days <= np.datetime64(economy.default_day(size))
    quoted[:, LATE_STARTER] &= days >= np.datetime64(size.cds_start + LATE_BY)
    if PASSING_SECTOR in size.faults:
        leaves, returns = (size.cds_start + after for after in ABSENCE)
        absent = economy.within(days, leaves, returns - timedelta(days=1))
        quoted[absent, size.sectors - 1 :: size.sectors] = False
    return quoted
