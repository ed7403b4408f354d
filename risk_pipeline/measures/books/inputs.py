"""The books, their prices and their scenarios, from the parts of a data folder."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.shared_market import MARKET_INPUTS, universe_market
from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.measures.systemic.inputs import market_index
from risk_pipeline.measures.systemic.model.windows import Index
from .model.funds import Funds, funds_of
from .model.names import named_alike, required
from .model.portfolio import PORTFOLIO, as_holdings
from .model.prices import Prices
from .model.scenarios import Stresser
from .settings import Scenario

_SERIES = ("market_index", "indicators")
INPUTS = ("holdings", "fx", *MARKET_INPUTS, *_SERIES)
# The book of credit_positions.csv, which may have settings but no rows here.
_CREDIT_POSITIONS = "credit_positions"


def has_books(context: RunContext) -> bool:
    """Books of credit default swaps alone are covered by other tables."""
    held = context.part("holdings")
    if held is not None and context.part("equities") is not None:
        kinds = held.rows.groupby("book", observed=True)["kind"].unique()
        if len(held.exclusions) or any("equity" in its or "cds" not in its for its in kinds):
            return True
    return _has_portfolio(context) and _names_portfolio(context)


def has_scenarios(context: RunContext) -> bool:
    return bool(context.settings.scenarios) and (has_books(context) or _has_portfolio(context))


def _has_portfolio(context: RunContext) -> bool:
    return context.part("portfolio") is not None and context.part("equities") is not None


def _names_portfolio(context: RunContext) -> bool:
    """Its own tables have its forecasts, so it is listed with the books only on request."""
    books = context.settings.books
    named = [*books, *(its.benchmark or "" for its in books.values())]
    return any(named_alike(name, [PORTFOLIO]) for name in named)


def inputs_used(context: RunContext) -> tuple[str, ...]:
    """A fault in indicators/ must not stop books that never read it."""
    if not has_books(context) and not has_scenarios(context):
        return ("holdings",)
    settings, held = context.settings, context.rows("holdings")
    names = [PORTFOLIO, *([] if held is None else held["book"].unique())]
    wanted = [its.benchmark for its in settings.books.values() if its.benchmark]
    reads_series = any(scenario.index is not None for scenario in settings.scenarios) or any(
        not named_alike(name, names) for name in wanted
    )
    return tuple(part for part in INPUTS if reads_series or part not in _SERIES)


def faults(context: RunContext) -> dict[str, str]:
    """What the user must mend in single books and scenarios. The others are still computed."""
    if not has_books(context) and not has_scenarios(context):
        return {}
    books = funds(context, with_portfolio=has_scenarios(context))
    found = {book_subject(name): why for name, why in books.problems().items()}
    return found | standing_scenarios(context)[1]


def refuse_to_drop_stored_books(context: RunContext) -> None:
    """A week's rows are written for all books at once, so one that fails whole would lose them."""
    books, held = funds(context), context.part("holdings")
    named = {*held.rows["book"].unique(), *held.exclusions["item"].unique()} if held else set()
    failed = (books.faults.keys() & named) - books.books.keys()
    if failed and context.warehouse.exists():
        with context.reading() as connection:
            stored = connection.execute("SELECT DISTINCT book FROM book_values").fetchall()
        for name in sorted(failed & {name for (name,) in stored}):
            raise InputError(
                f"{book_subject(name)}: {books.faults[name]} Until then no book is updated, so "
                "that this one keeps its stored results."
            )


def book_subject(name: str) -> str:
    """What a run's errors call that book."""
    return f'the book "{name}"'


def funds(context: RunContext, *, with_portfolio: bool = False) -> Funds:
    with_portfolio = _has_portfolio(context) and (with_portfolio or _names_portfolio(context))
    return context.once(("funds", with_portfolio), lambda: _funds(context, with_portfolio))


def _funds(context: RunContext, with_portfolio: bool) -> Funds:
    prices = context.once("book prices", lambda: _prices(context))
    held, settings = context.part("holdings"), dict(context.settings.books)
    if context.part("credit_positions") is not None:
        settings.pop(_CREDIT_POSITIONS, None)
    return funds_of(
        held and held.rows,
        held and held.exclusions,
        prices,
        settings,
        lambda name: _series(context, name),
        _portfolio(context, prices) if with_portfolio else None,
    )


def _prices(context: RunContext) -> Prices:
    fx, firms = context.part("fx"), context.rows("firms")
    rates = ExchangeRates(fx.rows, fx.warnings) if fx else ExchangeRates(None)
    countries = pd.Series(dtype=object) if firms is None else firms.set_index("ticker")["country"]
    closes, returns = context.part("closes").rows, context.part("equities").rows
    return Prices(universe_market(context), closes, rates, returns, countries)


def _portfolio(context: RunContext, prices: Prices) -> pd.DataFrame:
    first, last = prices.dates[[0, -1]]
    if (fx := context.rows("fx")) is not None and len(fx):
        # The file has no date of its own, so rates that start after the prices are no fault.
        first = min(max(first, np.datetime64(fx["date"].min(), "D")), last)
    value = context.settings.forecasts.portfolio_value
    return as_holdings(context.part("portfolio").rows, first, last, value)


def _series(context: RunContext, name: str) -> Index | None:
    """`market_index` stands for that folder's one series, whatever its header calls it."""
    for folder in _SERIES:
        if (rows := context.rows(folder)) is not None and len(rows):
            known = list(map(str, rows["series"].unique()))
            found = known[0] if name == folder == "market_index" else named_alike(name, known)
            if found:
                return Index.of(found, rows[rows["series"] == found])
    return None


def scenario_index(context: RunContext) -> Index | None:
    """The series that a scenario's `index` moves. None means the universe's mean."""
    chosen = context.settings.systemic
    part = "indicators" if chosen.market_indicator else "market_index"
    return market_index(context.part(part), chosen)


def stresser(context: RunContext, scenarios: Iterable[Scenario]) -> Stresser:
    needs_index = any(scenario.index is not None for scenario in scenarios)
    return Stresser(funds(context).prices, scenario_index(context) if needs_index else None)


def standing_scenarios(context: RunContext) -> tuple[list[Scenario], dict[str, str]]:
    """Those that can be run, and what is wrong with the others."""
    found: dict[str, Scenario] = {}
    refused = {}
    for scenario in context.settings.scenarios:
        try:
            if scenario.name in found:
                raise InputError("Another scenario has that name. Rename one.")
            found[scenario.name] = respelled(scenario, context)
        except InputError as error:
            refused[f'the scenario "{scenario.name}"'] = f"risk.toml, {scenario.name}: {error}"
    return list(found.values()), refused


def respelled(scenario: Scenario, context: RunContext) -> Scenario:
    """With its names as the data has them. A mistyped one would otherwise move nothing."""
    books, fx = funds(context, with_portfolio=True), context.rows("fx")
    currencies = {book.base for book in books}
    currencies |= set() if fx is None else {*fx["base"].unique(), *fx["quote"].unique()}
    known = {
        "firms": ("ticker", list(books.prices.tickers)),
        "sectors": ("sector", list(context.part("equities").rows["sector"].dropna().unique())),
        "currencies": ("currency", list(filter(None, currencies))),
    }
    return scenario.model_copy(
        update={
            field: {required(name, names, kind): move for name, move in moves.items()}
            for field, (kind, names) in known.items()
            if (moves := getattr(scenario, field))
        }
    )
