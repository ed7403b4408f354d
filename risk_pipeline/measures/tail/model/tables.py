"""The tail measure's partitioned tables."""

import pandas as pd

from risk_pipeline.core.results import Result
from ..settings import TailSettings
from .changes import tail_changes
from .forecast_backtest import tail_forecast_backtest
from .forecasts import tail_forecasts
from .returns import MonthlyReturns, monthly_returns, raw_monthly_returns
from .value_at_risk import idiosyncratic_var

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
    from .residuals import residual_table

    return residual_table(monthly_rows, months, settings, screened_rows)
