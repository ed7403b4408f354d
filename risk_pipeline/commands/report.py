"""`risk-pipeline report`: the report from what is stored, or from an edition."""

from datetime import date
from pathlib import Path

from risk_pipeline.core.atomic_files import replacing, write_text
from risk_pipeline.core.errors import InputError, WarehouseError
from risk_pipeline.core.periods import Period
from risk_pipeline.editions import find_edition
from risk_pipeline.editions.first_published import editions_of, published_breaches
from risk_pipeline.editions.making import period_end
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.staleness import report_warnings
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.report import render_books, render_report
from risk_pipeline.warehouse import reading, warehouse_path
from risk_pipeline.warehouse.books import file_stem, stored_book

_NO_EDITION = "No edition of that week is kept, so what was first published of it is unknown."


def report(
    folder: Path,
    output: Path | None,
    as_of: date | None,
    to: Path | None,
    edition: str | None = None,
    *,
    first_published: bool = False,
    book: str | None = None,
) -> None:
    if book is not None and (edition is not None or first_published):
        raise InputError("An edition has one report, of every book. Leave out --book.")
    if edition is not None and as_of:
        raise InputError("An edition has one report. Give --edition or --as-of, not both.")
    if first_published and not as_of:
        raise InputError("--first-published needs the week. Add --as-of DATE.")
    require_file(to)
    warehouse = warehouse_path(folder, output)
    if as_of and first_published:
        edition = _first_edition(warehouse, as_of)
    if book is not None:
        _render_book(folder, output, as_of, to, book)
        return
    if edition is None:
        _render(folder, output, as_of, to)
        return
    page = find_edition(warehouse.parent, edition).report()
    path = to or warehouse.with_name(f"report_{edition}.html")
    with replacing(path) as scratch:
        scratch.write_bytes(page)
    print(f"The figures are as first published, in the edition {edition}.\nReport  {path}")


def require_file(to: Path | None) -> None:
    if to and (to.is_dir() or not to.parent.is_dir()):
        raise InputError(f"--to {to} must be a file in a folder that exists.")


def _render(folder: Path, output: Path | None, as_of: date | None, to: Path | None) -> None:
    context = load_context(folder, output)
    problems = report_warnings(context, context.read_log())
    with context.reading() as connection:
        query = "SELECT min(partition_end), max(partition_end) FROM partition_log"
        first, last = connection.execute(query).fetchall()[0]
        if as_of and as_of > max(date.today(), last or date.min):
            raise InputError(f"--as-of {as_of} is in the future. Leave it out for the latest week.")
        if as_of and first and _sunday(min(as_of, first)) < first:
            raise InputError(f"--as-of {as_of} is before the first period, which ends on {first}.")
        end = as_of and period_end(connection, _sunday(as_of))
    earlier = _as_first_published(context.output, end) if as_of else ""
    with context.reading() as connection:
        title = folder.resolve().name
        page = render_report(connection, as_of, title=title, problems=problems, earlier=earlier)
    path = to or context.output / (f"report_{as_of}.html" if as_of else "report.html")
    write_text(path, page)
    if as_of:
        print(f"The figures are restated: they follow from today's inputs and settings. {earlier}")
    print(f"Report  {path}")


def _render_book(
    folder: Path, output: Path | None, as_of: date | None, to: Path | None, book: str
) -> None:
    context = load_context(folder, output)
    problems = report_warnings(context, context.read_log())
    with context.reading() as connection:
        books = [stored_book(connection, book)]
        page = render_books(connection, books, as_of, problems=problems)
    path = to or context.output / f"report_{file_stem(books)}{f'_{as_of}' if as_of else ''}.html"
    write_text(path, page)
    print(f"Report  {path}")


def _as_first_published(output: Path, end: date | None) -> str:
    if not end or not (found := editions_of(output, end)):
        return _NO_EDITION
    source = f"As first published, in the edition {found[0].name}"
    if later := [edition.name for edition in found[1:]]:
        source = f"As published at the time, in the editions {listed([found[0].name, *later], 3)}"
    try:
        breaches = published_breaches(output, end)
    except WarehouseError as error:
        return str(error)
    return f"{source}: {listed(breaches, 5) or 'no breach is on record'}."


def _first_edition(warehouse: Path, as_of: date) -> str:
    with reading(warehouse) as connection:
        end = period_end(connection, _sunday(as_of))
    found = editions_of(warehouse.parent, end) if end else []
    if not found:
        raise InputError(f"{_NO_EDITION} `risk-pipeline editions FOLDER` lists those that are.")
    if found[0].manifest.period_end != end:
        raise InputError(
            f"No kept edition reports on the week of {as_of}. The first that holds its figures is "
            f"--edition {found[0].name}, which runs to {found[0].manifest.period_end}."
        )
    return found[0].name


def _sunday(day: date) -> date:
    return Period.WEEK.last_day(Period.WEEK.holding(min(day, date(9000, 1, 1))))
