"""What a page is made of. All text here is plain; the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from risk_pipeline.exhibits import formats


@dataclass(frozen=True)
class Chart:
    key: str
    title: str
    unit: str
    plot: dict[str, Any]  # Plotly's `data` and `layout`; and `rows`, if those would make a poor CSV
    reading: str
    wide: bool = False
    note: str = ""
    hindsight: bool = False


class Column(NamedTuple):
    name: str
    title: str
    write: formats.Format = formats.text
    # For numbers that the frame already holds as text: the column of their values.
    values: str = ""

    @property
    def is_text(self) -> bool:
        return self.write is formats.text and not self.values


class Cell(NamedTuple):
    text: str
    value: str  # the number or ISO date that is sorted by, and saved as CSV


@dataclass(frozen=True)
class DataTable:
    key: str
    title: str
    unit: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    reading: str
    wide: bool = True
    note: str = ""
    hindsight: bool = False

    @property
    def lists_firms(self) -> bool:
        return any(column.name in ("ticker", "name") for column in self.columns)

    @property
    def numeric(self) -> list[bool]:
        return [not column.is_text for column in self.columns]

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*map(self._cells, self.columns), strict=True))

    def _cells(self, column: Column) -> list[Cell]:
        texts = [column.write(value) for value in self.frame[column.name].tolist()]
        if column.is_text:
            return [Cell(text, "") for text in texts]
        values = self.frame[column.values or column.name].tolist()
        return list(map(Cell, texts, map(plain_value, values)))


Block = Chart | DataTable


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    introduction: str
    blocks: Sequence[Block] = ()
    notices: Sequence[str] = ()
    # Whether it is among the links at the top, which dozens of books would swamp.
    is_listed: bool = field(default=True, kw_only=True)

    @property
    def laid_out(self) -> list[Block]:
        """Narrow blocks go two to a row; one with no partner takes the whole row."""
        blocks: list[Block] = []
        for wide, run in groupby(self.blocks, lambda block: block.wide):
            row = list(run)
            if not wide and len(row) % 2:
                row[-1] = replace(row[-1], wide=True)
            blocks += row
        return blocks


def present(*blocks: Block | None) -> list[Block]:
    return [block for block in blocks if block is not None]


def plain_value(value: Any) -> str:
    """A number or a date as a program would read it."""
    if pd.isna(value):
        return ""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    # Amounts of money keep every whole unit.
    return f"{value:.2f}" if abs(value) >= 1e4 else f"{value:.6g}"
