"""credit_positions.csv: one undated book of credit default swaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.lists.amounts import drop_last_total, refuse_unread_side, scale_of
from risk_pipeline.inputs.lists.books import holdings_frame
from risk_pipeline.inputs.lists.holdings import by_ticker, tickers_of
from risk_pipeline.inputs.lists.position_columns import position_columns
from risk_pipeline.inputs.lists.swaps import Swaps, Terms
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.lists.value_currencies import stated_currency
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.money import are_currencies

COLUMNS = {
    "notional": "notional notionals notionalamount nominal position exposure amount",
    "recovery": "recovery recoveryrate",
    "side": "side direction buysell protection",
}
_FURTHER = ("notional", "cs01", "side", "maturity", "currency", "local_currency")


def further_columns(
    header: Sequence[str], format: FileFormat, found: dict[str, int]
) -> dict[str, int]:
    columns = position_columns(header, format)
    return {role: columns[role] for role in _FURTHER if role in columns} | found


def positions_frame(table: TickerList) -> pd.DataFrame:
    """Lines are netted if they agree in firm, maturity and currency."""
    sizes = [role for role in ("notional", "cs01") if role in table.cells]
    if not sizes or not table.lines:
        raise InputError(
            f"{table.path}: it needs the columns ticker and notional (or cs01), and a row per "
            "position."
        )
    drop_last_total(table, sizes[0])
    if "side" not in table.cells:
        refuse_unread_side(
            table,
            "In reading.toml, give it the role side and rename its cells to buy or sell "
            "(protection), or ignore it.",
        )
    amounts = [
        table.numbers(role, required=sizes == [role])[0] * scale_of(table, role)
        for role in ("notional", "cs01")
    ]
    swaps, rows = Swaps(table, *amounts), range(len(table.lines))
    frame = pd.DataFrame([swaps.terms(row) for row in rows], columns=Terms._fields)
    frame["ticker"] = tickers_of(table)
    with_currency = _with_currency_column(table)
    currencies = [stated_currency(with_currency, row, sizes[0]) for row in rows]
    dollar = "" if set(currencies) <= {"$", ""} else "USD"
    frame["currency"] = [dollar if currency == "$" else currency for currency in currencies]
    frame["recovery"] = _one_recovery_a_firm(table, frame)
    netted = holdings_frame(frame)
    if len(netted) < len(frame):
        table.note("several positions in one firm are netted")
    columns = ["ticker", "notional", "recovery", "cs01", "maturity", "tenor", "currency"]
    return by_ticker(netted[columns])


def _with_currency_column(table: TickerList) -> TickerList:
    """A column of currencies counts under any header."""
    if {"currency", "local_currency"} & table.cells.keys():
        return table
    others = (at for at in range(len(table.header)) if at not in table.roles.values())
    found = next((at for at in others if are_currencies(table.columns[at])), None)
    return table if found is None else table.with_roles(table.roles | {"currency": found})


def _one_recovery_a_firm(table: TickerList, frame: pd.DataFrame) -> pd.Series:
    first = frame.groupby("ticker")["recovery"].transform("first")
    for row in np.flatnonzero(frame["recovery"].notna() & (first != frame["recovery"]))[
        :1
    ].tolist():
        raise table.error(
            row, f"{frame['ticker'][row]} has another recovery on an earlier row. Use one."
        )
    return first
