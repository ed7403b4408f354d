"""Estimated splits, from the quoted firms' stored ones and the folder's stocks."""

from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import array_digest
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.inputs.values.text import key
from risk_pipeline.market.links import link_firms
from risk_pipeline.warehouse.log import checksum
from .model.estimates import estimated_decompositions
from .model.stocks import Stocks

STOCK_PARTS = ("equities", "equities_monthly")


def _rows(context: RunContext, part: str) -> pd.DataFrame | None:
    rows = context.rows(part)
    return None if rows is None or rows.empty else rows


def _applies(context: RunContext) -> bool:
    return context.part("cds") is not None and any(
        _rows(context, part) is not None for part in STOCK_PARTS
    )


def _stocks(context: RunContext) -> Stocks:
    daily, monthly, sizes = (_rows(context, part) for part in (*STOCK_PARTS, "market_caps"))
    label = context.settings.credit.group_by
    return context.once("stock traits", lambda: Stocks.of(daily, monthly, sizes, label))


def _stock_of(context: RunContext) -> dict[str, str]:
    """Each CDS ticker's stock: the linked one, else the only one of the same name."""

    def link() -> dict[str, str]:
        swaps, daily, monthly = (_names(context, part) for part in ("cds", *STOCK_PARTS))
        stocks = daily | monthly
        links = link_firms(swaps, stocks, context.rows("firms")).firm_of_cds
        found = {ticker: stock for ticker, stock in links.items() if stock in stocks}
        taken, named = set(found.values()), pd.Series(stocks, dtype=object)
        by_name = {name: stock for stock, name in named.drop_duplicates(keep=False).items() if name}
        for ticker, name in swaps.items():
            if ticker not in found and name in by_name and by_name[name] not in taken:
                found[ticker] = by_name[name]
        return found

    return context.once("stock of each CDS", link)


def _names(context: RunContext, part: str) -> dict[str, str]:
    if (rows := context.rows(part)) is None:
        return {}
    first = rows[["ticker", "name"]][~rows["ticker"].duplicated()].astype("str").fillna("")
    return dict(zip(first["ticker"], map(key, first["name"]), strict=True))


def _digest(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    """A stock that is yet to be listed, or a CDS yet to be quoted, leaves no trace."""
    stocks, swaps = _stocks(context), context.part("cds").rows
    first = swaps[["ticker", "date"]][~swaps["ticker"].duplicated()]
    since, stock_of = dict(zip(first["ticker"], first["date"], strict=True)), _stock_of(context)

    def of_row(row: np.ndarray) -> str:
        known = ~np.isnan(row)
        return checksum("\n".join(stocks.tickers[known]), array_digest(row[known]))

    @cache
    def of_period(period: int) -> str:
        for row, codes in zip(
            stocks.returns.rows(period, 1), stocks.sectors.rows(period, 1), strict=True
        ):
            return checksum(of_row(row), str(stocks.sector_names[codes[~np.isnan(row)]].tolist()))
        return ""

    digests = {}
    for week in pd.DatetimeIndex(weeks):
        (last, length), end = stocks.window(week), week + pd.Timedelta(days=7)
        links = [f"{ticker} {stock}" for ticker, stock in stock_of.items() if since[ticker] < end]
        window = map(of_period, range(last - length + 1, last + 1))
        digests[week.date()] = checksum(*window, of_row(stocks.size(week)), *sorted(links))
    return digests


def _estimates(step: Step) -> Result:
    splits = step.read("firm_decompositions", "week, ticker, sector, beta, systemic, sectorial")
    stocks, stock_of = _stocks(step.context), _stock_of(step.context)
    return estimated_decompositions(splits, stocks, stock_of, step.periods)


TABLES = (
    Table(
        "estimated_decompositions",
        _estimates,
        lambda _: {"firm_decompositions": 0},
        key=("week", "ticker"),
        digest_inputs=_digest,
        applies=_applies,
    ),
)
