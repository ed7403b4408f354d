"""A grid of cells, whatever file it came from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from risk_pipeline.inputs.files import limits

# Enough to get past any title and to see what the columns hold.
HEAD_ROWS = 150


@dataclass
class Chunk:
    """Some rows of a sheet: the wanted columns by position, and where each row came from."""

    columns: dict[int, pa.Array]
    line: np.ndarray
    file: np.ndarray  # a position in the sheet's `paths`
    too_long: list[int] = field(default_factory=list)
    too_short: list[int] = field(default_factory=list)
    cut_off: list[int] = field(default_factory=list)

    def where(self, is_kept: np.ndarray) -> "Chunk":
        columns = {column: cells.filter(is_kept) for column, cells in self.columns.items()}
        places, ragged = np.cumsum(is_kept) - 1, (self.too_long, self.too_short, self.cut_off)
        kept = [[int(places[at]) for at in rows if is_kept[at]] for rows in ragged]
        return Chunk(columns, self.line[is_kept], self.file[is_kept], *kept)


class Sheet(ABC):
    """One table of one file, or of several files that share a header."""

    paths: list[str]
    head: list[list[str]]
    format: str
    title = ""  # a worksheet's name
    has_siblings = False  # other worksheets with data, so that the name may be a ticker
    separator = ""

    @abstractmethod
    def chunks(self, first_row: int, columns: Sequence[int], width: int) -> Iterator[Chunk]:
        """The rows from `first_row` on, as text or as numbers. Blank text is "", never null."""

    def place(self, line: int) -> str:
        row = f"line {line}" if self.separator else f"row {line}"
        return f'sheet "{self.title}", {row}' if self.title else row

    def all_rows(self) -> list[list[str]]:
        width = max(map(len, self.head), default=0)
        rows: list[list[str]] = []
        for chunk in self.chunks(0, range(width), width):
            columns = (as_text(cells).to_pylist() for cells in chunk.columns.values())
            rows += map(list, zip(*columns, strict=True))
        return rows


class Grid(Sheet):
    """A sheet that is held in memory."""

    def __init__(self, path: str, rows: list[list[str]], format: str, title: str = "") -> None:
        limits.check_columns(path, max(map(len, rows), default=0))
        self.paths, self.format, self.title, self._rows = [path], format, title, rows
        self.head = [[cell.strip() for cell in row] for row in rows[:HEAD_ROWS]]

    def chunks(self, first_row: int, columns: Sequence[int], width: int) -> Iterator[Chunk]:
        rows = self._rows[first_row:]
        cells = {
            column: pa.array([row[column] if column < len(row) else "" for row in rows], "string")
            for column in columns
        }
        lines = np.arange(len(rows), dtype=np.int32) + first_row + 1
        yield Chunk(cells, lines, np.zeros(len(rows), np.int32))


class Transposed(Grid):
    """A sheet with its dates across the top, turned so that they run down the side."""

    def __init__(self, sheet: Sheet, date_row: int) -> None:
        rows = sheet.all_rows()[date_row:]
        turned = [list(column) for column in zip_longest(*rows, fillvalue="")]
        super().__init__(sheet.paths[0], turned, f"{sheet.format}, dates across", sheet.title)

    def place(self, line: int) -> str:
        return super().place(line).replace(f"row {line}", f"column {line}")


def cell_text(cell: object) -> str:
    """A typed cell as text. The exponent keeps 1.234 safe from any decimal-mark rule."""
    if isinstance(cell, float):
        text = repr(cell)
        return (
            text[:-2]
            if text.endswith(".0")
            else text
            if "e" in text or "n" in text
            else f"{text}e0"
        )
    return "" if cell is None else str(cell)


def as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_string(cells.type):
        return cells
    coded = cells.dictionary_encode(null_encoding="encode")
    texts = [cell_text(cell) for cell in coded.dictionary.to_pylist()]
    return pa.array(texts, "string").take(coded.indices)
