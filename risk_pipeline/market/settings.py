"""The settings that define the market. In `risk.toml` they stand under `[network]`."""

from pydantic import Field

from risk_pipeline.core.settings_section import SettingsSection


class MarketSettings(SettingsSection):
    stale_days: int = Field(10, ge=1, le=10_000)
    """An asset needs a non-zero return in this many of the window's last days."""
    calendar_days: int = Field(10, ge=1, le=250)
    """A date's count of returns is compared with the highest of this many dates before it."""
    calendar_share: float = Field(0.5, ge=0, le=1)
    """A date is a trading day if it has this fraction of that highest count."""
    screen: bool = True
    """Take false prices out of the daily returns: spikes that are undone, unadjusted splits and
    absurd returns. `screened_returns` lists them."""


# A table that uses the market declares these.
MARKET_SETTINGS = tuple(f"network.{key}" for key in MarketSettings.model_fields)
