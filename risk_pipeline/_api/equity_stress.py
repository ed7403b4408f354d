"""Equity stress tests on a warehouse."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from numbers import Real

import numpy as np
import pandas as pd

from risk_pipeline._api.stored_inputs import (
    StoredMarket,
    latest_portfolio_day,
    named,
    network_settings,
)
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.framework.arguments import holdings
from risk_pipeline.framework.frames import plain
from risk_pipeline.market.market import Market
from risk_pipeline.measures.forecasts.model import stress
from risk_pipeline.measures.forecasts.model.book import GROSS, Book
from risk_pipeline.measures.forecasts.model.tables import Forecaster
from risk_pipeline.measures.network.model.tables import day_model
from risk_pipeline.warehouse.connection import Connection

# A stock that more than doubles is far outside what linear responses describe, and -20 or 20 is
# most likely a percentage.
_LARGEST_MOVE = 1.0
# Fewer days give no usable beta.
_LEAST_DAYS = 20
_COLUMNS = ["sector", "weight", "move", "total_move", "loss", "total_loss", "loss_amount", "source"]


@dataclass(frozen=True)
class EquityStress:
    """Losses are positive, per 100 of the gross exposure that could be priced.

    `moves` has a row per holding and shocked stock. `loss` is that of the day or the replayed
    period; `total_loss` adds the responses of the days after it, `horizon_days` in all.
    """

    date: date
    scenario: str
    moves: pd.DataFrame
    loss: float
    total_loss: float
    horizon_days: int
    loss_amount: float
    currency: str | None
    weight_covered: float
    # For a book, losses are per 100 of its net asset value, and moves are in its currency.
    book: str | None = None
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class EquityScenario:
    firms: Mapping[str, float]
    sectors: Mapping[str, float]
    replay_day: date | None
    replay_week: date | None
    index: float | None = None
    currencies: Mapping[str, float] = field(default_factory=dict)
    replay_until: date | None = None

    @property
    def moves(self) -> list[tuple[str, float]]:
        index = [] if self.index is None else [("the index", self.index)]
        return [*index, *self.sectors.items(), *self.firms.items(), *self.currencies.items()]

    @property
    def needs_a_book(self) -> bool:
        return self.index is not None or bool(self.currencies or self.replay_until)

    def __post_init__(self) -> None:
        if self.replay_until and not self.replay_day:
            raise InputError("A replay's last day goes with its first. Give that too.")
        if sum(map(bool, (self.moves, self.replay_day, self.replay_week))) != 1:
            raise InputError(
                "Give one scenario: moves of firms or sectors, a day to replay, or a week."
            )
        for name, move in self.moves:
            if not isinstance(move, Real) or not abs(move) <= _LARGEST_MOVE:
                raise InputError(
                    f"The move of {name} is {move!r}. Give a return from -1 to 1 (-100% to "
                    "+100%), such as -0.2 for a fall of 20%."
                )


def end_of(connection: Connection, week: date | None) -> date:
    """The Sunday of that week, or else of the latest with figures for the portfolio."""
    day = week or latest_portfolio_day(connection)
    if day is None:
        raise InputError(
            "The warehouse has no daily equity returns to stress. That needs prices or returns in "
            "equities/, and a run."
        )
    return Period.WEEK.last_day(Period.WEEK.holding(day))


def stress_stored_portfolio(
    connection: Connection, scenario: EquityScenario, sunday: date, value: float | None
) -> EquityStress:
    """For the holdings of that week's last forecast."""
    week = [Period.WEEK.holding(sunday)]
    held = connection.execute(
        """SELECT ticker, weight, weight * gross_amount / 100 AS amount, currency, weight_covered,
                  date
           FROM forecast_contributions JOIN risk_forecasts USING (week, date)
           WHERE week = ? AND horizon_days = 1""",
        week,
    ).df()
    if held.empty:
        raise InputError(
            f"No forecast is stored in the week of {week[0]}, so its holdings are unknown. Give "
            "weights, choose another week, or run the pipeline."
        )
    portfolio = held.assign(**{"from": pd.NaT, "until": held["date"]})
    share = float(held["weight_covered"].iloc[0])
    found = stress_equities(connection, scenario, sunday, portfolio, value, covered=share)
    left_out = connection.execute(
        """SELECT item AS ticker, reason AS note FROM exclusions
           WHERE asset = 'forecast_contributions' AND "partition" = ?""",
        week,
    ).df()
    moves = found.moves[~found.moves["ticker"].isin(left_out["ticker"])]
    moves = pd.concat([moves, left_out]) if len(left_out) else moves
    return replace(found, moves=moves.sort_values("ticker", ignore_index=True))


