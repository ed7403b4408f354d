"""The credit books' lines on the report's first screen."""

from collections.abc import Collection, Iterator

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Alert, Book
from risk_pipeline.exhibits.history import History
from risk_pipeline.warehouse.books import page_key
from .report import SECTION, books_in

_NONE = "no forecast this week"


def books(history: History, bounded: Collection[str]) -> Iterator[Book]:
    """Those with figures in the last week that has any, and those that a fault has stopped."""
    latest = history.latest("credit_book_risk")
    rows = books_in(history, latest)
    for row in rows.itertuples():
        book = Book(row.book, page_key(row.book), formats.MISSING, _NONE, bounded, row.book)
        if latest == history.this_week and pd.notna(row.value_at_risk):
            level = formats.level(history.setting("credit_book_risk", "confidence"))
            currency = f", in {row.currency}" if pd.notna(row.currency) else ""
            book = book._replace(
                risk=formats.money(row.value_at_risk),
                unit=f"one-week credit VaR at {level}{currency}, defaults aside",
                caution=row.caution if pd.notna(row.caution) else "",
            )
        yield book
    stopped = history.frame(
        """SELECT DISTINCT item FROM exclusions
           WHERE asset = 'credit_book_positions' AND "partition" = $this_week::DATE
             AND item IN (SELECT book FROM credit_book_positions WHERE week <= $week)
           ORDER BY item""",
        this_week=history.this_week,
    )
    for name in stopped["item"][~stopped["item"].isin(rows["book"])]:
        yield Book(name, SECTION, formats.MISSING, _NONE, bounded, name)


def alerts(history: History) -> Iterator[Alert]:
    for row in books_in(history, history.this_week).itertuples():
        name, place = f"The credit book {row.book}", page_key(row.book)
        if pd.notna(row.breach) and row.breach:
            brief = f"{name} lost more than its value at risk"
            loss, limit = map(formats.money, (row.realised_loss, row.last_value_at_risk))
            yield Alert(f"{brief}: {loss}, against a forecast of {limit}.", place, f"{brief}.")
        if pd.notna(row.failing) and row.failing:
            brief = f"{name} is failing its backtest"
            yield Alert(f"{brief}:{row.verdict.partition(':')[2]}.", place, f"{brief}.")
        if row.needs_attention:
            yield Alert(f"{name}: {row.caution}.", place)
