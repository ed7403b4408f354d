"""Each month's tail fit with its intervals."""

from typing import Any

import numpy as np
import pandas as pd

from ..model.intervals import MEASURES, MonthlyBootstrap, interval_columns
from ..model.pareto import TailFit
from .losses import LossHistory


def monthly_intervals(history: LossHistory, bootstrap: MonthlyBootstrap) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for month, row in history.fits.iterrows():
        estimates = np.array([row[measure] for measure in MEASURES])
        fit = TailFit(
            row["value_at_risk"], row["xi"], row["sigma"], row["threshold"], int(row["excesses"])
        )
        intervals = bootstrap.intervals(fit, int(row["returns"]), bool(row["widened"]))
        rows.append(
            {
                "month": month,
                **history.key,
                **interval_columns(estimates, intervals),
                "high_leverage": month in history.flagged,
            }
        )
    return pd.DataFrame(rows)
