"""The `[forecasts]` table of `risk.toml`."""

from typing import Self

from pydantic import Field, model_validator

from risk_pipeline.core.settings_section import SettingsSection


class ForecastSettings(SettingsSection):
    """Forecasts of the portfolio's risk, and their backtest."""

    confidence: float = Field(0.99, ge=0.9, le=0.999)
    """Level of the value at risk."""
    shortfall_confidence: float = Field(0.975, ge=0.9, le=0.999)
    """Level of the expected shortfall."""
    long_horizon_days: int = Field(10, ge=2, le=20)
    """The horizon forecast besides one day, in trading days."""
    history_days: int = Field(1000, ge=60, le=10_000)
    """Trading days whose standardised losses give the tail its shape."""
    min_history_days: int = Field(60, ge=50, le=10_000)
    """Trading days of returns before the first forecast."""
    portfolio_value: float | None = Field(None, gt=0)
    """The portfolio's gross exposure (longs plus shorts) in currency, for forecasts in money. It
    takes precedence over amounts in the portfolio's file."""
    currency: str | None = Field(None, min_length=1)
    """The name of the amounts' currency. Nothing is converted."""
    backtest_days: int = Field(250, ge=20, le=2500)
    """Outcomes behind the traffic light and the tests."""
    failing_p_value: float = Field(0.001, gt=0, le=0.1)
    """The backtest fails when a test's p-value is below this. Below ten times this, its verdict is
    `watch`."""

    @model_validator(mode="after")
    def _minimum_fits_the_history(self) -> Self:
        if self.min_history_days > self.history_days:
            raise ValueError(
                f"min_history_days ({self.min_history_days}) must not exceed history_days "
                f"({self.history_days})"
            )
        return self
