"""The tail paper's full-sample tables, their intervals, and a backtest."""

from .assemble import tail_studies

STUDY_KEYS = {
    "tail_sample": ("country", "sector"),
    "tail_factor_counts": ("factors",),
    "tail_monthly_intervals": ("month", "region", "risk"),
    "tail_yearly_fits": ("year", "region", "risk"),
    "tail_mean_residual_life": ("period", "region", "risk", "threshold"),
    "tail_cyclicality": ("region", "risk", "measure", "series"),
    "tail_backtest_months": ("month", "region", "risk"),
    "tail_backtest": ("region", "risk"),
}

__all__ = ["STUDY_KEYS", "tail_studies"]
