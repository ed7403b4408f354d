"""What a page is made of. All text here is plain; the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from risk_pipeline.exhibits import formats


@dataclass(frozen=True)
class Chart:
    key: str
    title: str
    unit: str
    plot: dict[str, Any]  # Plotly's `data` and `layout`
    reading: str
    wide: bool = False
    note: str = ""
    hindsight: bool = False


class Column(NamedTuple):
    name: str
    title: str
    write: formats.Format = formats.text


class Cell(NamedTuple):
    text: str
    order: float | None  # what a numeric column sorts by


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
        return any(column.name == "ticker" for column in self.columns)

    @property
    def numeric(self) -> list[bool]:
        return [column.write is not formats.text for column in self.columns]

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*map(self._cells, self.columns), strict=True))

    def _cells(self, column: Column) -> list[Cell]:
        values = self.frame[column.name].tolist()
        if column.write is formats.text:
            return [Cell(column.write(value), None) for value in values]
        return [Cell(column.write(value), _order(value)) for value in values]


Block = Chart | DataTable


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    introduction: str
    blocks: Sequence[Block] = ()
    notices: Sequence[str] = ()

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


def _order(value: Any) -> float | None:
    if pd.isna(value):
        return None
    return value.toordinal() if hasattr(value, "toordinal") else float(f"{float(value):.6g}")
