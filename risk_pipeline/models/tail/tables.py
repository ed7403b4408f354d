"""The tail branch's three partitioned tables."""

import pandas as pd

from risk_pipeline.models.results import Result
from risk_pipeline.models.tail.parameters import TailSettings
from risk_pipeline.models.tail.returns import raw_monthly_returns
from risk_pipeline.models.tail.value_at_risk import idiosyncratic_var

__all__ = ["idiosyncratic_returns", "idiosyncratic_var", "raw_monthly_returns"]


def idiosyncratic_returns(
    monthly_rows: pd.DataFrame, months: pd.DatetimeIndex, settings: TailSettings
) -> Result:
    """Each stock's residual e/(1 − h) in each month, from the window that ends there."""
    # Imported late: the planner needs `raw_monthly_returns` on every run, and not the solvers.
    from risk_pipeline.models.tail.residuals import residual_table

    return residual_table(monthly_rows, months, settings)
