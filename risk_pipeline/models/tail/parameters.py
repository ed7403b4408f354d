"""The `[tail]` and `[tail_studies]` tables of `risk.toml`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from risk_pipeline._section import Section

RateUnit = Literal[
    "percent_per_year", "fraction_per_year", "percent_per_month", "fraction_per_month"
]
MacroTransform = Literal["difference", "log_difference", "level"]


class TailSettings(Section):
    """Monthly returns, their split into common and idiosyncratic parts, and the tail fits."""

    sectors: tuple[str, ...] = Field(
        (), description="Keep only the stocks of these sectors. Empty keeps all."
    )
    risk_free: str | None = Field(
        None,
        min_length=1,
        description="The indicator whose monthly mean is subtracted from returns. Default: none.",
    )
    risk_free_unit: RateUnit = Field(
        "percent_per_year", description="How the risk-free indicator is quoted."
    )
    window_months: int = Field(
        120, ge=12, le=600, description="Months in the window of the factor model."
    )
    min_window_months: int = Field(
        60, ge=12, le=600, description="Fewest usable months that the window must hold."
    )
    min_returns: int = Field(
        36, ge=6, le=600, description="Fewest returns in the window that a stock needs."
    )
    min_stocks: int = Field(
        20,
        ge=3,
        description="Fewest stocks that a month needs, and a region for factors of its own.",
    )
    clip_fraction: float = Field(
        0.01,
        ge=0,
        le=0.25,
        description="Share of a month's returns clipped at each end, for finding factors only.",
    )
    max_regional_factors: int = Field(
        20, ge=0, le=50, description="Most regional factors that the data may choose."
    )
    regional_factors: int | None = Field(
        None,
        ge=0,
        le=50,
        description="Fixes the number of regional factors (the paper: 20). Default: from the data.",
    )
    significance: float = Field(
        0.05, gt=0, le=1, description="Largest p-value of a factor kept in a stock's regression."
    )
    confidence: float = Field(
        0.99, gt=0.5, lt=1, description="Confidence level of the value at risk, as a fraction."
    )
    tail_fraction: float = Field(
        0.1, gt=0, le=0.5, description="Share of a month's losses that lies above the threshold."
    )
    min_excesses: int = Field(
        10, ge=5, description="Fewest losses above the threshold that a tail fit needs."
    )
    high_leverage: float = Field(
        0.5, gt=0, lt=1, description="A stock's leverage is high when it passes this."
    )
    high_leverage_share: float = Field(
        0.1,
        gt=0,
        le=1,
        description="A month is flagged when this share of its stocks has high leverage.",
    )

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


class TailStudySettings(Section):
    """The full-sample studies of the tail branch."""

    large_loss: float = Field(
        0.10, gt=0, lt=1, description="The monthly loss whose rate is given by sector and country."
    )
    yearly_threshold: float = Field(
        0.12, gt=0, lt=1, description="The fixed loss threshold of the yearly pooled fits."
    )
    interval_level: float = Field(
        0.95, ge=0.5, le=0.99, description="Nominal coverage of the bootstrap intervals."
    )
    resamples: int = Field(
        999, ge=199, le=20_000, description="Bootstrap resamples behind each interval."
    )
    seed: int = Field(0, ge=0, description="Seed of the bootstrap.")
    macro_transforms: dict[str, MacroTransform] = Field(
        {},
        description=(
            'By macro series: "difference", "log_difference" or "level". A series not named is '
            "taken in changes: of its logarithm if it is positive and does not look like a rate."
        ),
    )


READS: dict[str, tuple[str, ...]] = {
    "raw_monthly_returns": ("sectors", "risk_free", "risk_free_unit"),
    "idiosyncratic_returns": (
        "window_months",
        "min_window_months",
        "min_returns",
        "min_stocks",
        "clip_fraction",
        "max_regional_factors",
        "regional_factors",
        "significance",
    ),
    "idiosyncratic_var": (
        "confidence",
        "tail_fraction",
        "min_excesses",
        "high_leverage",
        "high_leverage_share",
    ),
}
