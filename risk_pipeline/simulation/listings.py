"""What else is known of the listed firms: the index, daily ranges, values, accounts and CDS."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.simulation import economy, equities
from risk_pipeline.simulation.firms import cds_firms, listed_firms
from risk_pipeline.simulation.sizes import MarketSize

PUBLISHED_AFTER = pd.Timedelta(days=40)
# How far a day's high or low typically passes its two closes, in calm times.
OVERSHOOT = 0.005
# Each quarter, book equity closes this much of its distance to market value.
BOOK_ADJUSTMENT = 0.1

Years = Iterable[tuple[int, pa.Table]]


def market_index(size: MarketSize, last: date) -> pd.DataFrame:
    """The levels of the factor that all the listed firms share."""
    years = range(size.equities_start.year, max(last.year, size.equities_start.year) + 1)
    days = np.concatenate([economy.weekdays_of(year) for year in years])
    returns = np.concatenate([economy.market_returns(size, year) for year in years])
    levels = (1000 * np.cumprod(1 + returns)).round(4)
    index = pd.DataFrame({"date": days.astype(str), "simulated_index": levels})
    return index[economy.within(days, size.equities_start, last)]


def with_ranges(size: MarketSize, prices: Years) -> Iterator[tuple[int, pa.Table]]:
    """The price tables with a high and a low, which enclose that close and the one before."""
    tickers = pd.Index(listed_firms(size)["ticker"])
    latest = pd.Series(np.nan, tickers)
    for year, table in prices:
        rows, days = table.to_pandas(), economy.weekdays_of(year)
        by_firm = rows.groupby("ticker")["price"]
        before = by_firm.shift().fillna(rows["ticker"].map(latest)).to_numpy(float)
        latest.update(by_firm.last())
        stream = economy.random_stream(size, "ranges", year)
        shared = 0.3 * stream.standard_normal(len(days)) + economy.stress(size, days)
        noise = shared[:, None] + 0.4 * stream.standard_normal((2, len(days), size.assets))
        day = days.searchsorted(table["date"].to_numpy())
        above, below = OVERSHOOT * np.exp(noise[:, day, tickers.get_indexer(rows["ticker"])])
        price = rows["price"].to_numpy()
        high, low = np.fmax(price, before) * np.exp(above), np.fmin(price, before) / np.exp(below)
        yield (
            year,
            table.append_column("high", [high.round(4)]).append_column("low", [low.round(4)]),
        )


def market_caps_by_year(size: MarketSize, last: date) -> Iterator[tuple[int, pa.Table]]:
    """Long tables of date, ticker and market value. The number of shares never changes."""
    tickers = pd.Index(listed_firms(size)["ticker"])
    shares = economy.random_stream(size, "shares").uniform(100, 600, size.assets)
    for year, table in equities.prices_by_year(replace(size, faults=frozenset()), last):
        held = shares[tickers.get_indexer(table["ticker"].to_pandas())]
        values = (held * table["price"].to_numpy()).round(2)
        yield year, table.select(["date", "ticker"]).append_column("market_cap", [values])


def balance_sheets(size: MarketSize, last: date) -> pd.DataFrame:
    """The quarters published by `last`. Financial firms alone have enough debt for an SRISK."""
    firms = listed_firms(size).set_index("ticker")
    spread = economy.random_stream(size, "leverage").uniform(1, 2, size.assets)
    leverage = np.where(firms["sector"] == "Financials", 11, 1.6) * pd.Series(spread, firms.index)
    equity = pd.Series(np.nan, firms.index)
    sheets = []
    for year, table in market_caps_by_year(size, last):
        values = table.to_pandas(date_as_object=False).set_index("ticker")
        for end in pd.date_range(str(year), periods=4, freq="QE"):
            if end + PUBLISHED_AFTER > pd.Timestamp(last):
                break
            closing = values.loc[values["date"] == pd.offsets.BDay().rollback(end), "market_cap"]
            book = equity[closing.index].fillna(closing)
            book += BOOK_ADJUSTMENT * (closing - book)
            equity.update(book)
            sheets += [
                (end, ticker, round(leverage[ticker] * value), round(value), end + PUBLISHED_AFTER)
                for ticker, value in book.items()
            ]
    return pd.DataFrame(sheets, columns=["date", "ticker", "assets", "equity", "published"])


def cds_tickers(size: MarketSize) -> pd.Series:
    """For each listed firm, a CDS of its sector and region while they last. Every fourth has none.

    The first of each market are paired, so the two that default are one firm.
    """
    listed, quoted = (
        firms.assign(turn=firms.groupby(["sector", "region"]).cumcount())
        for firms in (listed_firms(size), cds_firms(size))
    )
    pairs = listed.merge(quoted, "left", ["sector", "region", "turn"], suffixes=("", "_cds"))
    return pairs["ticker_cds"].where(pairs.index % 4 != 3)
