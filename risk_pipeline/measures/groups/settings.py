"""The `[groups]` table of `risk.toml`."""

from pydantic import Field

from risk_pipeline.core.settings_section import SettingsSection


class GroupSettings(SettingsSection):
    """The link between a sovereign's spread and the stocks of its country."""

    window_weeks: int = Field(104, ge=8, le=1000)
    """Weeks behind a link."""
    min_coverage: float = Field(0.8, ge=0.25, le=1)
    """Fraction of those weeks that need both a return and a change of the spread."""
