"""The tail measure's partitioned tables."""

import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.measures.tail.model.changes import tail_changes
from risk_pipeline.measures.tail.model.forecast_backtest import tail_forecast_backtest
from risk_pipeline.measures.tail.model.forecasts import tail_forecasts
from risk_pipeline.measures.tail.model.returns import (
    MonthlyReturns,
    monthly_returns,
    raw_monthly_returns,
)
from risk_pipeline.measures.tail.model.value_at_risk import idiosyncratic_var
from risk_pipeline.measures.tail.settings import TailSettings

__all__ = [
    "MonthlyReturns",
    "idiosyncratic_returns",
    "idiosyncratic_var",
    "monthly_returns",
    "raw_monthly_returns",
    "tail_changes",
    "tail_forecast_backtest",
    "tail_forecasts",
]


def idiosyncratic_returns(
    monthly_rows: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
    screened_rows: pd.DataFrame | None = None,
) -> Result:
    """Each stock's residual e/(1 − h) in each month, from the window that ends there."""
    # Imported late: the planner needs `raw_monthly_returns` on every run, and not the solvers.
    from risk_pipeline.measures.tail.model.residuals import residual_table

    return residual_table(monthly_rows, months, settings, screened_rows)
