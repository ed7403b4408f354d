"""A sheet as reading.toml describes it: its range, its columns' roles, and the rows to read."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from datetime import datetime
from itertools import compress, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import Chunk, Grid, Sheet, Transposed, as_text
from risk_pipeline.inputs.layouts.header import DATE_IN_NAME, TICKER_IN_NAME, cell_at
from risk_pipeline.inputs.layouts.saved_columns import (
    ChangedHeaders,
    edited,
    is_like,
    labels_of,
    letters,
    like,
    match_columns,
    position,
)
from risk_pipeline.inputs.options import READING_FILE, SavedTable
from risk_pipeline.inputs.values.dates import stamp, unix_seconds
from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.profiles import ticker_in_file_name
from risk_pipeline.inputs.values.text import clean


class SavedSheet(Sheet):
    """`labels` gives each column by its header, and `roles` the columns of each role."""

    def __init__(self, sheet: Sheet, saved: SavedTable) -> None:
        first, _, last = saved.range.partition(":")
        (top, left), (bottom, right) = position(first), position(last)
        self.top, self._left, self._right = top or 0, left or 0, right
        if saved.dates_across or bottom is not None or self.top + 9 > len(sheet.head) > 20:
            sheet = self._in_memory(sheet, bottom, saved.dates_across)
        self.saved, self.sheet, self.dropped = saved, sheet, Counter[int]()
        self.months: dict[int, int] = {}  # by column of a table with a row per year
        if not self._read_header(first_try := self.top):  # a title may have gained or lost a line
            moved = [row for row in range(len(sheet.head)) if self._read_header(row)]
            self._read_header(
                moved[0] if len(moved) == 1 and saved.header and not last else first_try
            )
        self.paths, self.head, self.format = sheet.paths, sheet.head, sheet.format
        self.title, self.separator = sheet.title, sheet.separator

    def _in_memory(self, sheet: Sheet, bottom: int | None, is_turned: bool) -> Sheet:
        rows = sheet.all_rows()[: None if bottom is None else bottom + 1]
        if is_turned:
            rows = [row[self._left : self._right and self._right + 1] for row in rows]
        grid = Grid(sheet.paths[0], rows, sheet.format, sheet.title)
        if is_turned:
            top, self.top, self._left, self._right = self.top, 0, 0, None
            return Transposed(grid, top)
        grid.separator, grid.head = sheet.separator, rows[: self.top + len(grid.head)]
        return grid

    def _read_header(self, top: int) -> bool:
        """Take the header from that row, and say whether it is the saved one."""
        saved, head = self.saved, self.sheet.head
        self.top, self.first_row = top, top + len(saved.header)
        rows = [[clean(cell) for cell in row] for row in head[top : self.first_row]]
        below = next((row for row in head[self.first_row :] if any(row)), [])
        if len(rows) == 1 and len(below) == len(rows[0]) + 1 and below[-1] and not top:
            rows[0].insert(0, "")  # R writes no header above row names
        self.cells = list(zip_longest(*rows, [""] * len(below), fillvalue=""))
        named = {name for names in saved.columns.values() for name in names}
        is_read = [role != "skip" for role in saved.header]
        end = None if self._right is None else self._right + 1
        self.labels = labels_of(
            (column, " | ".join(filter(None, compress(cells, is_read))))
            for column, cells in list(enumerate(self.cells))[self._left : end]
            if any(cells)
            or f"[{letters(column)}]" in named
            or any(cell_at(row, column) for row in head[self.first_row :])
        )
        self.match = match_columns(self.labels, saved)
        self.roles = self.match.roles
        return not self.match.differs

    def require_same_headers(self) -> None:
        if self.match.differs:
            where = f"{self.paths[0]}, {self.place(self.top + 1)}"
            raise ChangedHeaders(where, self.saved, self.match)

    def over(self, sheet: Sheet) -> "SavedSheet":
        """The same reading of other files that share this header."""
        other = copy(self)
        other.sheet, other.paths, other.dropped = sheet, sheet.paths, Counter()
        return other

    def place(self, line: int) -> str:
        return self.sheet.place(line)

    def chunks(self, first_row: int, columns: Sequence[int], width: int) -> Iterator[Chunk]:
        saved, real = self.saved, len(self.cells)
        dates = self.roles.get("date", [])
        wanted = {*columns, *dates, *(self.labels[name] for name in (*saved.keep, *saved.drop))}
        for whole in self.sheet.chunks(first_row, sorted(c for c in wanted if c < real), real):
            chunk = self._filtered(whole)
            cells, stems = chunk.columns, pa.array([*map(stem, self.paths)]).take(chunk.file)
            if self._right is not None:
                chunk.too_long = []
            for column in cells if saved.missing or saved.replace else ():
                cells[column] = _mapped(cells[column], lambda text: edited(text, saved))
            for column in {*self.roles.get("ticker", ()), *self.roles.get("field", ())} & {*cells}:
                cells[column] = _mapped(cells[column], self.renamed)
            cells[TICKER_IN_NAME] = pa.array([*map(self._ticker, self.paths)]).take(chunk.file)
            if saved.date_format or saved.time_zone:
                for column in dates or [DATE_IN_NAME]:
                    cells[column] = _mapped(cells.get(column, stems), self._day)
            for column, month in self.months.items():
                years = as_text(cells[dates[0]]).to_pylist()
                texts = [f"{y.strip()}-{month:02}" if stamp(y) else y for y in years]
                cells[real + column] = pa.array(texts, "string")
            yield chunk

    def renamed(self, name: str) -> str:
        return self.saved.rename.get(clean(name), name)

    def _ticker(self, path: str) -> str:
        if "{ticker}" not in self.saved.ticker:
            return self.renamed(ticker_in_file_name(path))
        if found := like(self.saved.ticker).fullmatch(stem(path)):
            return self.renamed(found["ticker"])
        raise InputError(f'{path}: its name is not like "{self.saved.ticker}", in {READING_FILE}.')

    def _filtered(self, chunk: Chunk) -> Chunk:
        is_kept = ~np.isin(chunk.line, self.saved.skip_rows)
        for filters, keeps in ((self.saved.keep, True), (self.saved.drop, False)):
            for name, patterns in filters.items():
                cells = chunk.columns[self.labels[name]]
                is_kept &= np.array(_mapped(cells, lambda t, p=patterns: is_like(t, p))) == keeps
        self.dropped.update(chunk.file[~is_kept].tolist())
        return chunk.where(is_kept)

    def _day(self, text: str) -> str:
        """A cell that is no such date stays as it is, to be skipped or refused as usual."""
        saved, read = self.saved, stamp(text)
        try:
            if saved.date_format:
                moment = pd.Timestamp(datetime.strptime(clean(text), saved.date_format))
            elif read and read.style == "Unix times":
                moment = pd.Timestamp(unix_seconds(text.partition(".")[0]), unit="s")
            else:
                moment = pd.Timestamp(datetime.fromisoformat(clean(text)))
        except (ValueError, re.error):
            # The usual rules might take it for another date than the format would.
            return f"{text} (by {READING_FILE})" if read else text
        if saved.time_zone:
            moment = (moment if moment.tz else moment.tz_localize("UTC")).astimezone(
                saved.time_zone
            )
        return f"{moment:%Y-%m-%d}"


def _mapped(cells: pa.Array, change: Callable[..., str | bool]) -> pa.Array:
    coded = as_text(cells).dictionary_encode()
    return pa.array([*map(change, coded.dictionary.to_pylist()), change("")]).take(coded.indices)
