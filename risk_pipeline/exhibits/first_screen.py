"""What a measure gives to the report: its section, and its lines on the first screen."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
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


class Meaning(NamedTuple):
    sentence: str  # in plain words, for a reader who has never met the figure
    term: str  # its entry in `report/glossary.toml`


class Alert(NamedTuple):
    """Something that needs the reader this week."""

    text: str
    anchor: str  # the key of the section or exhibit that tells more
    brief: str = ""  # a short sentence, if it is grave enough for the report's opening
    is_news: bool = False  # worth knowing, but nothing is wrong
    gravity: int = 0  # the higher, the earlier it comes among the measures' alerts


class Book(NamedTuple):
    name: str
    anchor: str
    risk: str  # its value at risk this week, or `formats.MISSING`
    unit: str
    # The figures whose limits are its own, and its item in them. With no item, all of theirs are.
    bounded: Collection[str]
    item: str = ""
    caution: str = ""


class Mover(NamedTuple):
    name: str
    kind: str
    level: str
    change: str
    level_value: float
    change_value: float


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
    # Of this week alone: a measure whose data stopped earlier has none.
    movers: Callable[[History], Sequence[Mover]] = lambda _: ()
    meanings: Mapping[str, Meaning] = field(default_factory=dict)  # by figure
    # Those that say how stressed the system is, the best first. The first screen takes a few.
    of_system: tuple[str, ...] = ()
    # Whether they describe `portfolio.csv`. Without that file, the first screen ignores them.
    of_portfolio: bool = False


@dataclass(frozen=True)
class ReportPart:
    section: Callable[[History], Section | None]
    # Sections and headlines appear in this order. What calls for action comes first.
    position: int = 100
    headlines: Headlines | None = None
    data_quality: Callable[[History], DataTable | None] = lambda _: None
    alerts: Callable[[History], Iterable[Alert]] = lambda _: ()
    books: Callable[[History], Iterable[Book]] = lambda _: ()
    # Its part of that book's page. If the flag is set, the reader may learn nothing of other books.
    book_page: Callable[[History, str, bool], Section | None] = lambda *_: None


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


def stopped_prices(history: History, table: str, anchor: str) -> Iterator[Alert]:
    """The portfolio's holdings in `stopped` on the table's latest day."""
    named = history.value(
        f"SELECT stopped FROM {table} WHERE week <= $week ORDER BY date DESC LIMIT 1"
    )
    if named and history.has_portfolio:
        yield Alert(f"Prices have stopped for {named}.", anchor)
