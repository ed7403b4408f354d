"""When a forecast deserves a flag, and the words for it."""

from dataclasses import replace

import numpy as np

from risk_pipeline.market.quality import LEAST_EFFECT
from ..settings import ForecastSettings
from .book import Book
from .historical import Simulation
from .volatility import Volatility

_LEAST_COVERAGE = 0.9
_NAMED = 3


def caution(book: Book, settings: ForecastSettings) -> str | None:
    flags = []
    if _depends_on_unconfirmed(book):
        days, columns = book.unconfirmed.nonzero()
        moves = book.returns[days, columns]
        largest_first = np.argsort(-np.abs(moves * book.weights[columns]), kind="stable")
        named = first_few([f"{book.tickers[columns[at]]} {moves[at]:+.0%}" for at in largest_first])
        flags.append(f"leans on a move that no later price confirms ({named})")
    if book.removed is not None and _is_moved(book, book.removed, settings):
        days, columns = book.removed.nonzero()
        sizes = np.abs(book.removed[days, columns] * book.weights[columns])
        dated = [
            f"{book.tickers[columns[at]]} on {book.dates[days[at]]}"
            for at in np.argsort(-sizes, kind="stable")
        ]
        flags.append(f"depends on returns that the screen replaced ({first_few(dated)})")
    coverage = book.coverage
    if coverage.priced_share < _LEAST_COVERAGE - 1e-9:
        verb = "leaves out" if coverage.priced_share == coverage.share else "has no price for"
        named = first_few(list(dict.fromkeys([*coverage.left_out, *coverage.stopped])))
        flags.append(f"{verb} {1 - coverage.priced_share:.0%} of the portfolio ({named})")
    return "; ".join(flags) or None


def _is_moved(book: Book, removed: np.ndarray, settings: ForecastSettings) -> bool:
    """Whether the next day's figures would differ on the returns as the files give them."""
    used, reported = (
        np.array(Simulation(each, settings).one_day())
        for each in (book, replace(book, returns=book.returns + removed))
    )
    return bool((np.abs(reported - used) > LEAST_EFFECT * np.abs(used)).any())


def _depends_on_unconfirmed(book: Book) -> bool:
    if not book.unconfirmed.any():
        return False
    with_them, without = (
        Volatility.of(returns, book.weights).next_day[-1]
        for returns in (book.returns, np.where(book.unconfirmed, 0.0, book.returns))
    )
    return bool(abs(with_them - without) > LEAST_EFFECT * with_them)


def first_few(items: list[str]) -> str:
    more = len(items) - _NAMED
    return ", ".join(items[:_NAMED]) + (f" and {more} more" if more > 0 else "")
