"""Daily equity returns to the rolling autoregression, its arrays and the portfolio's risk."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.cluster import cluster_mapper, fitting_threads
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import (
    array_digest,
    exclusions_digest,
    frame_digest,
    period_digests,
)
from risk_pipeline.framework.raw_tables import raw_periods, raw_table, weekly_rows
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.tables import Step, Table
from risk_pipeline.market.screening.findings import stored_verdicts
from risk_pipeline.market.settings import MARKET_SETTINGS
from risk_pipeline.warehouse.log import checksum
from .model import tables
from .model.changes import WEEKS_BACK, portfolio_changes
from .model.retention import keeps_matrices
from .model.windows import WeekOfWindows, Window, by_date, days_in_window, market_windows
from .settings import NetworkSettings

# 252 trading days a year.
_TRADING_DAYS_PER_WEEK = 252 / 52.18
_WINDOWS_PER_WEEK = {"day": 5, "week": 1}


def daily_returns(context: RunContext) -> Result | None:
    columns = ["date", "ticker", "simple_return", "sector", "region"]
    return weekly_rows(context, "equities", columns)


def _windows(
    context: RunContext, weeks: Sequence[date], last_only: bool = False
) -> Iterator[WeekOfWindows]:
    # A window counts trading days, so no fixed number of weeks bounds it. It is cut from the rows
    # that raw_equity_returns stores, and the planner hashes the very same cut.
    market, settings = shared_market.universe_market(context), context.settings.network
    return market_windows(market, pd.DatetimeIndex(weeks), settings, last_only)


def _window_digests(context: RunContext, weeks: Sequence[date]) -> dict[date, tuple[str, str]]:
    """For each week, a checksum of what its fits read, and one of what only flags its figures."""

    def digests() -> dict[date, tuple[str, str]]:
        return {
            week.week.date(): (
                checksum(exclusions_digest(week.exclusions), *map(_digest_window, week.windows)),
                checksum(*map(_digest_conditions, week.windows)),
            )
            for week in _windows(context, weeks)
        }

    return context.once(("window digests", *weeks), digests)


def _digest_window(window: Window) -> str:
    return checksum(str(window.date), *window.tickers, array_digest(window.returns))


def _digest_conditions(window: Window) -> str:
    marks = "" if window.unconfirmed is None else array_digest(window.unconfirmed)
    marks += "" if window.removed is None else array_digest(window.removed)
    marks += "".join(f"{ticker} {day}" for ticker, day in window.stopped.items())
    return f"{window.left_out} {marks} {array_digest(window.dates.view('int64'))}"


def _digest_windows(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    return {week: fitted for week, (fitted, _) in _window_digests(context, weeks).items()}


def _digest_book(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    weights, windows = _digest_weights(context, weeks), _window_digests(context, weeks)
    return {week: checksum(weights[week], windows[week][1]) for week in weeks}


def _book_basis(context: RunContext, weeks: Sequence[date]) -> list[str]:
    rows = frame_digest(shared_market.portfolio(context))
    return [rows + known for known in shared_market.universe_basis(context, weeks)]


def _not_kept(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    """The weeks that keep no N² matrices. This is in the cache key, so old weeks drop theirs."""
    latest, settings = (
        raw_periods(context, Period.WEEK, daily_returns)[-1],
        context.settings.network,
    )
    if (members := shared_market.universe(context)) is not None:
        # Prices may go on after the last firm has left the universe.
        ended = members["until"].max(skipna=False)
        latest = latest if pd.isna(ended) else min(latest, Period.WEEK.holding(ended.date()))
    return {week: "not kept" for week in weeks if not keeps_matrices(week, latest, settings)}


def _digest_weights(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    portfolio = shared_market.portfolio(context)
    if portfolio is None:
        return dict.fromkeys(weeks, "")
    tickers, weights = portfolio["ticker"].to_numpy(str), portfolio["weight"].to_numpy(float)
    opens = portfolio["from"].to_numpy("datetime64[D]")[:, None]
    closes = portfolio["until"].to_numpy("datetime64[D]")[:, None]
    digests, seen = {}, {}
    for week in weeks:
        days = np.datetime64(week) + np.arange(7)
        # An open end is NaT, which compares false.
        held = ~(days < opens) & ~(days > closes)
        key = array_digest(held)
        if key not in seen:
            row, weekday = held.nonzero()
            seen[key] = frame_digest(
                pd.DataFrame({"ticker": tickers[row], "weight": weights[row], "day": weekday})
            )
        digests[week] = seen[key]
    return digests


def _screened(context: RunContext) -> Result:
    market = shared_market.universe_market(context)
    overridden = context.part("equities").overridden
    return context.once("screened", lambda: Result(stored_verdicts(market.verdicts, overridden)))


def _screened_in(step: Step) -> Result:
    rows = _screened(step.context).rows
    return Result(rows[rows["week"].isin(step.periods)])


def _digest_screened(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
    return period_digests(_screened(context), "week", weeks)


def _fit(step: Step) -> Result:
    # Loading the compiled solver takes a second, which a run with no window to fit is spared.
    from .model.fitting import var_models

    with cluster_mapper(step.settings.cluster) as mapper:
        return var_models(list(_windows(step.context, step.starts)), step.settings.network, mapper)


def _weeks_at_once(context: RunContext) -> int:
    windows = _WINDOWS_PER_WEEK[context.settings.network.fit_every]
    return max(fitting_threads(context.settings.cluster) // windows, 1)


def _window_weeks(settings: SharedSettings) -> dict[str, int]:
    days = days_in_window(settings.network)
    return shared_market.stored_returns(math.ceil(days / _TRADING_DAYS_PER_WEEK))


def _arrays(step: Step) -> Result:
    dropped = pd.DatetimeIndex(list(_not_kept(step.context, step.starts)))
    kept = step.periods.difference(dropped)
    why = "not kept, under network.keep_matrices; the Python API computes it on request"
    exclusions = [Exclusion(week, WHOLE_PARTITION, why) for week in dropped]
    result = tables.var_covariance_arrays(step.read("var_models"), kept, step.settings.network)
    return Result(result.rows, [*exclusions, *result.exclusions])


def _connectedness(step: Step) -> Result:
    dropped = set(map(pd.Timestamp, _not_kept(step.context, step.starts)))
    return tables.connectedness(
        step.read("var_models"), step.periods, step.settings.network, dropped
    )


def _risk(step: Step) -> Result:
    windows = by_date(_windows(step.context, step.starts))
    return tables.portfolio_risk(*_models_and_book(step), windows)


def _contributions(step: Step) -> Result:
    return tables.risk_contributions(*_models_and_book(step))


def _changes(step: Step) -> Result:
    weeks = Period.WEEK.span(Period.WEEK.shifted(step.starts[0], -WEEKS_BACK), step.starts[-1])
    last_days = _windows(step.context, weeks, last_only=True)
    return portfolio_changes(*_models_and_book(step), by_date(last_days))


def _models_and_book(
    step: Step,
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DatetimeIndex, NetworkSettings]:
    return (
        step.read("var_models"),
        shared_market.portfolio(step.context),
        step.periods,
        step.settings.network,
    )


def _from_models(name: str, compute: Callable[[Step], Result], **declared: Any) -> Table:
    return Table(
        name,
        compute,
        lambda _: {"var_models": 0},
        settings=("horizon_days",),
        first_step=4,
        longest_step=26,
        **declared,
    )


# With the windows, these decide a fit.
LASSO_SETTINGS = ("folds", "penalties", "min_penalty_ratio")
_WINDOW = ("window_days", "lags", "min_coverage", "stale_days", "calendar_days", "calendar_share")
_RETENTION = ("keep_matrices", "recent_weeks")

TABLES = (
    raw_table("raw_equity_returns", Period.WEEK, daily_returns, key=("date", "ticker")),
    Table(
        "screened_returns",
        _screened_in,
        lambda _: {"raw_equity_returns": 0},
        key=("date", "ticker", "return_date", "verdict"),
        digested_settings=MARKET_SETTINGS,
        digest_inputs=_digest_screened,
        digests_upstream=False,
        method_version=2,
        first_step=520,
        longest_step=520,
    ),
    Table(
        "var_models",
        _fit,
        _window_weeks,
        key=("date", "ticker"),
        settings=(*_WINDOW, "estimator", *LASSO_SETTINGS),
        digested_settings=("screen", "return_days", "fit_every"),
        digest_inputs=_digest_windows,
        digest_basis=shared_market.universe_basis,
        digests_upstream=False,
        first_step=2,
        periods_at_once=_weeks_at_once,
    ),
    _from_models(
        "var_covariance_arrays",
        _arrays,
        key=("date", "ticker", "shock"),
        digested_settings=_RETENTION,
        digest_inputs=_not_kept,
    ),
    _from_models(
        "connectedness",
        _connectedness,
        key=("date", "ticker"),
        digested_settings=_RETENTION,
        digest_inputs=_not_kept,
    ),
    _from_models(
        "portfolio_risk",
        _risk,
        key=("date", "method"),
        digest_inputs=_digest_book,
        digest_basis=_book_basis,
        method_version=3,
    ),
    _from_models(
        "risk_contributions",
        _contributions,
        key=("date", "method", "ticker"),
        digest_inputs=_digest_weights,
        method_version=2,
    ),
    Table(
        "portfolio_changes",
        _changes,
        # The cache keys of portfolio_risk cover those weeks' weights and windows.
        lambda _: {"var_models": WEEKS_BACK, "portfolio_risk": WEEKS_BACK},
        key=("week", "figure", "item"),
        settings=("horizon_days",),
        first_step=8,
        shortest_step=4,
        longest_step=26,
    ),
)
