"""portfolio.csv, one book of stocks by relative weight, and universe.csv in the same layout."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from risk_pipeline.core.currency_units import major_unit
from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.lists.amounts import (
    drop_last_total,
    money_of,
    refuse_unread_side,
    weights_of,
)
from risk_pipeline.inputs.lists.books import holdings_frame
from risk_pipeline.inputs.lists.holdings import by_ticker, tickers_of
from risk_pipeline.inputs.lists.kinds import Row, rows_of
from risk_pipeline.inputs.lists.known_tickers import Known
from risk_pipeline.inputs.lists.position_columns import is_header, position_columns
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.series.labels import ATTRIBUTES
from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.text import is_missing, key, listed
from risk_pipeline.inputs.values.vocabulary import is_summary

COLUMNS = {
    "weight": "weight weights portfolioweight wgt wt w gewicht gewichtung poids peso allocation "
    "exposure marketvalue value amount",
    "from": "from start startdate fromdate datefrom validfrom since begin entry entrydate von ab",
    "until": "until to end enddate todate dateto validto validuntil till thru through exit "
    "exitdate bis",
}
UNIVERSE_COLUMNS = {role: COLUMNS[role] for role in ("from", "until")}
_MEMBER_COLUMNS = ["ticker", "weight", "from", "until", "amount", "currency"]


def further_columns(
    header: Sequence[str], format: FileFormat, found: dict[str, int]
) -> dict[str, int]:
    """Brokers' names for the ticker, and for the weight or the value."""
    columns = position_columns(header, format)
    if not is_header(columns):
        return found
    sizes = [columns[role] for role in ("weight", "value") if role in columns]
    is_named_only = columns["ticker"] == columns.get("name") and "ticker" in found
    ticker = {} if is_named_only else {"ticker": columns["ticker"]}
    return ({"weight": sizes[0]} if sizes else {}) | found | ticker


def portfolio_frame(table: TickerList, known: Known) -> pd.DataFrame:
    """Every line of the file. `members` and `as_holdings` each take their part of it."""
    columns = position_columns(table.header, table.format) | {"ticker": table.roles["ticker"]}
    statement = table.with_roles(columns)
    _drop_totals_and_text(statement, known)
    weights = _weights(table, has_quantities="quantity" in columns)
    rows = rows_of(statement, known)
    _warn_of_mixtures(statement, rows, known)
    is_member = [_is_member(table, at, row, known) for at, row in enumerate(rows)]
    table.cells["ticker"][:] = [
        own if member and row.kind == "cash" else row.ticker or own
        for own, row, member in zip(table.cells["ticker"], rows, is_member, strict=True)
    ]
    frame = _dated(table, weights)
    frame["kind"] = pd.Series("equity" if r.kind in ("unknown", "total") else r.kind for r in rows)
    frame["reason"] = pd.Series(row.reason if row.kind == "other" else "" for row in rows)
    frame["is_member"] = pd.Series(is_member)
    advice = " Several funds, accounts or dates belong in holdings/."
    _refuse_overlaps(table, frame[frame["is_member"]], advice)
    return frame


def universe_frame(table: TickerList) -> pd.DataFrame:
    if not table.lines:
        raise InputError(f"{table.path}: it lists no firm. List their tickers, or remove it.")
    frame = _dated(table, np.ones(len(table.lines)))
    _refuse_overlaps(table, frame, "")
    return by_ticker(frame)


def _dated(table: TickerList, weights: np.ndarray) -> pd.DataFrame:
    start, end = table.periods()
    for row in np.flatnonzero(start > end)[:1].tolist():
        raise table.error(row, "`from` is later than `until`. Swap or correct them.")
    frame = pd.DataFrame(
        {"ticker": tickers_of(table), "weight": weights, "from": start, "until": end}
    )
    frame["amount"], currency = money_of(table, weights)
    frame["currency"] = pd.Series(currency, frame.index, "str")
    return frame.sort_values(["ticker", "from"], na_position="first", kind="stable")


def members(frame: pd.DataFrame) -> pd.DataFrame:
    return by_ticker(frame.loc[frame["is_member"], _MEMBER_COLUMNS])


