"""The tables of positions in one file. A statement may have one for each account or asset class."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.formats import open_sheets
from risk_pipeline.inputs.files.sheets import Sheet
from risk_pipeline.inputs.files.sources import Source, unpack
from risk_pipeline.inputs.layouts.saved_columns import wrong_table
from risk_pipeline.inputs.lists import titles
from risk_pipeline.inputs.lists.activity_statements import (
    as_plain_statement,
    is_activity_statement,
)
from risk_pipeline.inputs.lists.position_columns import (
    POSITION_ROLES,
    SIZES,
    is_header,
    position_columns,
)
from risk_pipeline.inputs.lists.saved_list import Line, changed_headers, in_range, stated_headers
from risk_pipeline.inputs.lists.ticker_list import TickerList, lines_of
from risk_pipeline.inputs.options import FileFormat, InputSettings, SavedTable, header_versions
from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.numerals import looks_numeric
from risk_pipeline.inputs.values.text import key, listed, setting

DEFAULT_BOOK = "holdings"
_CASH_LABELS = ("cash", "totalcash", "cashbalance")


class Section(NamedTuple):
    """A table, and what stands for the columns that it may lack."""

    table: TickerList
    book: str
    date: str
    subject: str  # a heading such as "Options" or "Short positions"


def read_statement(file: Source, settings: InputSettings) -> list[Section]:
    sections: list[Section] = []
    for source in unpack(file):
        formats, by_sheet = settings.formats_of(source.name), []
        for saved in header_versions(formats) or [[]]:
            format = saved[-1] if saved else formats[0]
            sheets = list(open_sheets(source, format))
            found = [own for sheet in sheets if (own := list(_tables(sheet, format, saved)))]
            if not found and saved:
                raise changed_headers(sheets[0], in_range(lines_of(sheets[0]), saved[-1]), saved)
            if not found:
                raise _no_positions(source.name, sheets)
            by_sheet += found
        for tables in by_sheet:
            sections += _sections(tables, has_siblings=len(by_sheet) > 1)
    return sections


def _tables(
    sheet: Sheet, format: FileFormat, saved: list[SavedTable]
) -> Iterator[tuple[TickerList, list[str]]]:
    """Each table, with the lines just above it."""
    lines = lines_of(sheet)
    if is_activity_statement(lines):
        lines = as_plain_statement(lines)
    lines = in_range(lines, saved[-1]) if saved else lines
    stated = stated_headers(lines, saved, sheet.paths[0], POSITION_ROLES)
    guessed = {
        at: (columns, format)
        for at, (_, cells) in enumerate(lines)
        if not any(map(looks_numeric, cells)) and is_header(columns := _columns(cells, format))
    }
    headers = sorted((guessed | stated).items())
    starts = [0, *(_start_of_title(lines, at) for at, _ in headers[1:]), len(lines)]
    for (at, (columns, own)), start, end in zip(headers, starts, starts[1:], strict=False):
        if at in stated or not _lists_trades(columns):
            if saved and at not in stated:
                raise changed_headers(sheet, [lines[at]], saved)
            if not is_header(columns):
                raise wrong_table(sheet.paths[0], f"gives no column a role of {', '.join(SIZES)}")
            body = lines[at + 1 : end]
            body += _cash_in_title(lines[start:at], columns, body)
            table = TickerList.of(sheet, own, lines[at], columns, body)
            heading = [_as_text(line) for line in lines[start:at]]
            table.title = list(dict.fromkeys([*heading, *map(_as_text, lines[: headers[0][0]])]))
            yield table, heading


def _cash_in_title(title: list[Line], columns: dict[str, int], body: list[Line]) -> list[Line]:
    """A row for a balance that stands above the table, unless the table has its own."""
    for number, cells in title if "value" in columns else ():
        label, *figures = filter(None, cells)
        is_cash = key(label) in _CASH_LABELS and len(figures) == 1 and looks_numeric(figures[0])
        if is_cash and not any("cash" in _as_text(line).lower() for line in body):
            row = {columns["ticker"]: "Cash", columns["value"]: figures[0]}
            return [(number, [row.get(column, "") for column in range(len(cells))])]
    return []


def _sections(tables: list[tuple[TickerList, list[str]]], has_siblings: bool) -> Iterator[Section]:
    """A table whose heading names no book or subject goes on from the one before it."""
    first, title = tables[0]
    sheet, path = first.sheet.title, first.path
    book = titles.book_of(title, sheet if has_siblings else "", path) or DEFAULT_BOOK
    subject = titles.subject_of([sheet, stem(path)])
    # Among several tables, differing headings are the names of accounts or funds.
    names = [titles.book_in_heading(heading) for _, heading in tables]
    are_books = any(name not in ("", names[0]) for name in names)
    for (table, heading), name in zip(tables, names, strict=True):
        if own := titles.labelled_book(heading) if not are_books else name:
            book, subject = own, subject if table is first else ""
        subject = titles.subject_of(heading[-1:]) or subject
        yield Section(table, table.format.book or book, _date_of(table), subject)


def _date_of(table: TickerList) -> str:
    date = titles.date_of(table.title, table.sheet.title, table.path)
    if date or "date" in table.cells:
        return date
    footer = [text for text in table.columns[0][-titles.FOOTER_LINES :] if " " in text]
    if date := titles.day_of_printing([*table.title, *footer]):
        table.note("it has no date but that of its export, which is taken for the positions'")
    return date


def _columns(cells: Sequence[str], format: FileFormat) -> dict[str, int]:
    columns = position_columns(cells, format)
    return columns if len(set(columns.values())) >= 2 else {}


def _lists_trades(columns: dict[str, int]) -> bool:
    return "trade" in columns and not {"notional", "cs01", "weight"} & columns.keys()


def _start_of_title(lines: list[Line], header: int) -> int:
    """The first of the lines above a further header that belong to it, having no amounts."""
    start = header
    while start and _is_title(lines[start - 1][1]):
        start -= 1
    return start


def _is_title(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    is_labelled = len(filled) == 2 and (filled[0].endswith(":") or not looks_numeric(filled[1]))
    return len(filled) == 1 or is_labelled


def _as_text(line: Line) -> str:
    return "\t".join(filter(None, line[1]))


def _no_positions(path: str, sheets: list[Sheet]) -> InputError:
    rows = [[cell for cell in row if cell] for sheet in sheets for row in sheet.head]
    headers = [row for row in rows if not any(map(looks_numeric, row))]
    widest = max(headers or rows, key=len, default=[])
    remedy = setting("ticker_column or value_column", path)
    return InputError(
        f"{path}: no header row has a ticker beside a quantity, value, weight or notional, other "
        f"than in a list of trades. Its likeliest header has {listed(widest, 20)}. Give the "
        f"columns their roles in reading.toml, or {remedy}."
    )
