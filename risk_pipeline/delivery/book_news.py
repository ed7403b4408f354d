"""News for those who hear of some books only, with the same functions as `news`.

It is put together from those books' rows, and never filtered from text that may name others.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.core.errors import InputError
from risk_pipeline.delivery import news
from risk_pipeline.delivery.message import News
from risk_pipeline.engine.check_results import FRESHNESS, check_results
from risk_pipeline.engine.failures import pull_problems
from risk_pipeline.engine.staleness import report_warnings
from risk_pipeline.exhibits import formats
from risk_pipeline.framework.context import RunContext
from risk_pipeline.operation_settings import Email, Webhook
from risk_pipeline.registry import FIGURES, book_figures
from risk_pipeline.warehouse.books import PART_ITEMS, file_stem, spelled, stored_book, stored_books
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import checksum
from risk_pipeline.warehouse.writes import utc_now


def channels(context: RunContext) -> list[Email | Webhook]:
    return [*context.settings.emails, *context.settings.webhooks]


def audiences(context: RunContext) -> Iterator[RunContext]:
    """The same run for each choice of `books`, with only the channels that made that choice."""
    settings = context.settings
    for books in dict.fromkeys(each.books for each in channels(context)):
        kept = {
            kind: tuple(each for each in getattr(settings, kind) if each.books == books)
            for kind in ("emails", "webhooks")
        }
        yield replace(context, settings=settings.model_copy(update=kept))


def chosen(context: RunContext) -> tuple[str, ...]:
    """An audience's books, as typed. With none, it hears of everything."""
    return channels(context)[0].books or ()


def mistyped(context: RunContext) -> str | None:
    """Why one of its books would never be heard of."""
    with context.reading() as connection:
        try:
            for book in chosen(context):
                stored_book(connection, book)
        except InputError as error:
            return f"{error} Correct `books` in risk.toml."
    return None


def failures(context: RunContext, errors: Mapping[str, Exception]) -> list[News]:
    from risk_pipeline.report.book_pages import NOT_UPDATED, concerns

    if pull_problems(context) or any(concerns(subject, chosen(context)) for subject in errors):
        return [News("failure", "not updated", NOT_UPDATED)]
    return []


def findings(
    context: RunContext, before: news.Reached
) -> tuple[list[News], set[str], news.Reached]:
    with context.reading() as connection:
        books = _stored(context, connection)
        parts = f"SELECT item FROM {PART_ITEMS} WHERE list_contains(?::VARCHAR[], book)"
        items = {*books, *(item for (item,) in connection.execute(parts, [books]).fetchall())}
        breaches = [
            row
            for row in news.breaches(connection, before)
            if row.figure in book_figures() and row.item in items
        ]
        found = [*_update(connection, books), *_backtests(connection, books)]
        reached = news.reached(context, connection)
    found += [News("breach", row.key, row.text) for row in breaches]
    (stale,) = check_results(context, [FRESHNESS])
    for part in ("equities", "cds"):
        ended = [text for text in stale.examples if text.startswith(f"{part}/ ends on ")]
        found += [News("stale", part, text) for text in ended]
    return found, {row.key for row in breaches if not row.is_latest}, reached


def restated(context: RunContext, since: datetime | None) -> tuple[list[News], datetime]:
    now = utc_now()
    with context.reading() as connection:
        lines = connection.execute(
            """SELECT format('{}: {:t,} figures, {} to {}', item, count(*), min(date), max(date))
               FROM revisions WHERE revised_at > ? AND list_contains(?::VARCHAR[], item)
                 AND figure IN ? GROUP BY item ORDER BY item""",
            [since or now, _stored(context, connection), book_figures()],
        ).fetchall()
    return [News("update", checksum(str(now), line), line, True) for (line,) in lines], now


def report(context: RunContext) -> Path | None:
    """Their pages, written anew. A problem that the stored figures show goes at the top."""
    from risk_pipeline.report import render_books

    if not context.warehouse.exists():
        return None
    problems = report_warnings(context, context.read_log())
    with context.reading() as connection:
        if not (books := _stored(context, connection)):
            return None
        page = render_books(connection, books, problems=problems)
    write_text(path := context.output / f"report_{file_stem(books)}.html", page)
    return path


def _stored(context: RunContext, connection: Connection) -> list[str]:
    known = stored_books(connection)
    return list(dict.fromkeys(filter(None, (spelled(book, known) for book in chosen(context)))))


def _update(connection: Connection, books: list[str]) -> Iterator[News]:
    rows = connection.execute(
        """SELECT item, date, figure, value, flagged FROM headline_figures
           WHERE asset IN $tables AND figure IN $figures AND list_contains($books::VARCHAR[], item)
             AND value IS NOT NULL
           QUALIFY "partition" = max("partition") OVER (PARTITION BY item)
               AND date = max(date) OVER (PARTITION BY item, figure)
           ORDER BY item, list_position($figures, figure)""",
        {
            "tables": [FIGURES[figure].table for figure in book_figures()],
            "figures": book_figures(),
            "books": books,
        },
    ).fetchall()
    lines = [
        f"{book}, {day}: {FIGURES[key].title} {formats.of_figure(FIGURES[key])(value)} "
        f"({FIGURES[key].unit}{'; flagged' * flagged})"
        for book, day, key, value, flagged in rows
    ]
    simulated = "FROM warehouse_info WHERE key = 'simulated' AND value = 'true'"
    if lines:
        lines += ["The data is simulated."] * len(connection.execute(simulated).fetchall())
        yield News("update", checksum(*lines), "\n".join(lines))


def _backtests(connection: Connection, books: list[str]) -> Iterator[News]:
    for book, days, day, verdict in connection.execute(
        """SELECT book, horizon_days, date, verdict
           FROM (FROM book_backtests WHERE list_contains(?::VARCHAR[], book)
                 QUALIFY date = max(date) OVER (PARTITION BY book))
           WHERE failing ORDER BY ALL""",
        [books],
    ).fetchall():
        yield News(
            "backtest", f"{book} {days}", f"{book}, {day}: {days}-day forecasts are {verdict}"
        )
    for book, week, verdict in connection.execute(
        """SELECT book, week, verdict
           FROM (FROM credit_book_backtests WHERE list_contains(?::VARCHAR[], book)
                 QUALIFY week = max(week) OVER (PARTITION BY book))
           WHERE failing ORDER BY ALL""",
        [books],
    ).fetchall():
        yield News("backtest", f"{book} credit", f"{book}, {week}: credit forecasts are {verdict}")
