"""Rows that are not plain data: ragged ones, totals, footers, and further tables."""

from collections import Counter
from collections.abc import Iterable
from typing import NoReturn

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import Chunk, Sheet, as_text
from risk_pipeline.inputs.layouts.columns import Layout
from risk_pipeline.inputs.values.dates import stamp
from risk_pipeline.inputs.values.profiles import Codebook
from risk_pipeline.inputs.values.text import clean, is_missing, key, shown
from risk_pipeline.inputs.values.vocabulary import is_summary


class OddRows:
    """Checks such rows, and appends to the `notes` and `dropped` counts that it is given."""

    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        dates: Codebook[str],
        dropped: dict[int, Counter[str]],
        notes: list[str],
    ) -> None:
        self.sheet, self.layout, self.dates = sheet, layout, dates
        self.dropped, self.notes = dropped, notes
        self._date_columns = sorted({one.dates for one in layout.series})
        self._dates_of = np.searchsorted(self._date_columns, [one.dates for one in layout.series])
        self._footers: dict[tuple[int, int], str] = {}

    def next_table(self, chunk: Chunk) -> tuple[int, str] | None:
        """The row and title of a table that starts the dates again, as in French's library."""
        layout, column = self.layout, self._date_columns[0]
        if layout.labels or layout.header[column]:
            return None
        cells = [text.strip() for text in as_text(chunk.columns[column]).to_pylist()]
        for row in range(1, len(cells) - 1):
            title, first = cells[row - 1], stamp(cells[row + 1])
            if cells[row] or not title or stamp(title) or not first:
                continue
            earlier = {*cells[:row], *map(str.strip, self.dates.items)}
            starts_again = cells[row + 1] in earlier or first.style == "years"
            named = self._texts(chunk, row, [layout.series[0].values])
            if starts_again and key(named[0]) == key(layout.series[0].header):
                return row - 1, title
        return None

    def check_shape(self, chunk: Chunk, dated: np.ndarray) -> None:
        for rows, problem in (
            (
                chunk.too_long,
                "has more cells than the header. If it is not a separator left unquoted, set "
                "range or skip_rows in reading.toml",
            ),
            (
                chunk.cut_off,
                "has fewer cells than the header, as if cut short. Export it again, "
                "or set skip_rows in reading.toml",
            ),
        ):
            for row in rows:
                if dated[row]:
                    self.refuse(chunk, row, f"the row {problem}.")
        short = np.array([row for row in chunk.too_short if dated[row]], int)
        if len(short):
            self.notes.append("some rows are shorter than the header: their last cells are blank")

    def check_undated(
        self,
        chunk: Chunk,
        dates: np.ndarray,
        is_date: np.ndarray,
        stray: np.ndarray,
        filled: np.ndarray,
    ) -> None:
        """Rows with values but no date: totals, footers and repeated headers, or faults."""
        corner = key(self.layout.header[max(self._date_columns[0], 0)])
        is_corner = np.array([bool(corner) and key(text) == corner for text in self.dates.items])
        stray[:, 0] |= is_corner[dates[:, 0]]  # tickers such as A and C read as missing values
        for row in np.flatnonzero(stray.any(axis=1)).tolist():
            slots = np.flatnonzero(stray[row])
            cell = clean(self.dates.items[dates[row, self._dates_of[slots[0]]]])
            file = int(chunk.file[row])
            self.dropped[file]["no date (totals, notes or repeated headers)"] += 1
            if self._repeats_header(chunk, row, cell) or is_summary(cell):
                continue
            if any(map(is_summary, self._texts(chunk, row, self.layout.labels.values()))):
                continue
            has_numbers = filled[row, slots].any()
            is_faulty = is_missing(cell) or cell[0].isdigit()
            if has_numbers or (len(slots) > 1 and not cell):
                problem = (
                    f"{shown(cell)} is not a date" if cell else "the row has values but no date"
                )
                message = self.message(
                    chunk, row, f"{problem}. Set date_format, drop or skip_rows in reading.toml."
                )
                if has_numbers and is_faulty:
                    raise InputError(message)
                self._footers.setdefault((file, int(chunk.line[row])), message)
        # What looked like a footer is a fault if data follows it.
        for (file, line), message in self._footers.items():
            start, end = np.searchsorted(chunk.file, [file, file + 1])
            if is_date[start:end][chunk.line[start:end] > line].any():
                raise InputError(message)

    def _repeats_header(self, chunk: Chunk, row: int, cell: str) -> bool:
        header = self.layout.header
        if key(cell) != key(header[self._date_columns[0]]):
            return False
        columns = [column for column in chunk.columns if column >= 0]
        repeats = list(map(key, self._texts(chunk, row, columns))) == [
            key(header[c]) for c in columns
        ]
        if cell and not repeats:
            self.refuse(
                chunk, row, "a second table starts here. Give each its own range in reading.toml."
            )
        return repeats

    def _texts(self, chunk: Chunk, row: int, columns: Iterable[int]) -> list[str]:
        return [str(chunk.columns[column][row].as_py()) for column in columns]

    def message(self, chunk: Chunk, row: int, problem: str) -> str:
        path = self.sheet.paths[chunk.file[row]]
        return f"{path}, {self.sheet.place(int(chunk.line[row]))}: {problem}"

    def refuse(self, chunk: Chunk, row: int, problem: str) -> NoReturn:
        raise InputError(self.message(chunk, row, problem))
