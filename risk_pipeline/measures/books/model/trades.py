"""A book's positions after trades that have not been made."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from . import valuation
from .books import DatedBook
from .exposures import Exposure
from .lines import NOT_A_STOCK
from .positions import Positions


def after_trades(book: DatedBook, exposure: Exposure, trades: Mapping[str, float]) -> Positions:
    """`trades` are amounts of stocks to buy, in the base currency, whose cash pays for them."""
    held, prices = exposure.positions, book.prices
    rates = prices.rates(held.currencies, held.base, np.array([exposure.row]))[0]
    lines = []
    for name, value, at, is_cash, note in zip(
        held.names, exposure.values, held.currency_at, held.is_cash, held.notes, strict=True
    ):
        kind = "cash" if is_cash else "other" if name.endswith(NOT_A_STOCK) else "equity"
        currency = held.currencies[at]
        ticker = currency or "CASH" if is_cash else name.removesuffix(NOT_A_STOCK)
        lines.append((ticker, kind, value / rates[at], currency, note))
    lines += [(ticker, "equity", amount, held.base, "") for ticker, amount in trades.items()]
    lines.append(("CASH", "cash", -sum(trades.values()), held.base, ""))
    rows = pd.DataFrame(lines, columns=["ticker", "kind", "value", "currency", "reason"])
    rows = rows.assign(date=exposure.day, book=book.name, quantity=np.nan, weight=np.nan)
    described = valuation.described(rows.astype({"ticker": "category", "kind": "category"}), prices)
    traded = DatedBook(book.name, described, {}, held.base, book.settings, prices)
    if (found := traded.positions_on(exposure.day)) is None:
        raise InputError(f"With those trades, {book.name} cannot be valued: {traded.problem}")
    flags = tuple(book.flags(held, exposure.day))
    return replace(found, in_money=held.in_money, unvalued=held.unvalued, flags=flags)
