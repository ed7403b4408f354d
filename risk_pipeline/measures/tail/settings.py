"""The `[tail]` and `[tail_studies]` tables of `risk.toml`."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from risk_pipeline.core.settings_section import SettingsSection

RateUnit = Literal[
    "percent_per_year", "fraction_per_year", "percent_per_month", "fraction_per_month"
]
MacroTransform = Literal["difference", "log_difference", "level"]
# Months in the smoothed spread. At the default weight the oldest has a share of 1/4096.
SMOOTHED_MONTHS = 12


class TailSettings(SettingsSection):
    """Monthly returns, their split into common and idiosyncratic parts, and the tail fits."""

    sectors: tuple[str, ...] = ()
    """Keep only the stocks of these sectors. Empty keeps all."""
    risk_free: str | None = Field(None, min_length=1)
    """The indicator whose monthly mean is subtracted from returns. Default: none."""
    risk_free_unit: RateUnit = "percent_per_year"
    """How the risk-free indicator is quoted."""
    window_months: int = Field(120, ge=12, le=600)
    """Months in the window of the factor model."""
    min_window_months: int = Field(60, ge=12, le=600)
    """Fewest usable months that the window must hold."""
    min_returns: int = Field(36, ge=6, le=600)
    """Fewest returns in the window that a stock needs."""
    min_stocks: int = Field(20, ge=3)
    """Fewest stocks that a month needs, and a region for factors of its own."""
    clip_fraction: float = Field(0.01, ge=0, le=0.25)
    """Share of a month's returns clipped at each end, for finding factors only."""
    max_regional_factors: int = Field(20, ge=0, le=50)
    """Most regional factors that the data may choose."""
    regional_factors: int | None = Field(None, ge=0, le=50)
    """Fixes the number of regional factors (the paper: 20). Default: from the data."""
    significance: float = Field(0.05, gt=0, le=1)
    """Largest p-value of a factor kept in a stock's regression."""
    confidence: float = Field(0.99, gt=0.5, lt=1)
    """Confidence level of the value at risk, as a fraction."""
    tail_fraction: float = Field(0.1, gt=0, le=0.5)
    """Share of a month's losses that lies above the threshold."""
    min_excesses: int = Field(10, ge=5)
    """Fewest losses above the threshold that a tail fit needs."""
    high_leverage: float = Field(0.5, gt=0, lt=1)
    """A stock's leverage is high when it passes this."""
    high_leverage_share: float = Field(0.1, gt=0, le=1)
    """A month is flagged when this share of its stocks has high leverage."""
    screen: bool = True
    """Leave out spikes that reverse and absurd returns, and keep outliers out of later loadings."""
    screen_splits: bool = False
    """In months compounded from days, also take out what looks like an unadjusted split. A true
    crash can look the same, so by default it stays and is flagged."""
    small_samples: bool = True
    """With too few stocks, widen the tail or pool up to three months, and find a global factor from
    half of min_stocks. If false, such months get no figure."""
    forecast_window_months: int = Field(120, ge=12, le=600)
    """Months of past losses behind a forecast."""
    forecast_smoothing: float = Field(0.5, gt=0, le=1)
    """Weight of the latest month in a forecast's smoothed spread."""
    backtest_months: int = Field(60, ge=12, le=600)
    """Months in the standing backtest of the forecasts."""

    @property
    def fewest_for_standard_fit(self) -> int:
        return math.ceil(self.min_excesses / self.tail_fraction - 1e-9)

    @property
    def fewest_for_fit(self) -> int:
        return self.min_excesses if self.small_samples else self.fewest_for_standard_fit

    @property
    def fewest_for_factors(self) -> int:
        return max(math.ceil(self.min_stocks / 2), 3) if self.small_samples else self.min_stocks

    @model_validator(mode="after")
    def _refuse_impossible_combinations(self) -> Self:
        for name in ("min_window_months", "min_returns"):
            if getattr(self, name) > self.window_months:
                raise ValueError(
                    f"{name} ({getattr(self, name)}) is more than window_months "
                    f"({self.window_months}). Lower {name} too"
                )
        if self.confidence + self.tail_fraction <= 1:
            raise ValueError(
                f"a confidence of {self.confidence} lies outside a tail_fraction of "
                f"{self.tail_fraction}. Raise one of them, so that their sum passes 1"
            )
        return self


class TailStudySettings(SettingsSection):
    """The full-sample studies of the tail measure."""

    large_loss: float = Field(0.10, gt=0, lt=1)
    """The monthly loss whose rate is given by sector and country."""
    yearly_threshold: float = Field(0.12, gt=0, lt=1)
    """The fixed loss threshold of the yearly pooled fits."""
    interval_level: float = Field(0.95, ge=0.5, le=0.99)
    """Nominal coverage of the bootstrap intervals."""
    resamples: int = Field(999, ge=199, le=20_000)
    """Bootstrap resamples behind each interval."""
    seed: int = Field(0, ge=0)
    """Seed of the bootstrap."""
    macro_transforms: dict[str, MacroTransform] = Field({})
    """By macro series: "difference", "log_difference" or "level". A series not named is taken in
    changes: of its logarithm if it is positive and does not look like a rate."""
