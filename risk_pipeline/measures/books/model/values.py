"""The rows of book_values."""

from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from .books import DatedBook, Stretch
from .exposures import why_unvalued
from .funds import Funds
from .rows import Gathering, frame_of, in_words


def book_values(funds: Funds, weeks: pd.DatetimeIndex) -> Result:
    gathering, blocks = Gathering(funds, weeks), []
    for book in funds:
        for stretch in book.stretches(gathering.first, gathering.last):
            blocks.append(block := _block(book, stretch))
            for day in block["date"][np.isnan(block["net_asset_value"])]:
                gathering.miss(book, day, why_unvalued(stretch.positions, day))
    rows = frame_of(blocks)
    return gathering.result(rows.dropna(subset="net_asset_value") if blocks else rows)


def _block(book: DatedBook, stretch: Stretch) -> dict[str, Any]:
    held, rows = stretch.positions, stretch.rows
    values, days = held.values(rows), book.prices.dates[rows]
    cautions = [in_words([*book.flags(held, day), *held.remarks]) for day in days]
    return {
        "date": days,
        "book": book.name,
        "currency": (book.base or None) if held.in_money else None,
        "net_asset_value": values.sum(axis=1),
        "gross_exposure": np.abs(values[:, ~held.is_cash]).sum(axis=1),
        "net_exposure": values[:, ~held.is_cash].sum(axis=1),
        "profit": np.append(_first_profit(book, int(rows[0])), held.profits(rows[:-1], rows[1:])),
        "holdings_date": np.full(len(rows), held.date, "datetime64[us]"),
        "in_money": held.in_money,
        "caution": np.array(cautions, dtype=object),
    }


def _first_profit(book: DatedBook, row: int) -> float:
    """On a stretch's first day, which the positions before it may have earned. NaN if none did."""
    prices, day = book.prices, book.prices.dates[row]
    before = book.row_before(day)
    last = book.place_on(day - 1)
    first = last if before is None else book.place_on(prices.dates[before])
    if last < 0:
        return np.nan
    profit = 0.0
    # More than one date's positions earn it if a file is dated on a weekend or a holiday.
    for place in range(first, last + 1):
        if (held := book.positions_on(book.dates[place])) is None:
            return np.nan
        until = row if place == last else prices.row_of(book.dates[place + 1])
        if until >= held.first_row:
            since = -1 if before is None else before
            profit += held.profits(np.array([since]), np.array([until]))[0]
    return profit
