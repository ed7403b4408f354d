"""The tail measure on a user's own DataFrame, with no files and no warehouse."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.validation import validated
from risk_pipeline.framework.arguments import require_spacing, tidy_returns
from risk_pipeline.framework.frames import every, result_tables, starts
from .model import tables as tail
from .model.replacements import flagged_forecasts, flagged_values_at_risk
from .settings import TailSettings


@dataclass(frozen=True)
class TailRisk:
    """The warehouse's tables of the same names.

    `idiosyncratic_var` is fitted to each month's losses. `tail_forecasts` is for the month after.
    """

    idiosyncratic_returns: pd.DataFrame
    idiosyncratic_var: pd.DataFrame
    exclusions: pd.DataFrame
    tail_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    tail_forecast_backtest: pd.DataFrame = field(default_factory=pd.DataFrame)
    screened_monthly_returns: pd.DataFrame = field(default_factory=pd.DataFrame)


def tail_risk(
    returns: pd.DataFrame, firms: pd.DataFrame | None = None, **settings: Any
) -> TailRisk:
    """The tail measure for every month of `returns`.

    `returns` are monthly, simple and in fractions: dates by tickers, or rows of `date` (or
    `month`), `ticker` and `simple_return`. `firms` gives `sector` and `region` by ticker.
    `settings` are the keys of `[tail]` in `risk.toml`.
    """
    chosen = validated(TailSettings, settings, "tail_risk")
    if chosen.risk_free:
        raise InputError("tail_risk has no indicators. Subtract the risk-free rate beforehand.")
    rows = tidy_returns(returns, firms)
    rows["month"] = starts(rows.pop("date"), "M")
    if (repeated := rows.duplicated(["month", "ticker"])).any():
        row = rows[repeated].iloc[0]
        raise InputError(
            f"returns: {row['ticker']} has several in {row['month']:%Y-%m}. Make them monthly: "
            "`(1 + daily).resample('ME').prod(min_count=1) - 1`."
        )
    require_spacing(rows["month"], 31, "monthly")
    months = every(rows["month"], "MS")
    history = tail.monthly_returns(rows, None, None, chosen)
    raw = history.returns
    residuals = tail.idiosyncratic_returns(raw.rows, months, chosen, history.screened.rows)
    both = raw.rows, residuals.rows
    forecasts = flagged_forecasts(*both, history.screened.rows, history.replaced, months, chosen)
    results = {
        "idiosyncratic_returns": residuals,
        "idiosyncratic_var": flagged_values_at_risk(*both, history.replaced, months, chosen),
        "tail_forecasts": forecasts,
        "tail_forecast_backtest": tail.tail_forecast_backtest(
            *both, forecasts.rows, months, chosen
        ),
        "screened_monthly_returns": history.screened,
    }
    return TailRisk(**result_tables(results, {"raw_monthly_returns": raw}))
