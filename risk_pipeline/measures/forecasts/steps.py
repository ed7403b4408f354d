"""Forecasts of the portfolio's risk, and their backtest."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import array_digest
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.market.market import cut_columns
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.warehouse.log import checksum
from .model import backtest, changes, tables
from .model.book import RECENT_DAYS, member_weights
from .model.historical import WARM_UP_DAYS

_DAYS_IN_WEEK = 7
# A week takes milliseconds, so a step's fixed cost matters more than its length.
_STEP_WEEKS = 260


def _forecaster(context: RunContext) -> tables.Forecaster:
    market, portfolio = shared_market.portfolio_market(context), shared_market.portfolio(context)
    return tables.Forecaster(market, portfolio, context.settings.forecasts)


def _digest_books(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    forecaster = _forecaster(context)
    return {week: checksum(*_day_digests(forecaster, week)) for week in weeks}


def _day_digests(forecaster: tables.Forecaster, week: date) -> list[str]:
    """The long history once for each set of holdings, and each day's recent one as then known."""
    held, days = forecaster.market, forecaster.days_in(pd.Timestamp(week))
    digests = []
    for day, following in zip(days, [*days[1:], None], strict=False):
        is_last = following is None or held.calendar(following) is not held.calendar(day)
        history = held.history(day, forecaster.length + _DAYS_IN_WEEK if is_last else RECENT_DAYS)
        # Without a portfolio, a stock that is yet to be listed must leave no trace.
        known = np.flatnonzero(history.present.any(axis=0) | (held.members is not None))
        tickers = [history.tickers[column] for column in known.tolist()]
        masks = np.packbits(
            [cut_columns(each, known) for each in (history.present, history.unconfirmed)]
        )
        arrays = (history.dates.view(np.int64), cut_columns(history.returns, known), masks)
        money = f"{forecaster.gross_amount(day, tickers, 1)} {forecaster.currency}"
        digests += [
            *tickers,
            money,
            *map(array_digest, (*arrays, member_weights(held, day)[known])),
            *(f"{ticker} {last}" for ticker, last in held.stopped(day).items()),
        ]
        if history.removed is not None:
            digests.append(array_digest(cut_columns(history.removed, known)))
    return digests


def _history_weeks(settings: SharedSettings) -> dict[str, int]:
    # The forecasts read the inputs themselves, but `what_if` needs these weeks stored.
    days = settings.forecasts.history_days + WARM_UP_DAYS
    return shared_market.stored_returns(backtest.weeks_holding(days))


def _backtest_weeks(settings: SharedSettings) -> dict[str, int]:
    # The returns too: a holding that has been sold still decides the loss on its last forecast.
    weeks = backtest.weeks_read(settings.forecasts)
    return {"risk_forecasts": weeks, **shared_market.stored_returns(weeks)}


def _forecasts(step: Step) -> Result:
    return tables.risk_forecasts(_forecaster(step.context), step.periods)


def _contributions(step: Step) -> Result:
    return tables.forecast_contributions(_forecaster(step.context), step.periods)


def _backtests(step: Step) -> Result:
    forecasts = step.read("risk_forecasts")
    return backtest.forecast_backtests(
        shared_market.portfolio_market(step.context),
        forecasts,
        step.periods,
        step.settings.forecasts,
    )


def _changes(step: Step) -> Result:
    forecasts = step.read("risk_forecasts")
    return changes.forecast_changes(_forecaster(step.context), forecasts, step.periods)


_LEVELS = ("confidence", "shortfall_confidence", "min_history_days", *MARKET_SETTINGS)
_ONE_DAY = (*_LEVELS, "history_days")

TABLES = (
    Table(
        "risk_forecasts",
        _forecasts,
        _history_weeks,
        key=("date", "horizon_days"),
        settings=(*_ONE_DAY, "long_horizon_days", "portfolio_value", "currency"),
        digest_inputs=_digest_books,
        digest_basis=shared_market.portfolio_basis,
        digests_upstream=False,
        method_version=2,
    ),
    Table(
        "forecast_contributions",
        _contributions,
        lambda _: {"risk_forecasts": 0},
        key=("date", "ticker"),
        settings=(*_ONE_DAY, "portfolio_value"),
    ),
    Table(
        "forecast_backtests",
        _backtests,
        _backtest_weeks,
        key=("date", "horizon_days"),
        settings=(*_LEVELS, "long_horizon_days", "backtest_days", "failing_p_value"),
        method_version=2,
        first_step=_STEP_WEEKS,
        shortest_step=_STEP_WEEKS,
        longest_step=4 * _STEP_WEEKS,
    ),
    Table(
        "forecast_changes",
        _changes,
        lambda _: {"risk_forecasts": 1},
        key=("week", "figure", "item"),
        settings=(*_ONE_DAY, "long_horizon_days"),
    ),
)
