"""The CDS network's series: daily changes in log spreads, of firms or of their sectors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS
from risk_pipeline.core.results import Exclusion
from risk_pipeline.market.market import Market
from risk_pipeline.market.panel import DAY
from risk_pipeline.measures.network.model.windows import MIN_ASSETS, Window, days_in_window
from risk_pipeline.measures.network.settings import NetworkSettings
from .series import Series, SeriesWeek

# A median of daily changes is zero when half the quotes are stale, and one false quote moves a
# mean. So a sector's change is the mean without this share of its firms at each end.
_TRIMMED = 0.1
_WORDS = {
    "non-zero return": "change of spread",
    "returns": "spread changes",
    "a return": "a spread change",
    "the portfolio's assets": "the firms",
    "the portfolio has": "the spreads have",
    "assets": "firms",
}


def spread_changes(
    quotes: pd.DataFrame, settings: NetworkSettings, most_firms: int, min_sector_firms: int
) -> Series:
    """From date, ticker, spread_bp, switch_ratio, sector and region, in order of date."""
    market = Market(_changes(quotes), None, settings)
    sectors = _sector_history(quotes)
    labels = list(zip(sectors["ticker"], sectors["sector"], strict=True))

    def quoted(window: Window) -> int:
        return int(market.history(window.date, days_in_window(settings)).present.any(axis=0).sum())

    def fill(week: SeriesWeek, window: Window) -> SeriesWeek:
        window = replace(window, returns=np.log1p(window.returns))
        if len(window.tickers) <= most_firms and quoted(window) <= most_firms:
            return replace(week, windows=(window,))
        sector_of = dict(labels[: (sectors["date"] <= window.date).sum()])
        week = _by_sector(week, window, sector_of, min_sector_firms)
        if (found := len(week.windows[0].tickers)) >= MIN_ASSETS:
            return week
        return week.without_window(
            f"{quoted(window)} firms are too many, so it needs {MIN_ASSETS} sectors of "
            f"{min_sector_firms} usable firms, has {found}. Give sectors in firms.csv, or raise "
            "spillovers.most_cds_firms"
        )

    hashes = pd.util.hash_pandas_object(sectors, index=False).to_numpy()
    dated = sectors["date"].to_numpy().astype(DAY), hashes
    return Series(market, settings, fill, _WORDS, (dated,))


def _changes(quotes: pd.DataFrame) -> pd.DataFrame:
    """Each quote over the firm's last, less 1, so that the changes of thin days compound."""
    before = quotes.groupby("ticker", observed=True, sort=False)[["date", "spread_bp"]].shift()
    days = quotes["date"].to_numpy().astype(DAY)
    previous = before["date"].fillna(quotes["date"]).to_numpy().astype(DAY)
    # `switch_ratio` restates the last quote in today's contract.
    ratios = quotes["spread_bp"] / (before["spread_bp"] * quotes["switch_ratio"].fillna(1))
    is_near = np.busday_count(previous + 1, days) <= LONGEST_GAP_WEEKDAYS
    return quotes[["date", "ticker", "region"]].assign(simple_return=ratios.where(is_near) - 1)


def _sector_history(quotes: pd.DataFrame) -> pd.DataFrame:
    """The quotes on which a firm gets a sector, or another one."""
    rows = quotes[["date", "ticker", "sector"]].dropna()
    codes = pd.Series(pd.factorize(rows["sector"])[0], rows.index)
    is_new = codes.groupby(rows["ticker"], observed=True, sort=False).diff().ne(0)
    return rows[is_new].astype({"ticker": "str", "sector": "str"})


def _by_sector(
    week: SeriesWeek, window: Window, sector_of: dict[str, str], min_firms: int
) -> SeriesWeek:
    members: dict[str, list[int]] = {}
    left_out = []
    for column, ticker in enumerate(window.tickers):
        if ticker in sector_of:
            members.setdefault(sector_of[ticker], []).append(column)
        else:
            left_out.append((ticker, "has no sector, and the network is one of sectors"))
    changes = {}
    for sector, columns in sorted(members.items()):
        if len(columns) < min_firms:
            left_out.append((sector, f"needs {min_firms} usable firms, has {len(columns)}"))
        else:
            cut = int(_TRIMMED * len(columns))
            ordered = np.sort(window.returns.take(columns, axis=1), axis=1)
            changes[sector] = ordered[:, cut : len(columns) - cut].mean(axis=1)
    series = np.ascontiguousarray(np.array(list(changes.values())).T)
    return SeriesWeek(
        week.week,
        (replace(window, tickers=tuple(changes), returns=series),),
        (*week.exclusions, *(Exclusion(week.week, *each) for each in left_out)),
        "sectors",
    )
