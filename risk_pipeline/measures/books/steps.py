"""The books' tables: what each reads, and the model that it calls."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import frame_digest
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.shared_market import stored_returns, universe
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.measures.forecasts.model.backtest import weeks_holding
from risk_pipeline.measures.network.model.windows import days_in_window
from risk_pipeline.warehouse.log import checksum
from . import inputs
from .digests import WeeklyDigests
from .inputs import funds, has_books
from .model import backtests, changes
from .model.contributions import book_contributions
from .model.forecasts import book_forecasts
from .model.funds import Funds
from .model.network_risk import book_risk
from .model.scenarios import book_scenarios
from .model.values import book_values

# A backtest reads four years of forecasts, so shorter steps would only repeat that work.
_BACKTEST_WEEKS = 260
_LEVELS = ("forecasts.confidence", "forecasts.shortfall_confidence")
_HISTORY = ("forecasts.history_days", "forecasts.min_history_days", *MARKET_SETTINGS)
_BOOKS = ("books.*", "forecasts.portfolio_value")
_DAY = ("book", "date")


def _weekly(context: RunContext, books: Funds, weeks: Sequence[date]) -> WeeklyDigests:
    return context.once(("book digests", books, *weeks), lambda: WeeklyDigests(books, weeks))


def _digest_books(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    inputs.refuse_to_drop_stored_books(context)
    digests = _weekly(context, funds(context), weeks).of_books
    return dict(zip(weeks, map(str, digests), strict=True))


def _digest_scenarios(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    """A scenario may move any stock or the index, and replay rates from before the first price."""
    weekly = _weekly(context, funds(context, with_portfolio=True), weeks)
    scenarios, _ = inputs.standing_scenarios(context)
    market = weekly.of_all_stocks(context.part("equities").rows)
    names = [scenario.name for scenario in scenarios]
    members, rates = "", ""
    if any(scenario.index is not None for scenario in scenarios):
        if index := inputs.scenario_index(context):
            market = market + weekly.of_index(index)
        else:
            members = frame_digest(universe(context))
    ends = [scenario.end or scenario.start for scenario in scenarios if scenario.start]
    if ends and (fx := context.rows("fx")) is not None:
        rates = frame_digest(fx[fx["date"] <= np.datetime64(max(ends))])
    return {
        week: checksum(str(own), str(others), members, rates, *names) if own else ""
        for week, own, others in zip(weeks, weekly.of_books, market, strict=True)
    }


def _values(step: Step) -> Result:
    return book_values(funds(step.context), step.periods)


def _forecasts(step: Step) -> Result:
    return book_forecasts(funds(step.context), step.periods, step.settings.forecasts)


def _backtests(step: Step) -> Result:
    forecasts = step.read("book_forecasts", ", ".join(backtests.FORECAST_COLUMNS))
    settings = step.settings.forecasts
    return backtests.book_backtests(funds(step.context), forecasts, step.periods, settings)


def _contributions(step: Step) -> Result:
    return book_contributions(funds(step.context), step.periods, step.settings.forecasts)


def _changes(step: Step) -> Result:
    forecasts = step.read("book_forecasts", ", ".join(changes.FORECAST_COLUMNS))
    settings = step.settings.forecasts
    return changes.book_changes(funds(step.context), forecasts, step.periods, settings)


def _risk(step: Step) -> Result:
    models = step.read(
        "var_models", where="date IN (SELECT max(date) FROM var_models GROUP BY week)"
    )
    network = step.settings.network
    return book_risk(
        funds(step.context), models, step.periods, network.horizon_days, days_in_window(network)
    )


def _scenarios(step: Step) -> Result:
    scenarios, _ = inputs.standing_scenarios(step.context)
    stresser = inputs.stresser(step.context, scenarios)
    books = funds(step.context, with_portfolio=True)
    return book_scenarios(books, stresser, scenarios, step.periods, step.settings.forecasts)


def _history_weeks(settings: SharedSettings) -> dict[str, int]:
    # The books read the inputs themselves, but the report names the returns that were replaced.
    return stored_returns(weeks_holding(settings.forecasts.history_days))


TABLES = (
    Table(
        "book_values",
        _values,
        _history_weeks,
        key=_DAY,
        settings=MARKET_SETTINGS,
        digested_settings=_BOOKS,
        digest_inputs=_digest_books,
        digests_upstream=False,
        longest_step=520,
        applies=has_books,
    ),
    Table(
        "book_forecasts",
        _forecasts,
        lambda _: {"book_values": 0},
        key=(*_DAY, "horizon_days"),
        settings=(*_LEVELS, *_HISTORY),
        first_step=13,
        shortest_step=13,
        applies=has_books,
    ),
    Table(
        "book_backtests",
        _backtests,
        lambda settings: {"book_forecasts": backtests.weeks_read(settings.forecasts)},
        key=(*_DAY, "horizon_days"),
        settings=("forecasts.backtest_days", "forecasts.failing_p_value"),
        first_step=_BACKTEST_WEEKS,
        shortest_step=_BACKTEST_WEEKS,
        longest_step=_BACKTEST_WEEKS,
        applies=has_books,
    ),
    Table(
        "book_contributions",
        _contributions,
        lambda _: {"book_forecasts": 0},
        key=("book", "week", "kind", "name"),
        first_step=13,
        shortest_step=13,
        longest_step=26,
        applies=has_books,
    ),
    Table(
        "book_changes",
        _changes,
        lambda _: {"book_forecasts": 1},
        key=("book", "week", "figure"),
        applies=has_books,
    ),
    Table(
        "book_risk",
        _risk,
        lambda _: {"book_values": 0, "var_models": 0},
        key=("book", "week"),
        settings=("network.horizon_days", "network.return_days"),
        first_step=13,
        longest_step=52,
        applies=has_books,
    ),
    Table(
        "book_scenarios",
        _scenarios,
        key=("book", "week", "scenario"),
        settings=("scenarios.*", "systemic.market_indicator", *_HISTORY),
        digested_settings=_BOOKS,
        digest_inputs=_digest_scenarios,
        first_step=13,
        shortest_step=13,
        applies=inputs.has_scenarios,
    ),
)
