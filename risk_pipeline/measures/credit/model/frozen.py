"""Frozen CDS quotes, by the rule that takes a firm out of the networks."""

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Exclusion
from risk_pipeline.market.settings import MarketSettings
from risk_pipeline.market.trading_days import at_least
from .weekly import sorted_codes

FROZEN_SETTINGS = tuple(
    f"network.{key}" for key in ("stale_days", "calendar_days", "calendar_share")
)


def mark_frozen(quotes: pd.DataFrame, settings: MarketSettings) -> pd.DataFrame:
    """Adds `frozen`: the firm's spread has not changed in the last `stale_days` trading days."""
    firms, _ = sorted_codes(quotes["ticker"])
    dates, _ = pd.factorize(quotes["date"], sort=True)
    counts = pd.Series(np.bincount(dates))
    best_before = counts.rolling(settings.calendar_days, min_periods=1).max().shift(fill_value=0)
    is_trading = counts.to_numpy() >= at_least(settings.calendar_share, best_before.to_numpy())

    order = np.lexsort((dates, firms))
    days = np.cumsum(is_trading, dtype=np.int32)[dates[order]]
    spreads = quotes["spread_bp"].to_numpy(dtype=float)[order]
    changed = (np.diff(firms[order], prepend=-1) != 0) | (np.diff(spreads, prepend=np.nan) != 0)
    last_change = np.flatnonzero(changed)[np.cumsum(changed) - 1]
    frozen = np.empty(len(quotes), dtype=bool)
    frozen[order] = days - days[last_change] >= settings.stale_days
    return quotes.assign(frozen=frozen)


def is_frozen(quotes: pd.DataFrame) -> np.ndarray:
    """Rows that an earlier release stored have no mark."""
    if "frozen" not in quotes:
        return np.zeros(len(quotes), dtype=bool)
    return quotes["frozen"].to_numpy(dtype=bool, na_value=False)


def frozen_exclusions(marked: pd.DataFrame, settings: MarketSettings) -> list[Exclusion]:
    first = marked.loc[marked["frozen"], ["week", "ticker", "date"]].drop_duplicates(
        ["week", "ticker"]
    )
    reason = f"a frozen quote: no change of spread in the last {settings.stale_days} trading days"
    return [
        Exclusion(week, ticker, f"{reason} (from {day:%Y-%m-%d})")
        for week, ticker, day in first.itertuples(index=False)
    ]
