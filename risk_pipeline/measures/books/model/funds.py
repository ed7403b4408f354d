"""All the books, each with its currency and benchmark. A fault in one touches no other."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.market.panel import DAY
from risk_pipeline.measures.systemic.model.windows import Index
from ..settings import BookSettings
from . import valuation
from .benchmarks import Benchmark, IndexBenchmark
from .books import DatedBook
from .names import named_alike, nearest
from .portfolio import PORTFOLIO
from .prices import Prices


@dataclass(eq=False)
class Funds:
    prices: Prices
    books: dict[str, DatedBook] = field(default_factory=dict)  # sorted by name
    benchmarks: dict[str, Benchmark] = field(default_factory=dict)
    # What is wrong with a book as a whole, or with its settings.
    faults: dict[str, str] = field(default_factory=dict)

    def __iter__(self) -> Iterator[DatedBook]:
        return iter(self.books.values())

    def problems(self) -> dict[str, str]:
        """By book: what the user must mend."""
        found = {book.name: book.problem for book in self if book.problem}
        return dict(sorted((self.faults | found).items()))


def funds_of(
    holdings: pd.DataFrame | None,
    unread: pd.DataFrame | None,
    prices: Prices,
    settings: Mapping[str, BookSettings],
    find_index: Callable[[str], Index | None],
    portfolio: pd.DataFrame | None = None,
) -> Funds:
    """`unread` has the date, the book (`item`) and the `reason` of holdings that were refused.

    `portfolio` has the lines of portfolio.csv. A book of that name in holdings/ takes its place.
    """
    funds, by_book = Funds(prices), {}
    if unread is None:
        unread = pd.DataFrame({"date": pd.to_datetime([]), "item": [], "reason": []})
    if holdings is not None and len(holdings):
        by_book = dict(iter(valuation.described(holdings, prices).groupby("book", observed=True)))
    names = sorted({*map(str, by_book), *unread["item"].unique()})
    rebalanced = None
    if portfolio is not None and not named_alike(PORTFOLIO, names):
        by_book[PORTFOLIO], rebalanced = valuation.described(portfolio, prices), PORTFOLIO
        names = sorted([*names, PORTFOLIO])
    chosen = {}
    for given, its in settings.items():
        if (name := named_alike(given, names)) in chosen:
            funds.faults[given] = f'risk.toml has two tables for "{name}". Keep one.'
        elif name:
            chosen[name] = its
        else:
            funds.faults[given] = (
                f'risk.toml has [books."{given}"], but holdings/ has no such book. '
                f"{nearest(given, names)} Correct the name, or remove the table."
            )
    for name in names:
        refused, its = (
            unread[unread["item"] == name],
            chosen.get(name, BookSettings.model_construct()),
        )
        try:
            book = _book(name, by_book.get(name), refused, its, prices, name == rebalanced)
        except InputError as error:
            funds.faults[name] = str(error)
        else:
            funds.books |= {name: book} if book else {}
    for book in funds:
        try:
            if book.settings.benchmark:
                funds.benchmarks[book.name] = _benchmark(book, funds, names, find_index)
        except InputError as error:
            funds.faults[book.name] = str(error)
    return funds


def _book(
    name: str,
    lines: pd.DataFrame | None,
    refused: pd.DataFrame,
    settings: BookSettings,
    prices: Prices,
    is_rebalanced: bool,
) -> DatedBook | None:
    """None for a book of credit default swaps, which other tables cover."""
    reasons = refused["reason"].astype(object)
    if lines is None or refused["date"].isna().any():
        raise InputError(reasons[refused["date"].isna() | (lines is None)].iloc[0])
    kinds = set(lines["kind"].unique())
    if "cds" in kinds and "equity" not in kinds:
        return None
    base = settings.currency or valuation.only_currency(lines)
    if base is None:
        raise InputError(
            "it holds several currencies, and nothing says which it is valued in. In risk.toml, "
            f'put currency = "EUR" (or its own) under [books."{name}"].'
        )
    faults = dict(zip(refused["date"].to_numpy().astype(DAY), reasons, strict=True))
    return DatedBook(name, lines, faults, base, settings, prices, is_rebalanced)


def _benchmark(
    book: DatedBook, funds: Funds, names: list[str], find_index: Callable[[str], Index | None]
) -> Benchmark:
    given = book.settings.benchmark or ""
    place = f'risk.toml gives it the benchmark "{given}"'
    if other := named_alike(given, names):
        if other == book.name:
            raise InputError(f"{place}, which is the book itself. Name another.")
        if other not in funds.books:
            raise InputError(f"{place}, which has no figures. Mend that book, or name another.")
        return funds.books[other]
    if (index := find_index(given)) is None:
        raise InputError(
            f"{place}, which is no book of holdings/ and no series of market_index/ or "
            "indicators/. Correct the name."
        )
    if np.any(index.levels <= 0):
        raise InputError(f"{place}, which is not always above zero. Name a series of index levels.")
    return IndexBenchmark(index, book.settings.benchmark_currency or book.base)
