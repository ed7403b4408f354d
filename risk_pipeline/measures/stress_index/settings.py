"""The `[stress_index]` table of `risk.toml`."""

from typing import Literal

from pydantic import Field

from risk_pipeline.core.settings_section import SettingsSection


class StressIndexSettings(SettingsSection):
    """The composite stress index."""

    indicators: dict[str, Literal[1, -1]] = Field({})
    """Series of `indicators/` that make up a segment of your own, each with 1 if a high value means
    stress and -1 if a low one does: `{ VIX = 1 }`."""
    min_weeks: int = Field(104, ge=4, le=2000)
    """Weeks of values that an indicator needs before its rank counts."""
    high_weeks: int = Field(104, ge=2, le=2000)
    """Weeks over which the high is taken that a fall is measured from."""
    decay: float = Field(0.93, ge=0.5, lt=1)
    """Weight that the segments' correlations keep from one week to the next."""
    min_firms: int = Field(5, ge=1, le=10_000)
    """Stocks, or CDS names, that a region or country needs for a segment of its own index."""