def stress_equities(
    connection: Connection,
    scenario: EquityScenario,
    sunday: date,
    portfolio: pd.DataFrame | None,
    value: float | None,
    *,
    refuse_unknown: bool = False,
    covered: float | None = None,
) -> EquityStress:
    """At the close of the last trading day in the week that ends on `sunday`.

    Where `portfolio` is the part of a larger one that can be forecast, `covered` is the larger
    one's `weight_covered`, and `value` is its value.
    """
    stored = StoredMarket(connection, sunday)
    if refuse_unknown and portfolio is not None:
        stored.require_known(portfolio, sunday)
    forecaster = stored.forecaster(portfolio, value)
    day, book = _start(forecaster, sunday)
    if period := scenario.replay_day or scenario.replay_week:
        first = scenario.replay_day or Period.WEEK.holding(period)
        last = scenario.replay_day or Period.WEEK.last_day(first)
        name = f"replay of {first}" if scenario.replay_day else f"replay of the week of {first}"
        changed = stored.changed_returns(first, last)
        past = _past_moves(forecaster.market, book, day, first, last, changed)
        moves = stress.replayed(book, past, changed)
        horizon = 1 if scenario.replay_day else len(forecaster.market.rows_between(first, last))
    else:
        shocks = _shocks(scenario, stored, book)
        name = ", ".join(f"{label} {100 * shock.move:+.4g}%" for label, shock in shocks.items())
        moves, horizon = _responses(connection, stored, forecaster, day, book, shocks)

    coverage = book.coverage
    part = covered / coverage.priced_share if covered and coverage.priced_share else 1
    gross = forecaster.gross_amount(day, book.tickers, coverage.share * part)
    weights = pd.Series(book.weights, list(book.tickers))
    moves = moves[moves.index.isin(weights.index) | (moves["source"] == "shocked")]
    moves = moves.assign(weight=weights.reindex(moves.index, fill_value=0.0))
    moves["loss"] = 0.0 - moves["weight"] * moves["move"]
    moves["total_loss"] = 0.0 - moves["weight"] * moves["total_move"]
    moves["loss_amount"] = moves["loss"] * gross / GROSS
    notes = pd.Series(book.coverage.left_out, dtype="str")
    listed = moves.drop(notes.index, errors="ignore")
    listed = listed.reindex(sorted({*listed.index, *notes.index}))
    listed["sector"] = pd.array([stored.sectors.get(each) for each in listed.index], dtype="str")
    return EquityStress(
        date=_date(day),
        scenario=name,
        moves=plain(listed[_COLUMNS].assign(note=notes).rename_axis("ticker").reset_index()),
        loss=float(moves["loss"].sum()),
        total_loss=float(moves["total_loss"].sum()),
        horizon_days=horizon,
        loss_amount=float(moves["loss"].sum() * gross / GROSS),
        currency=None if np.isnan(gross) else forecaster.currency,
        weight_covered=coverage.priced_share * part,
    )


def _start(forecaster: Forecaster, sunday: date) -> tuple[np.datetime64, Book]:
    monday = Period.WEEK.holding(sunday)
    days = forecaster.days_in(pd.Timestamp(monday))
    if not len(days):
        raise InputError(
            f"The portfolio has no trading day in the week of {monday}. Choose a week in which "
            "its holdings have returns."
        )
    book = forecaster.book(days[-1])
    if not book.tickers or len(book.dates) < _LEAST_DAYS:
        raise InputError(
            f"On {days[-1]} no holding has both recent returns and {_LEAST_DAYS} trading days "
            "behind it. Choose another week."
        )
    return days[-1], book


def _shocks(scenario: EquityScenario, stored: StoredMarket, book: Book) -> dict[str, stress.Shock]:
    """One shock per firm and sector. A sector means its holdings, or all its stocks if none is
    held.

    A firm's own move overrides its sector's.
    """
    firms = {named(firm, stored.sectors, "ticker"): move for firm, move in scenario.firms.items()}
    shocks = {}
    for given, move in scenario.sectors.items():
        sector = named(given, set(filter(None, stored.sectors.values())), "sector")
        members = sorted(t for t, its in stored.sectors.items() if its == sector and t not in firms)
        if members:
            held = [ticker for ticker in members if ticker in book.tickers]
            shocks[f"sector {sector}"] = stress.Shock(held or members, move)
    return shocks | {firm: stress.Shock([firm], move) for firm, move in firms.items()}


def _responses(
    connection: Connection,
    stored: StoredMarket,
    forecaster: Forecaster,
    day: np.datetime64,
    book: Book,
    shocks: Mapping[str, stress.Shock],
) -> tuple[pd.DataFrame, int]:
    wanted = {*book.tickers, *(ticker for shock in shocks.values() for ticker in shock.tickers)}
    if len(wanted) > len(book.tickers):
        book = stored.forecaster(holdings(dict.fromkeys(sorted(wanted), 1.0)), None).book(day)
    for label, shock in shocks.items():
        if not set(shock.tickers) & set(book.tickers):
            raise InputError(
                f"{label} has too few recent returns on {day}, so nothing is known of how others "
                "move with it. Choose another week."
            )
    selected = connection.sql("FROM var_models WHERE date = ?", params=[_date(day)])
    rows, settings = plain(selected.to_arrow_table()), network_settings(connection, _date(day))
    model = day_model(rows, settings) if len(rows) else None
    moves = stress.shocked(book, model, list(shocks.values()), settings.window_days)
    has_later = (moves["total_move"] != moves["move"]) | (moves["source"] == "responses")
    return moves, settings.horizon_days * settings.return_days if has_later.any() else 1


def _past_moves(
    market: Market,
    book: Book,
    day: np.datetime64,
    first: date,
    last: date,
    changed: Collection[str],
) -> pd.Series:
    """The period's returns of the holdings that traded then. A closed exchange gives zero."""
    if first > _date(day):
        raise InputError(
            f"{first} was not yet known on {day}. Replay an earlier time, or start from a later "
            "week."
        )
    columns = market.calendar(day).columns[book.coverage.covered]
    now = market.rows_between(day, day).stop - 1
    moves = stress.past_moves(
        market, columns, np.datetime64(first), min(np.datetime64(last), day), now
    )
    # A return that was taken out is no move, and no reason to infer one.
    moves[np.isnan(moves) & np.isin(book.tickers, list(changed))] = 0
    if np.isnan(moves).all():
        when = f"on {first}" if first == last else f"in the week of {first}"
        raise InputError(f"No holding has a return {when}. Replay a time when they traded.")
    return pd.Series(moves, list(book.tickers)).dropna()


def _date(day: np.datetime64) -> date:
    return date.fromisoformat(str(day))
