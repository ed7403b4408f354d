"""A statement's lines, while they are being understood."""

from dataclasses import dataclass, field

import numpy as np

from risk_pipeline.inputs.lists.swaps import Terms
from risk_pipeline.inputs.lists.ticker_list import TickerList

_NO_TERMS = Terms()


@dataclass(slots=True)
class Position:
    """An amount that the line does not give is NaN."""

    row: int
    kind: str
    ticker: str
    reason: str
    quantity: float
    value: float
    weight: float
    price: float
    is_in_percent: bool  # the weight's cell has a % sign
    currency: str = ""
    terms: Terms = _NO_TERMS

    def make_short(self) -> None:
        self.quantity, self.value = -abs(self.quantity), -abs(self.value)
        self.weight = -abs(self.weight)


@dataclass
class Snapshot:
    """One account of one book at one day's close, as one table gives it."""

    table: TickerList
    book: str
    account: str
    date: np.datetime64
    positions: list[Position] = field(default_factory=list)
    totals: list[tuple[int, float]] = field(default_factory=list)  # rows and values
    fault: str = ""
