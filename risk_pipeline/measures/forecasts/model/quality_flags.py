"""When a forecast deserves a flag, and the words for it."""

import numpy as np

from risk_pipeline.market.quality import LEAST_EFFECT
from ..settings import ForecastSettings
from .book import Book, marked_cells
from .historical import Simulation
from .volatility import Volatility

_LEAST_COVERAGE = 0.9
_NAMED = 3


def caution(book: Book, settings: ForecastSettings, used: Simulation | None = None) -> str | None:
    """`used` is the book's simulation, if the caller has it."""
    flags = []
    if book.removed is not None or book.unconfirmed.any():
        flags += _doubted_returns(book, used or Simulation(book, settings), settings)
    coverage = book.coverage
    if coverage.priced_share < _LEAST_COVERAGE - 1e-9:
        verb = "leaves out" if coverage.priced_share == coverage.share else "has no price for"
        named = first_few(list(dict.fromkeys([*coverage.left_out, *coverage.stopped])))
        flags.append(f"{verb} {1 - coverage.priced_share:.0%} of the portfolio ({named})")
    return "; ".join(flags) or None


def _doubted_returns(book: Book, used: Simulation, settings: ForecastSettings) -> list[str]:
    flags = []
    if _depends_on_unconfirmed(book, used.paths):
        days, columns = marked_cells(book.unconfirmed)
        moves = book.returns[days, columns]
        largest_first = np.argsort(-np.abs(moves * book.weights[columns]), kind="stable")
        named = first_few([f"{book.tickers[columns[at]]} {moves[at]:+.0%}" for at in largest_first])
        flags.append(f"leans on a move that no later price confirms ({named})")
    if book.removed is not None and _is_moved(book, book.removed, used, settings):
        days, columns = marked_cells(book.removed)
        sizes = np.abs(book.removed[days, columns] * book.weights[columns])
        dated = [
            f"{book.tickers[columns[at]]} on {book.dates[days[at]]}"
            for at in np.argsort(-sizes, kind="stable")
        ]
        flags.append(f"depends on returns that the screen replaced ({first_few(dated)})")
    return flags


def _is_moved(
    book: Book, removed: np.ndarray, used: Simulation, settings: ForecastSettings
) -> bool:
    """Whether the next day's figures would differ on the returns as the files give them."""
    days, columns = marked_cells(removed)
    paths = used.paths.moved(days, removed[days, columns], book.weights[columns])
    ours, reported = (
        np.array(each.one_day()) for each in (used, Simulation(book, settings, paths))
    )
    return bool((np.abs(reported - ours) > LEAST_EFFECT * np.abs(ours)).any())


def _depends_on_unconfirmed(book: Book, paths: Volatility) -> bool:
    days, columns = marked_cells(book.unconfirmed)
    if not len(days):
        return False
    without = paths.moved(days, -book.returns[days, columns], book.weights[columns])
    return bool(abs(paths.next_day[-1] - without.next_day[-1]) > LEAST_EFFECT * paths.next_day[-1])


def first_few(items: list[str]) -> str:
    more = len(items) - _NAMED
    return ", ".join(items[:_NAMED]) + (f" and {more} more" if more > 0 else "")
