"""`[credit_books]` in `risk.toml`."""

from pydantic import Field

from risk_pipeline.core.settings_section import SettingsSection


class CreditBookSettings(SettingsSection):
    """The weekly forecasts and hedges of [credit books](credit-books.md)."""

    confidence: float = Field(0.99, ge=0.9, le=0.999)
    """The level of the value at risk. The shortfall is the mean loss beyond it."""
    history_weeks: int = Field(260, ge=52, le=1040)
    """Past weeks whose moves are applied to today's positions, and weeks in the backtest."""
    min_history_weeks: int = Field(52, ge=26, le=52)
    """Weeks of moves that a forecast or a hedge needs."""
    decay: float = Field(0.9, ge=0.5, lt=1)
    """The weight that a week's variance passes on to the next."""
    hedge_weeks: int = Field(104, ge=52, le=520)
    """Weeks on which a hedge is fitted, and later weeks on which it is scored."""
