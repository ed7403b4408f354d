"""The small tables with a row per ticker: firms, the portfolio and credit positions."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Self

import numpy as np
import pyarrow as pa

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.formats import open_sheets
from risk_pipeline.inputs.files.sheets import HEAD_ROWS, Sheet, as_text
from risk_pipeline.inputs.files.sources import Source, unpack
from risk_pipeline.inputs.layouts.saved_columns import labels_of
from risk_pipeline.inputs.lists.position_columns import POSITION_ROLES
from risk_pipeline.inputs.lists.saved_list import (
    Line,
    as_stated,
    changed_headers,
    in_range,
    labels_in,
    stated_headers,
)
from risk_pipeline.inputs.options import READING_FILE, FileFormat, SavedTable
from risk_pipeline.inputs.reading import Account, timestamps
from risk_pipeline.inputs.values import numerals
from risk_pipeline.inputs.values.dates import month_number, month_start, read_dates, stamp
from risk_pipeline.inputs.values.money import split_remark
from risk_pipeline.inputs.values.text import READ_AS, clean, is_missing, key, listed, shown
from risk_pipeline.inputs.values.vocabulary import bare_key, is_summary, role_of

_OPEN_ENDED = ("open", "present", "current", "ongoing", "99991231", "31129999", "12319999")
# Cells that a row below the sheet's first ones may have beyond theirs.
_SPARE_COLUMNS = 60

GuessColumns = Callable[[Sequence[str], FileFormat], dict[str, int]]
FurtherColumns = Callable[[Sequence[str], FileFormat, dict[str, int]], dict[str, int]]


@dataclass
class TickerList:
    """A table's cells by role, without titles and blank rows."""

    sheet: Sheet
    format: FileFormat
    header: list[str]
    columns: list[list[str]]
    lines: list[int]
    roles: dict[str, int]  # the column of each
    title: list[str] = field(default_factory=list)  # the lines above it, then the sheet's first
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.roles = dict(sorted(self.roles.items(), key=lambda entry: entry[1]))
        self.headers = {role: self.header[column] for role, column in self.roles.items()}
        self.cells = {role: self.columns[column] for role, column in self.roles.items()}
        self.unread: dict[str, list[str]] = {}  # the other columns' cells, by header
        for column, name in enumerate(self.header):
            if name and column not in self.roles.values():
                own = f"{name} ({column + 1})" if name in self.unread else name
                self.unread[own] = self.columns[column]

    @classmethod
    def of(
        cls, sheet: Sheet, format: FileFormat, header: Line, roles: dict[str, int], body: list[Line]
    ) -> Self:
        left_out: list[int] = []
        if isinstance(format, SavedTable):
            header, body, left_out = as_stated(header, body, roles, format)
        number, names = header
        is_split = sheet.separator and 0 < number <= len(sheet.head)
        width = min(len(sheet.head[number - 1]), len(names)) if is_split else len(names)
        for line, cells in body:
            if any(cells[width:]) and any(map(numerals.looks_numeric, cells)):
                raise InputError(
                    f"{sheet.paths[0]}, {sheet.place(line)}: the row has more cells than the "
                    "header. Put quotes around any text or number that holds the separator."
                )
        body = [line for line in body if line[1] != names]
        columns = [[cells[column] for _, cells in body] for column in range(width)]
        table = cls(sheet, format, list(names[:width]), columns, [line for line, _ in body], roles)
        if left_out:
            table.note(f"left out by {READING_FILE}: {listed([*map(sheet.place, left_out)])}")
        return table

    def with_roles(self, roles: dict[str, int]) -> Self:
        """Another view of the same rows. Rows dropped from either go from both."""
        return replace(self, roles=roles)

    @property
    def path(self) -> str:
        return self.sheet.paths[0]

    def place(self, row: int) -> str:
        return self.sheet.place(self.lines[row])

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.place(row)}: {problem}")

    def texts(self, role: str) -> list[str]:
        return self.cells.get(role, [""] * len(self.lines))

    def filled(self, role: str) -> list[str]:
        """A column with "" for every way of writing that there is nothing."""
        blanks = set(filter(is_missing, set(self.texts(role))))
        return ["" if cell in blanks else cell for cell in self.texts(role)]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def drop(self, rows: list[int], why: str = "") -> None:
        if rows and why:
            self.note(f"{why}: {listed([self.place(row) for row in rows])}")
        kept = sorted(set(range(len(self.lines))) - set(rows))
        self.lines[:] = [self.lines[row] for row in kept]
        for cells in self.columns if rows else ():
            cells[:] = [cells[row] for row in kept]

    def number_columns(
        self, roles: Sequence[str]
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The values of columns that share a decimal mark, and which of them are in percent."""
        count = len(self.lines)
        texts = [text for role in roles for text in self.texts(role)]
        values, forms = numerals.parse_numbers(pa.array(texts, "string"))
        mark, separator = self.format.decimal_mark, self.sheet.separator
        numerals.resolve_decimal_mark(
            values, forms, self.path, lambda at: self.place(at % count), mark, separator
        )
        numbers, in_percent = (
            dict(zip(roles, np.split(array, len(roles)), strict=True))
            for array in (values, forms & numerals.PERCENT > 0)
        )
        return numbers, in_percent

    def numbers(self, role: str, required: bool) -> tuple[np.ndarray, np.ndarray]:
        """The column's values, and which of them are in percent."""
        texts = self.texts(role)
        values, in_percent = (found[role] for found in self.number_columns([role]))
        is_blank = np.array([is_missing(text) and not required for text in texts], bool)
        for row in np.flatnonzero(~np.isfinite(values) & ~is_blank)[:1].tolist():
            found = f"{shown(texts[row])}, which is not a number" if texts[row] else "blank"
            raise self.error(
                row, f"the {role} of {self.cells['ticker'][row]} is {found}. {READ_AS}"
            )
        return values, in_percent

    def dates(self, texts: list[str], at_end: bool | np.ndarray) -> np.ndarray:
        """The days of one or more columns, end to end, and NaT for what is no date.

        A month or a quarter stands for its first day, or its last if `at_end`.
        """
        rows = {text: row for row, text in reversed(list(enumerate(texts)))}
        stamps = {
            text: found for text in sorted(rows, key=rows.__getitem__) if (found := stamp(text))
        }
        cells, count = list(stamps), len(self.lines)
        days, _ = read_dates(
            cells, self.path, lambda at: self.place(rows[cells[at]] % count), self.format.date_order
        )
        months = np.array([found.months for found in stamps.values()], int)
        last_days = np.where(months, month_start(month_number(days) + months) - 1, days)
        codes = {text: code for code, text in enumerate(cells)}
        positions = np.array([codes.get(text, -1) for text in texts], int)
        first, last = (
            np.append(timestamps(own), np.datetime64("NaT", "us"))[positions]
            for own in (days, last_days)
        )
        return np.where(at_end, last, first)

    def periods(self) -> tuple[np.ndarray, np.ndarray]:
        """The first day of each `from` and the last day of each `until`, NaT where blank."""
        texts, count = self.texts("from") + self.texts("until"), len(self.lines)
        for index, text in enumerate(texts):
            if not (stamp(text) or is_missing(text) or key(text) in _OPEN_ENDED):
                raise self.error(
                    index % count, f"{shown(text)} is not a date. Set date_format in reading.toml."
                )
        dates = self.dates(texts, at_end=np.arange(2 * count) >= count)
        return dates[:count], dates[count:]

    def account(self) -> Account:
        notes = self.notes + [f"columns left unread: {listed([*self.unread])}"] * bool(self.unread)
        layout = f"columns {', '.join(dict.fromkeys(self.headers.values()))}"
        layout += f", as {READING_FILE} says" * isinstance(self.format, SavedTable)
        series = len(set(self.cells["ticker"]))
        return Account(
            self.path,
            self.sheet.title,
            self.sheet.format,
            layout,
            kind="list",
            series=series,
            notes=notes,
            warnings=self.warnings,
            decided={"columns": columns_by_role(self.header, self.roles)},
        )


def columns_by_role(header: Sequence[str], roles: dict[str, int]) -> dict[str, list[str]]:
    """As reading.toml gives them."""
    names = {column: label for label, column in labels_of(enumerate(header)).items()}
    columns: dict[str, list[str]] = {}
    for role in sorted(roles, key=lambda role: (not role.startswith("ticker"), role)):
        columns.setdefault(role.partition(" ")[0], []).append(names[roles[role]])
    others = [label for label, at in labels_in(header).items() if at not in roles.values()]
    return columns | ({"other": others} if others else {})


def lines_of(sheet: Sheet) -> list[Line]:
    """The rows that are not blank, cleaned and of one width."""
    width = max(map(len, sheet.head), default=0)
    chunks = list(sheet.chunks(0, range(width), width))
    if any(chunk.too_long for chunk in chunks):
        width += _SPARE_COLUMNS
        chunks = list(sheet.chunks(0, range(width), width))
    lines: list[Line] = []
    for chunk in chunks:
        rows = zip(*map(_cleaned, chunk.columns.values()), strict=True)
        lines += (line for line in zip(chunk.line.tolist(), rows, strict=False) if any(line[1]))
    return lines


def _cleaned(cells: pa.Array) -> list[str]:
    texts = as_text(cells).to_pylist()
    cleaned = {text: clean(text) for text in set(texts)}
    return [cleaned[text] for text in texts]


def as_found(header: Sequence[str], format: FileFormat, found: dict[str, int]) -> dict[str, int]:
    return found


def guesser(roles: Mapping[str, str], further: FurtherColumns) -> GuessColumns:
    """`roles` maps each wanted column to its accepted headers, separated by spaces.

    `further` may add to the columns that those headers found.
    """
    return lambda header, format: further(header, format, _columns(header, roles, format))


def read_list(
    file: Source,
    formats: Sequence[FileFormat],
    roles: Mapping[str, str],
    further: FurtherColumns = as_found,
) -> TickerList:
    format, guess = formats[0], guesser(roles, further)
    if saved := [table for table in formats if isinstance(table, SavedTable)]:
        known = dict.fromkeys(["ticker", *roles, *further(POSITION_ROLES, format, {})])
        return _saved_list(file, saved, known)
    for source in unpack(file):
        for sheet in open_sheets(source, format):
            lines = lines_of(sheet)
            headed = [
                (guess(cells, format), index) for index, (_, cells) in enumerate(lines[:HEAD_ROWS])
            ]
            if headed := [entry for entry in headed if "ticker" in entry[0]]:
                columns, index = max(headed, key=lambda entry: len(entry[0]))
                table = TickerList.of(sheet, format, lines[index], columns, lines[index + 1 :])
                _refuse_misspellings(table, roles)
                _drop_remarks(table)
                return table
    raise InputError(
        f"{file.name}: no header row with a ticker column was found. "
        f"Start the file with: {','.join(['ticker', *(role for role in roles if '_' not in role)])}"
    )


def _saved_list(file: Source, saved: list[SavedTable], roles: Collection[str]) -> TickerList:
    sheets = [sheet for source in unpack(file) for sheet in open_sheets(source, saved[-1])]
    by_sheet = [(sheet, in_range(lines_of(sheet), saved[-1])) for sheet in sheets]
    for sheet, lines in by_sheet:
        if headers := stated_headers(lines, saved, file.name, roles):
            columns, format = headers[at := min(headers)]
            table = TickerList.of(sheet, format, lines[at], columns, lines[at + 1 :])
            _drop_remarks(table)
            return table
    raise changed_headers(*by_sheet[0], saved)


def _columns(row: Sequence[str], roles: Mapping[str, str], format: FileFormat) -> dict[str, int]:
    ranked = []
    for column, name in enumerate(row):
        role, rank = role_of(name)
        if format.ticker_column and key(name) == key(format.ticker_column):
            ranked.append((-1, "ticker", column))
        elif role in ("ticker", "identity"):
            ranked.append((rank + 100 * (role == "identity"), "ticker", column))
        elif role in roles:
            ranked.append((rank, role, column))
        for own, names in roles.items():
            for spelling in {bare_key(name), key(split_remark(name)[0])} & set(names.split()):
                ranked.append((names.split().index(spelling), own, column))
    found = {role: column for _, role, column in sorted(ranked, reverse=True)}
    links = [found[role] for role in ("equity_ticker", "cds_ticker") if role in found]
    if links and found.get("ticker", links[0]) in links:
        found["ticker"] = links[0]
    return found


def _refuse_misspellings(table: TickerList, roles: Mapping[str, str]) -> None:
    absent = [role for role in roles if role not in table.cells and "_" not in role]
    for name in table.unread:
        if meant := get_close_matches(bare_key(name), absent, 1, 0.75):
            raise InputError(f'{table.path}: it has a column "{name}". Did you mean "{meant[0]}"?')


def _is_a_footer(table: TickerList, row: int) -> bool:
    filled = [cells[row] for cells in table.columns if cells[row]]
    is_text = len(filled) == 1 and not numerals.looks_numeric(filled[0])
    is_read = any(cells[row] for cells in table.cells.values())
    return not is_read or (is_text and not table.cells["ticker"][row])


def _drop_remarks(table: TickerList) -> None:
    table.drop([row for row in range(len(table.lines)) if _is_a_footer(table, row)])
    remarks = []
    for row, ticker in enumerate(table.cells["ticker"]):
        others = [
            cells[row] for role, cells in table.cells.items() if role != "ticker" and cells[row]
        ]
        is_prose = ticker.startswith("```") or ": " in ticker or len(ticker.split()) > 5
        is_total = row == len(table.lines) - 1 and is_summary(ticker) and not ticker.isupper()
        is_units = row == 0 and not key(ticker) and not any(map(numerals.looks_numeric, others))
        if ticker.startswith("#") or is_units or ((is_prose or is_total) and not others):
            remarks.append(row)
    table.drop(remarks, "remarks skipped")
