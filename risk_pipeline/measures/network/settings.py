"""The `[network]` table of `risk.toml`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from risk_pipeline.market.settings import MarketSettings


class NetworkSettings(MarketSettings):
    """The rolling vector autoregression of daily equity returns, and the splits of its risk."""

    window_days: int = Field(150, ge=20, le=10_000)
    """Trading days regressed in each window, which also holds `lags` days before."""
    lags: int = Field(3, ge=1, le=20)
    """Order of the autoregression, in trading days."""
    horizon_days: int = Field(10, ge=1, le=250)
    """Forecast horizon H: responses at lags 0 to H − 1 count."""
    estimator: Literal["lasso", "ols"] = "lasso"
    """`lasso` is cross-validated. `ols` needs more days than regressors, so it serves small
    portfolios only."""
    folds: int = Field(10, ge=2, le=100)
    """Contiguous folds that choose each equation's penalty."""
    penalties: int = Field(30, ge=2, le=1000)
    """Log-spaced penalties tried for each equation."""
    min_penalty_ratio: float = Field(0.05, ge=0.001, lt=1)
    """Smallest penalty tried, as a fraction of the one that keeps no regressor."""
    min_coverage: float = Field(0.95, gt=0, le=1)
    """Fraction of a window's days on which an asset needs a return."""
    return_days: int = Field(1, ge=1, le=21)
    """Trading days in each return, for markets that close at different times. `window_days`, `lags`
    and `horizon_days` then count such returns. Risk is still per day."""
    fit_every: Literal["day", "week"] = "day"
    """`week` fits only each week's last trading day: a fifth of the time and space."""
    keep_matrices: Literal["all", "month_ends", "recent"] = "all"
    """The weeks that keep `var_covariance_arrays` and `connectedness.shares`, which grow with the
    square of the assets. `month_ends` keeps the recent weeks too."""
    recent_weeks: int = Field(4, ge=1, le=10_000)
    """How many of the latest weeks `keep_matrices` calls recent."""

    @model_validator(mode="after")
    def _folds_fit_the_window(self) -> Self:
        if self.folds > self.window_days:
            raise ValueError(
                f"folds ({self.folds}) must not exceed window_days ({self.window_days})"
            )
        return self
