"""Which CDS and which stock are one firm's: the same ticker, or a column of firms.csv."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Links:
    firm_of_cds: dict[str, str]
    # A sentence for each link in firms.csv that could not be made.
    problems: list[str]


def link_firms(cds: Iterable[str], stocks: Iterable[str], listed: pd.DataFrame | None) -> Links:
    """A firm has at most one of each, and is known by its stock's ticker if it has a stock.

    A ticker that firms.csv links to another is never linked to its namesake.
    """
    cds, stocks = sorted(cds), list(stocks)
    cds_named, stock_named = _by_folded(cds), _by_folded(stocks)
    stated = _stated_pairs(listed)
    stock_of: dict[str, str] = {}
    problems = []
    for contract, share in stated:
        ticker, stock = cds_named.get(contract.casefold()), stock_named.get(share.casefold())
        if ticker is None or stock is None:
            # One list of firms may serve a folder that holds only some of them.
            if cds and stocks and (ticker or stock):
                absent = f"stock {share}" if ticker else f"CDS {contract}"
                problems.append(_unlinked(contract, share, f"the inputs have no {absent}"))
        elif stock_of.get(ticker) != stock:
            if ticker in stock_of or stock in stock_of.values():
                problems.append(_unlinked(contract, share, "one of them is linked already"))
            else:
                stock_of[ticker] = stock
    spoken_for = {ticker.casefold() for pair in stated for ticker in pair}
    firm_of_cds = {}
    for ticker in cds:
        namesake = stock_named.get(ticker.casefold())
        if ticker in stock_of or namesake is None:
            firm_of_cds[ticker] = stock_of.get(ticker, ticker)
        elif ticker.casefold() in spoken_for or ticker != cds_named[ticker.casefold()]:
            firm_of_cds[ticker] = f"{ticker} (CDS)"
        else:
            firm_of_cds[ticker] = namesake
    return Links(firm_of_cds, problems)


def _by_folded(tickers: list[str]) -> dict[str, str]:
    """The first spelling wins."""
    return {ticker.casefold(): ticker for ticker in reversed(tickers)}


def _stated_pairs(listed: pd.DataFrame | None) -> list[tuple[str, str]]:
    """(CDS, stock), sorted. A row's own ticker stands for the side that it does not name."""
    if listed is None:
        return []
    rows = listed.reindex(columns=["ticker", "cds_ticker", "equity_ticker"]).astype("str")
    rows = rows.dropna(subset=["cds_ticker", "equity_ticker"], how="all")
    sides = [rows[side].fillna(rows["ticker"]) for side in ("cds_ticker", "equity_ticker")]
    return sorted(set(zip(*sides, strict=True)))


def _unlinked(cds: str, stock: str, why: str) -> str:
    return f"The list of firms links the CDS {cds} to the stock {stock}, but {why}."
