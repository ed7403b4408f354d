"""Credit books in a warehouse: their lines, priced for any week, and trades tried on them."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline._api.stored_inputs import named, stored_settings
from risk_pipeline._api.what_if import WhatIf, as_stored
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.measures.credit_books import steps
from risk_pipeline.measures.credit_books.model import positions, risk
from risk_pipeline.measures.credit_books.model.holdings import LINE_COLUMNS
from risk_pipeline.measures.credit_books.model.spreads import (
    RECENT_WEEKS,
    Spreads,
    Week,
    names_an_index,
)
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.books import stored_book
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.frames import compact_frame

_SECTIONS = ("credit", "credit_books", "credit_studies")


def settings_of(connection: Connection, week: date) -> SharedSettings:
    used = stored_settings(connection, week, "credit_book_risk", "global_risk_factor")
    return Settings.model_validate({name: used[name] for name in _SECTIONS if name in used})


def reader(connection: Connection, last: date, looks_back: Mapping[str, int]) -> steps.Read:
    def read(table: str, columns: str) -> pd.DataFrame:
        first = Period.WEEK.shifted(last, -looks_back[table])
        query = f"SELECT {columns} FROM {table} WHERE week BETWEEN ? AND ?"
        return compact_frame(connection, query, [first, last])

    return read


def stored_spreads(connection: Connection, last: date, weeks_before: int, group_by: str) -> Spreads:
    read = reader(connection, last, steps.quotes_back(weeks_before))
    return steps.read_spreads(read, pd.DatetimeIndex([last]), weeks_before, group_by)


def credit_book_names(connection: Connection) -> list[str]:
    query = "SELECT DISTINCT book FROM credit_book_positions ORDER BY book"
    return [name for (name,) in connection.execute(query).fetchall()]


def is_credit_book(connection: Connection, book: str) -> bool:
    """Whether it holds swaps and no stocks."""
    name = stored_book(connection, book)
    has_stocks = connection.execute("FROM book_values WHERE book = ? LIMIT 1", [name]).fetchall()
    return name in credit_book_names(connection) and not has_stocks


def stored_lines(connection: Connection, book: str, week: date) -> pd.DataFrame:
    """The book's rows of credit_book_positions."""
    name = stored_book(connection, book)
    query = "FROM credit_book_positions WHERE book = ? AND week = ? ORDER BY line"
    if len(rows := connection.execute(query, [name, week]).df()):
        return rows
    ((first, last, why),) = connection.execute(
        """SELECT min(week), max(week),
                  (SELECT min(reason) FROM exclusions WHERE asset = 'credit_book_positions'
                   AND "partition" = $week AND item = $book)
           FROM credit_book_positions WHERE book = $book""",
        {"book": name, "week": week},
    ).fetchall()
    if first is None:
        raise InputError(f"{name} holds no credit default swaps. Stress its equities instead.")
    remedy = why or f"Choose a week from {first} to {last}."
    raise InputError(f"{name} has no credit positions in the week of {week}. {remedy}")


def given_lines(
    connection: Connection,
    notionals: Mapping[str, float] | pd.Series,
    week: date,
    argument: str = "positions",
) -> pd.DataFrame:
    """New five-year contracts, with the sectors and proxies that the warehouse knows."""
    given = pd.Series(notionals, dtype=object)
    values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).all():
        ticker = given.index[~np.isfinite(values)][0]
        raise InputError(f"{argument}: {ticker} needs a finite number.")
    settings = settings_of(connection, week)
    known = connection.execute(
        f"""SELECT ticker, sector, proxy FROM (
                SELECT ticker, sector, proxy, week FROM credit_book_positions WHERE week <= ?
                UNION ALL SELECT ticker, {settings.credit.group_by}, NULL, NULL FROM firms)
            QUALIFY row_number() OVER (PARTITION BY ticker ORDER BY week DESC, sector) = 1""",
        [week],
    ).df()
    lines = pd.DataFrame({"ticker": given.index.astype(str), "notional": values})
    lines = lines.merge(known.astype("str"), how="left", on="ticker")
    if index := settings.credit_studies.credit_index:
        lines.loc[lines["proxy"].isna() & lines["ticker"].map(names_an_index), "proxy"] = index
    return lines.reindex(columns=list(LINE_COLUMNS)).astype(LINE_COLUMNS)


def priced_lines(
    connection: Connection, lines: pd.DataFrame, week: date, settings: SharedSettings
) -> pd.DataFrame:
    """In the columns of credit_book_positions, but for the week, the book and the currency."""
    spreads = stored_spreads(connection, week, RECENT_WEEKS, settings.credit.group_by)
    now = Week(spreads, spreads.panel.weeks[-1], RECENT_WEEKS)
    quotes = connection.execute(
        "SELECT week, date, ticker, recovery FROM raw_cds_spreads WHERE week = ?", [week]
    ).df()
    recoveries = positions.last_recoveries(quotes).get(now.number, {})
    found = positions.priced(lines, now, pd.Timestamp(week), recoveries, settings.credit_studies)
    return pd.DataFrame(found).astype({name: positions.POSITION_COLUMNS[name] for name in found})


def what_if_credit(
    connection: Connection,
    book: str,
    day: date | None,
    trades: Mapping[str, float] | pd.Series | None,
) -> WhatIf:
    ((latest,),) = connection.execute("SELECT max(week) FROM credit_book_positions").fetchall()
    week = Period.WEEK.holding(day or latest or date.today())
    held, settings = stored_lines(connection, book, week), settings_of(connection, week)
    weeks = pd.DatetimeIndex([week])
    read = reader(connection, week, steps.market_read(settings))
    spreads, splits = steps.stored_market(read, weeks, settings)
    if trades is not None and len(trades):
        new = priced_lines(
            connection, given_lines(connection, trades, week, "trades"), week, settings
        )
        for ticker in new.loc[new["spread_bp"].isna(), "ticker"]:
            quoted = named(ticker, spreads.tickers.tolist(), "CDS")
            raise InputError(f"trades: {ticker} has no spread in the week of {week}. See {quoted}.")
        shared = held[["week", "book", "currency", "holdings_date"]].iloc[0].to_dict()
        held = pd.concat([held, new.assign(**shared, line=new["line"] + held["line"].max())])
    books = risk.Books(
        positions.held_by_week(held),
        spreads,
        splits,
        settings.credit_books,
        settings.credit_studies,
    )
    found = {
        "credit_book_risk": risk.credit_book_risk(books, weeks),
        "credit_book_parts": risk.credit_book_parts(books, weeks),
    }
    left_out = [(name, *why[1:]) for name, result in found.items() for why in result.exclusions]
    return WhatIf(
        as_stored(connection, "portfolio_risk", None),
        as_stored(connection, "risk_contributions", None),
        exclusions=pd.DataFrame(left_out, columns=["asset", "item", "reason"]),
        **{name: as_stored(connection, name, result.rows) for name, result in found.items()},
    )
