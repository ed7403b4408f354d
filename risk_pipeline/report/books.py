"""Each book on the first screen, with the limit that it is furthest past or nearest to."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from risk_pipeline.core.figures import BOOK_PART, bounds_part
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Book
from risk_pipeline.exhibits.history import History
from risk_pipeline.registry import FIGURES


class LimitUse(NamedTuple):
    is_breached: bool
    # The worst value of the week over its bound: above 1 is a breach. NaN if a ratio would mislead.
    share: float
    text: str

    @property
    def order(self) -> tuple[bool, float]:
        return self.is_breached, 0 if math.isnan(self.share) else self.share


class BookLine(NamedTuple):
    book: Book
    tightest: LimitUse | None
    limits: int
    unchecked: int  # those of its limits that have no value this week


def book_lines(history: History, books: Sequence[Book]) -> list[BookLine]:
    """Those in breach come first, then those without figures, then those nearest to a limit."""
    bounded = {figure for book in books for figure in book.bounded}
    limits = [each for each in history.run_settings.get("limits", ()) if each["figure"] in bounded]
    values = _this_week(history, sorted({limit["figure"] for limit in limits}))
    lines = []
    for book in books:
        its = [limit for limit in limits if _applies(limit, book, values)]
        uses = [use for limit in its if (use := _use(limit, book, values))]
        tightest = max(uses, key=lambda use: use.order, default=None)
        lines.append(BookLine(book, tightest, len(its), len(its) - len(uses)))

    def urgency(line: BookLine) -> tuple[bool, bool, float]:
        is_breached, share = line.tightest.order if line.tightest else (False, 0)
        return is_breached, line.book.risk == formats.MISSING, share

    return sorted(lines, key=urgency, reverse=True)


def _this_week(history: History, figures: list[str]) -> pd.DataFrame:
    if not figures:
        return pd.DataFrame()
    return history.frame(
        """SELECT figure, lower(item) AS item, preferred, min(value) AS min, max(value) AS max
           FROM headline_figures
           WHERE asset IN $tables AND figure IN $figures AND "partition" = $this_week
             AND value IS NOT NULL
           GROUP BY ALL""",
        tables=[FIGURES[figure].table for figure in figures],
        figures=figures,
        this_week=history.this_week,
    )


def _applies(limit: dict[str, Any], book: Book, values: pd.DataFrame) -> bool:
    if FIGURES[limit["figure"]].item == BOOK_PART:
        return limit["figure"] in book.bounded and not _values(limit, book, values).empty
    is_its_item = not (book.item and limit["item"]) or book.item.lower() == limit["item"].lower()
    return limit["figure"] in book.bounded and is_its_item


def _values(limit: dict[str, Any], book: Book, values: pd.DataFrame) -> pd.DataFrame:
    item = book.item or limit["item"]
    rows = values[values["figure"] == limit["figure"]]
    if FIGURES[limit["figure"]].item == BOOK_PART:
        return rows.loc[[bounds_part(limit["item"], book.item, each) for each in rows["item"]]]
    return rows[rows["item"] == item.lower() if item else rows["preferred"]]


def _use(limit: dict[str, Any], book: Book, values: pd.DataFrame) -> LimitUse | None:
    if (rows := _values(limit, book, values)).empty:
        return None
    figure, uses = FIGURES[limit["figure"]], []
    write = formats.of_figure(figure, fine=True)
    for side, value in (("max", rows["max"].max()), ("min", rows["min"].min())):
        if (bound := limit[side]) is None:
            continue
        lower, higher = (value, bound) if side == "max" else (bound, value)
        share = lower / higher if lower >= 0 and higher > 0 else math.nan
        text = f"{figure.title} {write(value)}, against a {side}imum of {write(bound)}"
        uses.append(LimitUse(bool(lower > higher), share, text))
    return max(uses, key=lambda use: use.order)
