"""Stress tests and what-ifs of one book, from the data folder's files as they are now."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline._api.equity_stress import EquityScenario, EquityStress
from risk_pipeline._api.what_if import WhatIf, as_stored
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS, Period
from risk_pipeline.core.validation import validated
from risk_pipeline.framework.arguments import Weights, holdings
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.frames import plain
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.measures.books import inputs
from risk_pipeline.measures.books.declaration import BOOKS
from risk_pipeline.measures.books.model.benchmarks import Benchmarks
from risk_pipeline.measures.books.model.books import DatedBook
from risk_pipeline.measures.books.model.contributions import by_kind, position_parts
from risk_pipeline.measures.books.model.exposures import NET_ASSET_VALUE, Exposure, exposures
from risk_pipeline.measures.books.model.forecasts import forecast_rows
from risk_pipeline.measures.books.model.funds import Funds
from risk_pipeline.measures.books.model.names import required
from risk_pipeline.measures.books.model.positions import Positions
from risk_pipeline.measures.books.model.scenarios import has_passed
from risk_pipeline.measures.books.model.trades import after_trades
from risk_pipeline.measures.books.settings import Scenario
from risk_pipeline.measures.forecasts.model.tables import with_weeks

# One stock at over three times the fund is far more likely a percentage.
_LARGEST_WEIGHT = 3
_TABLES = ("portfolio_risk", "risk_contributions", "risk_forecasts", "forecast_contributions")


def stress_book(
    context: RunContext, name: str | None, asked: EquityScenario, week: date | None
) -> EquityStress:
    """At the book's last close in that week, as `book_scenarios` would have it."""
    _, book = _book(context, name)
    monday = Period.WEEK.holding(week) if week else None
    exposure = _latest(context, book, monday, monday and Period.WEEK.last_day(monday))
    scenario = inputs.respelled(_scenario(asked), context)
    if not has_passed(scenario, exposure.day + (6 if asked.replay_week else 0)):
        raise InputError(
            f"The {scenario.name} was not yet known on {exposure.day}. Replay an earlier time, or "
            "start from a later week."
        )
    day = date.fromisoformat(str(exposure.day))
    if scenario.end:
        scenario = scenario.model_copy(update={"end": min(scenario.end, day)})
    moves = inputs.stresser(context, [scenario]).moves(exposure, scenario)
    held, losses = exposure.positions, moves.losses(exposure)
    to_money = exposure.net_asset_value / NET_ASSET_VALUE if held.in_money else np.nan
    rows = pd.DataFrame(
        {
            "ticker": held.names,
            "sector": held.sectors,
            "weight": exposure.position_weights,
            "move": moves.in_base,
            "total_move": moves.in_base,
            "loss": losses,
            "total_loss": losses,
            "loss_amount": losses * to_money,
            "source": moves.sources,
        }
    )
    rows = pd.concat([rows, pd.DataFrame({"ticker": list(held.unvalued)}, dtype=object)])
    unmoved = rows["source"] != "shocked"
    rows["note"] = rows["ticker"].map(exposure.left_out).where(unmoved).astype("str")
    return EquityStress(
        date=day,
        scenario=scenario.name,
        moves=plain(rows.sort_values("ticker", ignore_index=True)),
        loss=float(losses.sum()),
        total_loss=float(losses.sum()),
        horizon_days=1,
        loss_amount=float(losses.sum() * to_money),
        currency=(held.base or None) if held.in_money else None,
        weight_covered=exposure.weight_covered,
        book=book.name,
        flags=tuple(book.flags(held, exposure.day)),
    )


