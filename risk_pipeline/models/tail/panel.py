"""Monthly rows as a months-by-stocks array, and the window that ends at a month."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion
from risk_pipeline.models.tail.parameters import TailSettings

NO_REGION = -1


@dataclass(frozen=True)
class Panel:
    """Stocks are in ticker order, so that no result depends on the order of the rows."""

    months: pd.DatetimeIndex
    tickers: np.ndarray
    returns: np.ndarray  # (n_months, n_stocks), NaN for gaps
    region_codes: np.ndarray  # (n_months, n_stocks), positions in `regions`
    regions: np.ndarray


@dataclass(frozen=True)
class Window:
    stocks: np.ndarray  # (n_stocks,), positions in the panel
    returns: np.ndarray  # (n_months, n_stocks), the last row complete
    present: np.ndarray  # (n_months, n_stocks)
    region_codes: np.ndarray  # (n_stocks,), as of the last month


def sorted_codes(labels: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Positions in the sorted names (−1 for a missing one), whatever the type of the column."""
    codes, found = pd.factorize(labels)
    names, ranks = np.unique(np.asarray(found, dtype=object), return_inverse=True)
    return np.append(ranks, -1).astype(np.int32)[codes], names


def build_panel(rows: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> Panel:
    months = pd.date_range(first, last, freq="MS")
    positions = months.get_indexer(pd.DatetimeIndex(rows["month"]))
    inside = positions >= 0
    stocks, tickers = sorted_codes(rows["ticker"][inside])
    codes, regions = sorted_codes(rows["region"][inside])
    returns = np.full((len(months), len(tickers)), np.nan)
    returns[positions[inside], stocks] = rows["excess_return"].to_numpy(dtype=float)[inside]
    region_codes = np.full(returns.shape, NO_REGION, dtype=np.int32)
    region_codes[positions[inside], stocks] = codes
    return Panel(months, tickers, returns, region_codes, regions)


def cut_window(
    panel: Panel, month: pd.Timestamp, settings: TailSettings
) -> tuple[Window | None, list[Exclusion]]:
    """The stocks and months that enter the factor model of `month`, and those left out."""
    end = panel.months.get_loc(month) + 1
    span = slice(end - settings.window_months, end)
    returns = panel.returns[span]
    present = ~np.isnan(returns)
    counts = present.sum(axis=0)
    long_enough = present[-1] & (counts >= settings.min_returns)
    varies = np.fmax.reduce(returns, axis=0) > np.fmin.reduce(returns, axis=0)
    members = long_enough & varies
    stocks_by_month = (present & members).sum(axis=1)
    has_returns = present.any(axis=1)
    shortfall = _shortfall(has_returns, stocks_by_month, settings)
    if shortfall:
        return None, [Exclusion(month, WHOLE_PARTITION, shortfall)]

    usable = stocks_by_month >= settings.min_stocks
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
            for t in panel.tickers[present[-2] & ~present[-1]]
        ),
        *(
            (
                f"{dropped:%Y-%m}",
                f"a month of the window needs {settings.min_stocks} stocks, has {n}",
            )
            for dropped, n in zip(panel.months[span][thin], stocks_by_month[thin], strict=True)
        ),
    ]
    window = Window(
        np.flatnonzero(members),
        returns.compress(members, axis=1)[usable],
        present.compress(members, axis=1)[usable],
        panel.region_codes[end - 1, members],
    )
    return window, [Exclusion(month, item, reason) for item, reason in left_out]


def _shortfall(has_returns: np.ndarray, stocks_by_month: np.ndarray, settings: TailSettings) -> str:
    if not has_returns[-1]:
        return "no stock has a return this month"
    if has_returns.sum() < settings.min_window_months:
        return f"needs {settings.min_window_months} months of returns, has {has_returns.sum()}"
    if stocks_by_month[-1] < settings.min_stocks:
        return (
            f"needs {settings.min_stocks} stocks with {settings.min_returns} returns, "
            f"has {stocks_by_month[-1]}"
        )
    usable = (stocks_by_month >= settings.min_stocks).sum()
    if usable < settings.min_window_months:
        return (
            f"needs {settings.min_window_months} months with {settings.min_stocks} stocks, "
            f"has {usable}"
        )
    return ""
