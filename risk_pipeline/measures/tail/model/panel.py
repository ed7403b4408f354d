"""Monthly rows as a months-by-stocks array, and the window that ends at a month."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion
from ..settings import TailSettings

NO_REGION = -1


@dataclass(frozen=True)
class MonthlyPanel:
    """Stocks are in ticker order, so that no result depends on the order of the rows."""

    months: pd.DatetimeIndex
    tickers: np.ndarray
    returns: np.ndarray  # (n_months, n_stocks), NaN for gaps
    wild: np.ndarray  # (n_months, n_stocks)
    # (n_months, n_stocks): the position of the month from which a return is known to be false.
    false_from: np.ndarray
    region_codes: np.ndarray  # (n_months, n_stocks), positions in `regions`
    regions: np.ndarray


@dataclass(frozen=True)
class Window:
    stocks: np.ndarray  # (n_stocks,), positions in the panel
    returns: np.ndarray  # (n_months, n_stocks), the last row complete
    present: np.ndarray  # (n_months, n_stocks)
    wild: np.ndarray  # (n_months, n_stocks), or known to be false
    region_codes: np.ndarray  # (n_stocks,), as of the last month


def sorted_codes(labels: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Positions in the sorted names (−1 for a missing one), whatever the type of the column."""
    codes, found = pd.factorize(labels)
    names, ranks = np.unique(np.asarray(found, dtype=object), return_inverse=True)
    return np.append(ranks, -1).astype(np.int32)[codes], names


def flags(rows: pd.DataFrame, column: str) -> np.ndarray:
    """False where the flag is missing, as it is in rows that were never screened."""
    if column not in rows:
        return np.zeros(len(rows), dtype=bool)
    return rows[column].to_numpy(dtype=bool, na_value=False)


def build_panel(
    rows: pd.DataFrame, screened: pd.DataFrame | None, first: pd.Timestamp, last: pd.Timestamp
) -> MonthlyPanel:
    months = pd.date_range(first, last, freq="MS")
    positions = months.get_indexer(pd.DatetimeIndex(rows["month"]))
    inside = positions >= 0
    stocks, tickers = sorted_codes(rows["ticker"][inside])
    codes, regions = sorted_codes(rows["region"][inside])
    returns = np.full((len(months), len(tickers)), np.nan)
    returns[positions[inside], stocks] = rows["excess_return"].to_numpy(dtype=float)[inside]
    region_codes = np.full(returns.shape, NO_REGION, dtype=np.int32)
    region_codes[positions[inside], stocks] = codes
    wild = np.zeros(returns.shape, dtype=bool)
    wild[positions[inside], stocks] = flags(rows, "wild")[inside]
    false_from = np.full(returns.shape, len(months), dtype=np.int32)
    panel = MonthlyPanel(months, tickers, returns, wild, false_from, region_codes, regions)
    if screened is not None:
        _mark_false(panel, screened[screened["used"].isna()])
    return panel


def _mark_false(panel: MonthlyPanel, screened: pd.DataFrame) -> None:
    """A false return keeps its place in later windows, so that a small sample loses no month.

    There it counts as an outlier: pulled in for the factors, and left out of the loadings.
    """
    known, time = (panel.months.get_indexer(screened[name]) for name in ("month", "return_month"))
    stock = pd.Index(panel.tickers).get_indexer(screened["ticker"].astype(object))
    inside = (known >= 0) & (time >= 0) & (stock >= 0)
    np.minimum.at(panel.false_from, (time[inside], stock[inside]), known[inside])
    absent = inside & (known == time)
    panel.returns[time[absent], stock[absent]] = screened["reported"].to_numpy()[absent]


def cut_window(
    panel: MonthlyPanel, month: pd.Timestamp, settings: TailSettings
) -> tuple[Window | None, list[Exclusion]]:
    """The stocks and months that enter the factor model of `month`, and those left out."""
    end = panel.months.get_loc(month) + 1
    span = slice(end - settings.window_months, end)
    is_false = panel.false_from[span] < end
    returns = panel.returns[span].copy()
    returns[-1, is_false[-1]] = np.nan
    present = ~np.isnan(returns)
    counts = present.sum(axis=0)
    long_enough = present[-1] & (counts >= settings.min_returns)
    varies = np.fmax.reduce(returns, axis=0) > np.fmin.reduce(returns, axis=0)
    members = long_enough & varies
    stocks_by_month = (present & members).sum(axis=1)
    has_returns = present.any(axis=1)
    fewest = settings.min_stocks
    if _shortfall(has_returns, stocks_by_month, fewest, settings):
        fewest = settings.fewest_for_factors
    shortfall = _shortfall(has_returns, stocks_by_month, fewest, settings)
    if shortfall:
        return None, [Exclusion(month, WHOLE_PARTITION, shortfall)]

    usable = stocks_by_month >= fewest
    young = present[-1] & ~long_enough
    thin = has_returns & ~usable
    left_out = [
        *(
            (ticker, f"needs {settings.min_returns} returns in the window, has {count}")
            for ticker, count in zip(panel.tickers[young], counts[young].tolist(), strict=True)
        ),
        *(
            (t, "its returns in the window are all the same")
            for t in panel.tickers[long_enough & ~varies]
        ),
        *(
            (t, "had a return last month, and has none now")
            for t in panel.tickers[present[-2] & ~present[-1] & ~is_false[-1]]
        ),
        *(
            (
                f"{dropped:%Y-%m}",
                f"a month of the window needs {fewest} stocks, has {n}",
            )
            for dropped, n in zip(panel.months[span][thin], stocks_by_month[thin], strict=True)
        ),
    ]
    if fewest < settings.min_stocks:
        reason = f"the global factor rests on fewer than {settings.min_stocks} stocks"
        left_out.append(("(small sample)", reason))
    window = Window(
        np.flatnonzero(members),
        returns.compress(members, axis=1)[usable],
        present.compress(members, axis=1)[usable],
        (panel.wild[span] | is_false).compress(members, axis=1)[usable],
        panel.region_codes[end - 1, members],
    )
    return window, [Exclusion(month, item, reason) for item, reason in left_out]


def _shortfall(
    has_returns: np.ndarray, stocks_by_month: np.ndarray, fewest: int, settings: TailSettings
) -> str:
    if not has_returns[-1]:
        return "no stock has a return this month"
    if has_returns.sum() < settings.min_window_months:
        return f"needs {settings.min_window_months} months of returns, has {has_returns.sum()}"
    if stocks_by_month[-1] < fewest:
        return (
            f"needs {fewest} stocks with {settings.min_returns} returns, has {stocks_by_month[-1]}"
        )
    usable = (stocks_by_month >= fewest).sum()
    if usable < settings.min_window_months:
        return f"needs {settings.min_window_months} months with {fewest} stocks, has {usable}"
    return ""