def what_if_book(
    context: RunContext,
    name: str,
    day: date | None,
    weights: Weights | None,
    trades: Weights | None,
) -> WhatIf:
    """`weights` are fractions of net asset value, and take the place of all the book's stocks."""
    funds, book = _book(context, name)
    settings = context.settings.forecasts
    exposure = _latest(context, book, day, day)
    held, tickers = exposure.positions, list(funds.prices.tickers)
    bought = [] if trades is None else _sizes(trades, tickers, "trades")
    if weights is not None:
        bought += zip(held.names[: held.n_stocks], -exposure.values[: held.n_stocks], strict=True)
        wanted = _sizes(weights, tickers, "weights")
        if max(abs(weight) for _, weight in wanted) > _LARGEST_WEIGHT:
            raise InputError("A book's weights are fractions of its value: write 0.05 for 5%.")
        bought += [(ticker, weight * exposure.net_asset_value) for ticker, weight in wanted]
    if bought:
        amounts = pd.DataFrame(bought).groupby(0)[1].sum()
        traded = after_trades(book, exposure, dict(amounts))
        exposure = _usable(context, book, traded, exposure.row)
    benchmark, benchmarks = funds.benchmarks.get(book.name), Benchmarks(settings)
    comparison = benchmarks.compare(exposure, benchmark) if benchmark else None
    found = {
        "book_forecasts": pd.DataFrame(forecast_rows(book, exposure, comparison, settings)),
        "book_contributions": by_kind(
            position_parts(book, exposure, benchmark, benchmarks, settings)
        ),
    }
    with context.reading() as connection:
        frames = {table: as_stored(connection, table, None) for table in _TABLES}
        frames |= {its: as_stored(connection, its, with_weeks(rows)) for its, rows in found.items()}
    left_out = [("book_forecasts", *why) for why in exposure.left_out.items()]
    return WhatIf(**frames, exclusions=pd.DataFrame(left_out, columns=["asset", "item", "reason"]))


def _sizes(given: Weights, tickers: list[str], what: str) -> list[tuple[str, float]]:
    try:
        rows = holdings(given)
    except InputError as error:
        raise InputError(str(error).replace("weights", what, 1)) from None
    return [(required(row.ticker, tickers, "ticker"), row.weight) for row in rows.itertuples()]


def _book(context: RunContext, name: str | None) -> tuple[Funds, DatedBook]:
    if context.part("equities") is None:
        raise InputError(f"{context.folder} has no equities/, so its books cannot be valued.")
    funds = inputs.funds(context, with_portfolio=True)
    known = [*funds.books, *funds.faults]
    if name is None and len(known) != 1:
        choice = f"Name one of {listed(known)}." if known else "Put dated positions in holdings/."
        raise InputError(f"A move of the index or a currency, or a span, needs a book. {choice}")
    name = required(name or known[0], known, "book of stocks or cash")
    if name in funds.faults:
        raise InputError(f"{name}: {funds.faults[name]}")
    return funds, funds.books[name]


def _latest(
    context: RunContext, book: DatedBook, first: date | None, last: date | None
) -> Exposure:
    """On its last trading day from `first` to `last`, or else in the weeks that a run covers."""
    weeks = BOOKS.periods(context)
    end = np.datetime64(last or (Period.WEEK.last_day(weeks[-1]) if weeks else context.today))
    start = np.datetime64(first) if first else end - LONGEST_HOLIDAY_DAYS
    stretches = list(book.stretches(start, end))
    if not stretches or book.positions_on(end) is None:
        when = f"on {end}" if start == end else f"from {start} to {end}"
        why = book.faults.get(book.dates[max(book.place_on(end), 0)], "Choose another date.")
        raise InputError(f"{book.name} has no positions on a trading day {when}. {why}")
    return _usable(context, book, stretches[-1].positions, int(stretches[-1].rows[-1]))


def _usable(context: RunContext, book: DatedBook, held: Positions, row: int) -> Exposure:
    settings = context.settings.forecasts
    (exposure,) = exposures(held, np.array([row]), settings)
    if obstacle := exposure.obstacle(settings.min_history_days):
        raise InputError(f"{book.name} has no figures on {exposure.day}: {obstacle.rstrip('.')}.")
    return exposure


def _scenario(asked: EquityScenario) -> Scenario:
    given: dict[str, Any]
    if asked.replay_week:
        first = Period.WEEK.holding(asked.replay_week)
        given = {"start": first, "end": Period.WEEK.last_day(first)}
        name = f"replay of the week of {first}"
    elif asked.replay_day:
        given = {"start": asked.replay_day, "end": asked.replay_until}
        name = f"replay of {asked.replay_day}" + (f" to {given['end']}" if given["end"] else "")
    else:
        given = {kind: dict(getattr(asked, kind)) for kind in ("firms", "sectors", "currencies")}
        given["index"] = asked.index
        name = ", ".join(f"{label} {100 * move:+.4g}%" for label, move in asked.moves)
    return validated(Scenario, given | {"name": name}, "The scenario")
