"""Monthly returns to their idiosyncratic part, both values at risk, and their forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import frame_digest
from risk_pipeline.framework.raw_tables import input_exclusions, raw_table
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.tables import Step, Table
from .model import tables
from .model.replacements import (
    flagged_forecasts,
    flagged_values_at_risk,
    forecast_months,
    pooled_months,
    within,
)
from .settings import TailSettings

_Digest = Callable[[RunContext, Sequence[date]], dict[date, str]]


def inputs_used(context: RunContext) -> tuple[str, ...]:
    returns = "equities" if context.part("equities_monthly") is None else "equities_monthly"
    return (returns, "indicators") if context.settings.tail.risk_free else (returns,)


def _history(context: RunContext) -> tables.MonthlyReturns | None:
    def assemble() -> tables.MonthlyReturns | None:
        given = {part: context.rows(part) for part in inputs_used(context)}
        monthly, daily = given.get("equities_monthly"), given.get("equities")
        if monthly is None and daily is None:
            return None
        overridden = None if monthly is None else context.part("equities_monthly").overridden
        found = tables.monthly_returns(
            monthly, daily, given.get("indicators"), context.settings.tail, overridden
        )
        left_out = list(found.returns.exclusions)
        if monthly is not None:
            left_out += input_exclusions(context.part("equities_monthly").exclusions, Period.MONTH)
        rows = found.returns.rows.sort_values("month", kind="stable")
        return replace(found, returns=Result(rows, left_out))

    return context.once("monthly returns", assemble)


def monthly_returns(context: RunContext) -> Result | None:
    history = _history(context)
    return None if history is None else history.returns


def _all_screened(context: RunContext) -> Result | None:
    history = _history(context)
    return None if history is None else history.screened


def _screened(step: Step) -> Result:
    # Unlike a raw table, it records no exclusion for a month without rows.
    whole = _all_screened(step.context)
    assert whole is not None
    return Result(whole.rows[whole.rows["month"].isin(step.periods)])


def _residuals(step: Step) -> Result:
    returns, screened = step.read("raw_monthly_returns"), step.read("screened_monthly_returns")
    return tables.idiosyncratic_returns(returns, step.periods, step.settings.tail, screened)


def _both(step: Step) -> tuple[pd.DataFrame, pd.DataFrame]:
    return (
        step.read("raw_monthly_returns", "month, ticker, region, excess_return, unconfirmed"),
        step.read("idiosyncratic_returns", "month, ticker, residual, residual_in_sample, leverage"),
    )


def _both_back(months: int) -> dict[str, int]:
    return {"raw_monthly_returns": months, "idiosyncratic_returns": months}


def _replaced(context: RunContext) -> pd.DataFrame:
    history = _history(context)
    assert history is not None
    return history.replaced


def _digest_replaced(months_back: Callable[[TailSettings], int]) -> _Digest:
    def digest(context: RunContext, months: Sequence[date]) -> dict[date, str]:
        replaced, back = _replaced(context), months_back(context.settings.tail)
        found = {month: within(replaced, pd.Timestamp(month), back) for month in months}
        return {month: frame_digest(rows) for month, rows in found.items() if len(rows)}

    return digest


def _value_at_risk(step: Step) -> Result:
    return flagged_values_at_risk(
        *_both(step), _replaced(step.context), step.periods, step.settings.tail
    )


def _forecast_reads(settings: SharedSettings) -> dict[str, int]:
    months = forecast_months(settings.tail)
    return _both_back(months) | {"screened_monthly_returns": months}


def _forecasts(step: Step) -> Result:
    screened = step.read("screened_monthly_returns")
    return flagged_forecasts(
        *_both(step), screened, _replaced(step.context), step.periods, step.settings.tail
    )


def _changes_read(settings: SharedSettings) -> dict[str, int]:
    further = {table: months + 1 for table, months in _forecast_reads(settings).items()}
    return further | {"tail_forecasts": 1}


def _changes(step: Step) -> Result:
    screened, forecasts = step.read("screened_monthly_returns"), step.read("tail_forecasts")
    return tables.tail_changes(*_both(step), screened, forecasts, step.periods, step.settings.tail)


def _backtest_reads(settings: SharedSettings) -> dict[str, int]:
    months = settings.tail.backtest_months
    return _both_back(months - 1) | {"tail_forecasts": months}


def _backtest(step: Step) -> Result:
    forecasts = step.read("tail_forecasts")
    return tables.tail_forecast_backtest(*_both(step), forecasts, step.periods, step.settings.tail)


_SCREEN = ("sectors", "screen", "screen_splits")
_RISK_FREE = ("risk_free", "risk_free_unit")
_FIT = ("confidence", "tail_fraction", "min_excesses", "small_samples")
_FORECAST = ("confidence", "forecast_window_months", "forecast_smoothing")

TABLES = (
    raw_table(
        "raw_monthly_returns",
        Period.MONTH,
        monthly_returns,
        key=("month", "ticker"),
        settings=(*_SCREEN, *_RISK_FREE),
        method_version=2,
    ),
    replace(
        raw_table(
            "screened_monthly_returns",
            Period.MONTH,
            _all_screened,
            key=("month", "ticker", "return_month", "verdict"),
            settings=_SCREEN,
            digested_settings=_RISK_FREE,
        ),
        compute=_screened,
    ),
    Table(
        "idiosyncratic_returns",
        _residuals,
        lambda settings: dict.fromkeys(
            ["raw_monthly_returns", "screened_monthly_returns"], settings.tail.window_months - 1
        ),
        key=("month", "ticker"),
        settings=(
            "window_months",
            "min_window_months",
            "min_returns",
            "min_stocks",
            "clip_fraction",
            "max_regional_factors",
            "regional_factors",
            "significance",
            "small_samples",
        ),
        first_step=8,
        shortest_step=8,
        method_version=2,
    ),
    Table(
        "idiosyncratic_var",
        _value_at_risk,
        lambda settings: _both_back(pooled_months(settings.tail)),
        digest_inputs=_digest_replaced(pooled_months),
        key=("month", "region"),
        settings=(*_FIT, "high_leverage", "high_leverage_share"),
        method_version=3,
    ),
    Table(
        "tail_forecasts",
        _forecasts,
        _forecast_reads,
        key=("month", "region"),
        settings=_FORECAST,
        digest_inputs=_digest_replaced(forecast_months),
        shortest_step=52,
        method_version=2,
    ),
    Table(
        "tail_forecast_backtest",
        _backtest,
        _backtest_reads,
        key=("month", "region", "risk"),
        settings=("confidence", "backtest_months"),
        shortest_step=52,
    ),
    Table(
        "tail_changes",
        _changes,
        _changes_read,
        key=("month", "figure", "item"),
        settings=(*_FIT, *_FORECAST),
        shortest_step=52,
    ),
)
