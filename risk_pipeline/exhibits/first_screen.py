"""What a measure gives to the report: its section, and its lines on the first screen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import pandas as pd

from risk_pipeline.core.figures import LOW_COVERAGE, Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import DataTable, Section
from risk_pipeline.exhibits.history import History

_MOVERS_OF_EACH_KIND = 2


class Coverage(NamedTuple):
    text: str = ""
    is_low: bool = False


class Backtest(NamedTuple):
    name: str
    result: str
    verdict: str
    is_failing: bool


class Mover(NamedTuple):
    name: str
    kind: str
    level: str
    change: str


@dataclass(frozen=True)
class Headlines:
    title: str
    figures: tuple[str, ...]
    # Which firms or holdings the figures of that date cover.
    coverage: Callable[[History, date], Coverage] = lambda *_: Coverage()
    # The figure of that key and item, with the level, horizon or method in its title and unit.
    described: Callable[[History, str, object, Figure], Figure] = lambda _h, _k, _i, figure: figure
    # What stands beside the figure of that key, given its row of `headline_figures`.
    beside: Callable[[History, str, pd.Series], str] = lambda *_: ""
    backtests: Callable[[History], Sequence[Backtest]] = lambda _: ()
    # Of this week alone: a measure whose data stopped earlier has none.
    movers: Callable[[History], Sequence[Mover]] = lambda _: ()
    # A sentence to open the report with, or nothing.
    alert: Callable[[History], str] = lambda _: ""


@dataclass(frozen=True)
class ReportPart:
    section: Callable[[History], Section | None]
    # Sections and headlines appear in this order. What calls for action comes first.
    position: int = 100
    headlines: Headlines | None = None
    data_quality: Callable[[History], DataTable | None] = lambda _: None


def largest_moves(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.loc[rows[column].dropna().abs().nlargest(_MOVERS_OF_EACH_KIND).index]


def at_level(figure: Figure, confidence: float) -> Figure:
    return figure._replace(unit=f"{figure.unit}, at {formats.level(confidence)}")


def holdings_coverage(rows: pd.DataFrame) -> Coverage:
    """From a row of `covered` and `held` holdings, and `weight_covered`."""
    if rows.empty:
        return Coverage()
    row = rows.iloc[0]
    count = formats.plural(int(row["covered"]), "holding")
    if pd.isna(row["weight_covered"]):
        return Coverage(count)
    if pd.notna(row["held"]) and row["held"] != row["covered"]:
        count = f"{int(row['covered'])} of {formats.plural(int(row['held']), 'holding')}"
    # Rounded down, so that only the whole portfolio reads as 100%.
    weight = f"{int(100 * row['weight_covered'] + 1e-6)}% of the weight"
    return Coverage(f"{count}, {weight}", bool(row["weight_covered"] < LOW_COVERAGE - 1e-9))


def stopped_prices(history: History, table: str) -> str:
    """A sentence on the holdings in `stopped` on the table's latest day."""
    named = history.value(
        f"SELECT stopped FROM {table} WHERE week <= $week ORDER BY date DESC LIMIT 1"
    )
    return f"Prices have stopped for {named}." if named else ""