def as_holdings(frame: pd.DataFrame) -> pd.DataFrame:
    """The weights are as written, and the date is the line's `from`."""
    named = frame.rename(columns={"from": "date", "amount": "value"}).assign(book="portfolio")
    return holdings_frame(named.assign(weight=named["weight"].where(named["value"].isna())))


def _drop_totals_and_text(table: TickerList, known: Known) -> None:
    rows, last = rows_of(table, known), len(table.lines) - 1
    # A last row called Total is left for its figure to decide, and one word may be a ticker.
    unwanted = [
        at
        for at, row in enumerate(rows)
        if (row.kind == "total" and not (at == last and is_summary(row.ticker)))
        or (row.kind == "text" and not row.ticker.isupper())
    ]
    table.drop(unwanted, "totals and text skipped")


def _weights(table: TickerList, has_quantities: bool) -> np.ndarray:
    unread = [name for name in table.unread if key(name) not in (*ATTRIBUTES, "isin", "note")]
    if "weight" in table.cells:
        drop_last_total(table, "weight")
        weights = weights_of(table)
    elif unread:
        raise InputError(
            f"{table.path}: no column is called weight; it has {listed(unread)}. Give one that "
            "role in reading.toml, or ignore them all there for equal weights."
            + " Numbers of shares are read in holdings/, from a dated file."
            * has_quantities
        )
    else:
        weights = np.ones(len(table.lines))
        table.note("no weight column, so equal weights")
    refuse_unread_side(
        table,
        "Move the file to holdings/, where sides are read, or "
        "give each short position a negative weight.",
    )
    if not weights.any():
        raise InputError(f"{table.path}: it holds nothing. List tickers and weights, or remove it.")
    return weights


def _is_member(table: TickerList, at: int, row: Row, known: Known) -> bool:
    """A line with a ticker of its own stays, and is not covered if that ticker has no prices."""
    own = table.cells["ticker"][at]
    if row.kind not in ("cash", "other", "cds"):
        return True
    is_a_stock = bool(known.stocks.find(own))
    if is_a_stock and row.kind != "cash":
        raise table.error(
            at,
            f"{own} is no stock here, since {row.reason or 'it is a CDS'}. Set skip_rows in "
            "reading.toml, or "
            "move the file to holdings/, which lists such positions as not covered.",
        )
    if not is_a_stock and (own == "NA" or not is_missing(own)):
        return True
    if row.kind == "cash":
        table.note(f"cash left out: {table.place(at)}")
    elif row.ticker:
        table.warnings.append(f"{table.place(at)} ({row.ticker}) has no ticker, and is left out")
    return False


def _warn_of_mixtures(table: TickerList, rows: list[Row], known: Known) -> None:
    """The weights are applied to returns in each stock's own currency, as one book for all time."""
    stated = [*table.texts("currency"), *table.texts("local_currency")]
    priced = [code for row in rows for code in known.currencies.get(row.ticker, ())]
    currencies = {major_unit(currency_code(text))[0] for text in (*stated, *priced)} - {""}
    if len(currencies) > 1:
        table.warnings.append(
            f"its positions are in {listed(sorted(currencies))}, but its figures hold no currency "
            "risk. For that, put dated positions in holdings/ and rates in fx/"
        )
    for role, what in (("book", "funds"), ("account", "accounts"), ("account_number", "accounts")):
        if len(names := sorted(set(table.texts(role)) - {""})) > 1:
            table.warnings.append(
                f"it has several {what} ({listed(names, 4)}), which are taken as one. To keep "
                "them apart, move the file to holdings/"
            )
            break


def _refuse_overlaps(table: TickerList, frame: pd.DataFrame, advice: str) -> None:
    before = frame.shift()
    overlaps = (frame["ticker"] == before["ticker"]) & ~(frame["from"] > before["until"])
    for position in np.flatnonzero(overlaps)[:1]:
        earlier, row = frame.index[position - 1 : position + 1]
        raise table.error(
            row,
            f"{frame['ticker'][row]} is also listed on {table.place(earlier)} at the same time. "
            f"Give it one row, or `from` and `until` dates that do not overlap.{advice}",
        )
