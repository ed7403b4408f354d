"""The small tables with a row per ticker: firms, the portfolio and credit positions."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pyarrow as pa

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.formats import open_sheets
from risk_pipeline.inputs.files.sheets import Sheet, as_text
from risk_pipeline.inputs.files.sources import Source, unpack
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.reading import Account, timestamps
from risk_pipeline.inputs.values import numerals
from risk_pipeline.inputs.values.dates import month_number, month_start, read_dates, stamp
from risk_pipeline.inputs.values.money import split_remark
from risk_pipeline.inputs.values.text import clean, is_missing, key, listed, shown
from risk_pipeline.inputs.values.vocabulary import bare_key, is_summary, role_of

_OPEN_ENDED = ("open", "present", "current", "ongoing", "99991231", "31129999", "12319999")


@dataclass
class TickerList:
    """A table's cells by role, without titles, blank rows and footers."""

    sheet: Sheet
    format: FileFormat
    headers: dict[str, str]
    cells: dict[str, list[str]]
    lines: list[int]
    unread: dict[str, list[str]]  # the other columns' cells, by header
    notes: list[str]

    @property
    def path(self) -> str:
        return self.sheet.paths[0]

    @property
    def all_columns(self) -> list[list[str]]:
        return [*self.cells.values(), *self.unread.values()]

    def place(self, row: int) -> str:
        return self.sheet.place(self.lines[row])

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.place(row)}: {problem}")

    def texts(self, role: str) -> list[str]:
        return self.cells.get(role, [""] * len(self.lines))

    def drop(self, rows: list[int], why: str) -> None:
        if rows:
            self.notes.append(f"{why}: {listed([self.place(row) for row in rows])}")
            kept = sorted(set(range(len(self.lines))) - set(rows))
            for cells in self.all_columns:
                cells[:] = [cells[row] for row in kept]
            self.lines = [self.lines[row] for row in kept]

    def numbers(self, role: str, required: bool) -> tuple[np.ndarray, np.ndarray]:
        """The column's values, and which of them are in percent."""
        texts = self.texts(role)
        values, forms = numerals.parse_numbers(pa.array(texts, "string"))
        is_blank = np.array([is_missing(text) and not required for text in texts], bool)
        for row in np.flatnonzero(~np.isfinite(values) & ~is_blank)[:1].tolist():
            found = f"{shown(texts[row])}, which is not a number" if texts[row] else "blank"
            raise self.error(
                row, f"the {role} of {self.cells['ticker'][row]} is {found}. Correct it."
            )
        mark, separator = self.format.decimal_mark, self.sheet.separator
        numerals.resolve_decimal_mark(values, forms, self.path, self.place, mark, separator)
        return values, forms & numerals.PERCENT > 0

    def periods(self) -> tuple[np.ndarray, np.ndarray]:
        """The first day of each `from` and the last day of each `until`, NaT where blank."""
        texts, count = self.texts("from") + self.texts("until"), len(self.lines)
        filled = [
            i
            for i, text in enumerate(texts)
            if not is_missing(text) and key(text) not in _OPEN_ENDED
        ]
        stamps = [stamp(texts[index]) for index in filled]
        if None in stamps:
            index = filled[stamps.index(None)]
            raise self.error(
                index % count, f"{shown(texts[index])} is not a date. Write it as 2008-03-14."
            )
        cells = [texts[index] for index in filled]
        days, _ = read_dates(
            cells, self.path, lambda i: self.place(filled[i] % count), self.format.date_order
        )
        months = np.array(
            [found.months * (i >= count) for i, found in zip(filled, stamps, strict=True) if found],
            int,
        )
        dates = np.full(2 * count, np.datetime64("NaT", "us"))
        dates[filled] = timestamps(
            np.where(months, month_start(month_number(days) + months) - 1, days)
        )
        return dates[:count], dates[count:]

    def account(self) -> Account:
        notes = self.notes + [f"columns left unread: {listed([*self.unread])}"] * bool(self.unread)
        layout = f"columns {', '.join(dict.fromkeys(self.headers.values()))}"
        series = len(set(self.cells["ticker"]))
        return Account(
            self.path,
            self.sheet.title,
            self.sheet.format,
            layout,
            kind="list",
            series=series,
            notes=notes,
        )


def read_list(file: Source, format: FileFormat, roles: Mapping[str, str]) -> TickerList:
    """`roles` maps each wanted column to its accepted headers, separated by spaces."""
    for source in unpack(file):
        for sheet in open_sheets(source, format):
            found = [(_columns(row, roles, format), index) for index, row in enumerate(sheet.head)]
            headed = [(columns, index) for columns, index in found if "ticker" in columns]
            if headed:
                return _read(sheet, format, roles, *max(headed, key=lambda entry: len(entry[0])))
    raise InputError(
        f"{file.name}: no header row with a ticker column was found. "
        f"Start the file with: {','.join(['ticker', *(role for role in roles if '_' not in role)])}"
    )


def _columns(row: list[str], roles: Mapping[str, str], format: FileFormat) -> dict[str, int]:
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


def _read(
    sheet: Sheet, format: FileFormat, roles: Mapping[str, str], columns: dict[str, int], row: int
) -> TickerList:
    header = [clean(cell) for cell in sheet.head[row]]
    columns = dict(sorted(columns.items(), key=lambda entry: entry[1]))
    others: dict[str, int] = {}
    for column, name in enumerate(header):
        if name and column not in columns.values():
            others[f"{name} ({column + 1})" if name in others else name] = column
    unread: dict[str, list[str]] = {name: [] for name in others}
    for name in unread:
        if meant := get_close_matches(
            bare_key(name), [r for r in roles if r not in columns and "_" not in r], 1, 0.75
        ):
            raise InputError(
                f'{sheet.paths[0]}: it has a column "{name}". Did you mean "{meant[0]}"?'
            )
    headers = {role: header[column] for role, column in columns.items()}
    table = TickerList(sheet, format, headers, {role: [] for role in columns}, [], unread, [])
    wanted = [*columns.values(), *others.values()]
    for chunk in sheet.chunks(row + 1, sorted(set(wanted)), len(header)):
        for ragged in chunk.too_long[:1]:
            raise InputError(
                f"{table.path}, {sheet.place(chunk.line[ragged])}: the row has more cells than the "
                "header. Put quotes around any text or number that holds the separator."
            )
        texts = [map(clean, as_text(chunk.columns[column]).to_pylist()) for column in wanted]
        for line, *cells in zip(chunk.line.tolist(), *texts, strict=True):
            known = cells[: len(columns)]
            if any(known) and known != list(headers.values()):
                table.lines.append(line)
                for kept, cell in zip(table.all_columns, cells, strict=True):
                    kept.append(cell)
    _drop_remarks(table)
    return table


def _drop_remarks(table: TickerList) -> None:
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
