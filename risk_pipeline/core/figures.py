"""A headline figure: something that limits can bound and whose revisions are kept."""

from typing import Literal, NamedTuple

# Figures that cover less of the portfolio's weight than this get a warning.
LOW_COVERAGE = 0.9
# The `item` of a figure for each name or sector in a book. Its items read "book: name".
BOOK_PART = "book: part"
# A `fraction` is at most 1; a `rough fraction` is good to no more than a whole percent.
Scale = Literal["fraction", "rough fraction", "decimal", "money", "count"]


def bounds_part(limit_item: str | None, book: str, item: str) -> bool:
    """Whether `item` is a part of that book, and a limit names it, its book, or nothing."""
    prefix, item = f"{book.lower()}: ", item.lower()
    names = (item, item.removeprefix(prefix), book.lower())
    return item.startswith(prefix) and (limit_item is None or limit_item.lower() in names)


class Figure(NamedTuple):
    title: str
    table: str
    unit: str
    scale: Scale
    dated_by: Literal["day", "week", "month"]
    # What its items are, if it has any, such as "sector". The report gives firms' names for the
    # items of "credit" (CDS tickers) and "stock".
    item: str = ""
    # Whether `revisions` keeps its earlier values.
    revised: bool = True
    # A limit further from zero than this is taken for a percentage typed by mistake.
    widest_limit: float | None = None
    # The table whose exclusions name the items that are still held but have lost their value.
    items_left_out_of: str | None = None
    # Whether it is itself a week's change, so that a change in it would only mislead.
    is_a_move: bool = False

    @property
    def is_fraction(self) -> bool:
        return self.scale.endswith("fraction")
