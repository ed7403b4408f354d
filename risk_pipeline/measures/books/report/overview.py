"""All the books side by side, and their lines on the first screen."""

from collections.abc import Collection, Iterator

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.backtests import backtest_alerts
from risk_pipeline.exhibits.blocks import Column, DataTable, Section, present
from risk_pipeline.exhibits.first_screen import Alert, Book
from risk_pipeline.exhibits.history import History
from risk_pipeline.warehouse.books import page_key
from ..model.portfolio import PORTFOLIO

UNIT = "Per 100 of net asset value"
# The forecasts' tracking error is over 20 days, and a year has 252.
YEARLY = (252 / 20) ** 0.5

# A book is held if it has figures this week, or a reason for having none.
_THIS_WEEK = f"""
    WITH why AS (SELECT item AS book, min(reason) AS reason FROM exclusions
                 WHERE asset IN ('book_values', 'book_forecasts') AND "partition" = $this_week
                   AND item <> '(all)' GROUP BY item),
         held AS (FROM book_values WHERE week = $this_week
                  QUALIFY date = max(date) OVER (PARTITION BY book))
    SELECT book, date, currency, holdings_date, reason,
           if(in_money, net_asset_value, NULL) AS net_asset_value,
           100 * gross_exposure / nullif(greatest(net_asset_value, 0), 0) AS gross,
           forecast.*, breaches, split_part(verdict, ':', 1) AS verdict
    FROM held FULL JOIN why USING (book)
    LEFT JOIN LATERAL (
        SELECT max(value_at_risk) FILTER (horizon_days = 1) AS one_day,
               max(value_at_risk) FILTER (horizon_days = 20) AS twenty_days,
               max(relative_value_at_risk) FILTER (horizon_days = 20) AS relative,
               {YEARLY} * max(tracking_error) FILTER (horizon_days = 20) AS tracking,
               max(f.caution) AS caution
        FROM book_forecasts AS f
        WHERE f.week = $this_week AND f.book = held.book AND f.date = held.date) AS forecast ON true
    LEFT JOIN (SELECT book, date, breaches, verdict FROM book_backtests
               WHERE week = $this_week AND horizon_days = 1) USING (book, date)
    ORDER BY book"""


def this_week(history: History) -> pd.DataFrame:
    return history.frame(_THIS_WEEK, this_week=history.this_week or history.week)


def level(history: History) -> str:
    logged = history.value(
        """SELECT settings ->> '$."forecasts.confidence"' FROM partition_log
           WHERE asset = 'book_forecasts' ORDER BY "partition" DESC LIMIT 1"""
    )
    return formats.level(float(logged or 0.99))


def overview(history: History) -> Section | None:
    books, scenarios = this_week(history), _scenarios(history)
    if books.empty and scenarios is None:
        return None
    introduction = (
        "Each book in its own currency, and what it may lose. Each has a page further down."
    )
    return Section("books", "Books", introduction, present(_books(history, books), scenarios))


def _books(history: History, books: pd.DataFrame) -> DataTable | None:
    if books.empty:
        return None
    flagged = books[books["caution"].notna()]
    columns = [
        Column("marked", "Book"),
        Column("holdings_date", "Holdings of", formats.day),
        Column("currency", "Currency"),
        Column("net_asset_value", "Net asset value", formats.money),
        Column("gross", "Gross exposure", formats.count),
        Column("one_day", "One-day VaR", formats.decimal),
        Column("twenty_days", "20-day VaR", formats.decimal),
        Column("relative", "Relative VaR", formats.decimal),
        Column("tracking", "Yearly tracking error", formats.decimal),
        Column("breaches", "Overshootings", formats.count),
        Column("verdict", "Backtest"),
    ]
    books = books.assign(marked=books["book"] + books["caution"].notna().map(formats.double_dagger))
    return DataTable(
        "all-books",
        "All books",
        f"{UNIT}, at {level(history)}, at the week's last close",
        books,
        [column for column in columns if books[column.name].notna().any()],
        "Overshootings are the days in the backtest's window whose loss passed the one-day VaR.",
        note=" ".join(f"‡ {row.book}: {row.caution}." for row in flagged.itertuples()),
    )


def _scenarios(history: History) -> DataTable | None:
    rows = history.frame(
        "FROM book_scenarios WHERE week = $this_week::DATE", this_week=history.this_week
    )
    if rows.empty:
        return None
    losses = rows.pivot(index="book", columns="scenario", values="loss")
    titles = list(losses.columns)
    # A scenario may be called anything, even "book".
    losses.columns = pd.Index([f"loss_{place}" for place in range(len(titles))])
    columns = [Column(*named, formats.decimal) for named in zip(losses, titles, strict=True)]
    return DataTable(
        "all-scenarios",
        "Loss in each standing scenario",
        f"{UNIT}; gains are below zero",
        losses.reset_index(),
        [Column("book", "Book"), *columns],
        "A book's page gives the amounts, and says why a loss is missing or doubtful.",
    )


def books(history: History, bounded: Collection[str]) -> Iterator[Book]:
    unit = f"one-day VaR at {level(history)}, per 100 of net asset value"
    for row in this_week(history).itertuples():
        if pd.isna(row.one_day):
            words, caution = "no forecast this week", ""
        else:
            words, caution = unit, row.caution if pd.notna(row.caution) else ""
        risk = formats.decimal(row.one_day)
        yield Book(row.book, page_key(row.book), risk, words, bounded, row.book, caution)


def alerts(history: History) -> Iterator[Alert]:
    for row in this_week(history).itertuples():
        if pd.isna(row.one_day) and pd.notna(row.reason):
            brief = f"{row.book} has no forecast"
            yield Alert(f"{brief}: {row.reason.rstrip('.')}.", page_key(row.book), f"{brief}.")
    # The portfolio's backtest is told of from its own tables.
    outcomes = history.frame(
        """FROM book_backtests WHERE week = $this_week::DATE AND book <> $portfolio
           ORDER BY date, horizon_days""",
        this_week=history.this_week,
        portfolio=PORTFOLIO if history.has_portfolio else "",
    )
    for book, rows in outcomes.groupby("book"):
        yield from backtest_alerts(str(book), page_key(str(book)), rows)
