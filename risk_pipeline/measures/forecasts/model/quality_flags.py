"""When a forecast deserves a flag, and the words for it."""

import numpy as np

from .book import Book
from .volatility import Volatility

_LEAST_COVERAGE = 0.9
# Among hundreds of stocks one always has an unconfirmed move, so a forecast is flagged only if such
# moves change its volatility by this share.
_LEAST_EFFECT = 0.05
_NAMED = 3


def caution(book: Book) -> str | None:
    flags = []
    if _depends_on_unconfirmed(book):
        days, columns = book.unconfirmed.nonzero()
        moves = book.returns[days, columns]
        largest_first = np.argsort(-np.abs(moves * book.weights[columns]), kind="stable")
        named = first_few([f"{book.tickers[columns[at]]} {moves[at]:+.0%}" for at in largest_first])
        flags.append(f"leans on a move that no later price confirms ({named})")
    if book.coverage.share < _LEAST_COVERAGE - 1e-9:
        named = first_few(list(book.coverage.left_out))
        flags.append(f"leaves out {1 - book.coverage.share:.0%} of the portfolio ({named})")
    return "; ".join(flags) or None


def _depends_on_unconfirmed(book: Book) -> bool:
    if not book.unconfirmed.any():
        return False
    with_them, without = (
        Volatility.of(returns, book.weights).next_day[-1]
        for returns in (book.returns, np.where(book.unconfirmed, 0.0, book.returns))
    )
    return bool(abs(with_them - without) > _LEAST_EFFECT * with_them)


def first_few(items: list[str]) -> str:
    more = len(items) - _NAMED
    return ", ".join(items[:_NAMED]) + (f" and {more} more" if more > 0 else "")
