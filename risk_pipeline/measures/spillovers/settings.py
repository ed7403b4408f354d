"""The `[spillovers]` table of `risk.toml`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from risk_pipeline.core.settings_section import SettingsSection

Network = Literal["returns", "volatility", "cds"]
Estimator = Literal["lasso", "ols"]

# The keys of `[network]` that the networks of volatility and CDS may each set for themselves.
OWN_KEYS = ("window_days", "lags", "estimator")


class SpilloverSettings(SettingsSection):
    """Networks of returns, volatilities and CDS spreads. `[network]` sets their autoregression."""

    networks: tuple[Network, ...] = ("returns", "volatility", "cds")
    """The networks wanted. Each runs only if its input is there."""
    most_cds_firms: int = Field(100, ge=0)
    """With more firms quoted in a window, the CDS network is one of sectors."""
    band_terms: int = Field(100, ge=4, le=1000)
    """Moving-average terms L behind the frequency bands."""
    short_term_days: int = Field(5, ge=2)
    """The longest cycle of the short band, in trading days."""
    medium_term_days: int = Field(20, ge=3)
    """The longest cycle of the medium band, in trading days."""
    volatility_window_days: int | None = Field(None, ge=20, le=10_000)
    """Replaces `network.window_days` for volatilities."""
    volatility_lags: int | None = Field(None, ge=1, le=20)
    """Replaces `network.lags` for volatilities."""
    volatility_estimator: Estimator | None = None
    """Replaces `network.estimator` for volatilities."""
    cds_window_days: int | None = Field(None, ge=20, le=10_000)
    """Replaces `network.window_days` for CDS spreads."""
    cds_lags: int | None = Field(None, ge=1, le=20)
    """Replaces `network.lags` for CDS spreads."""
    cds_estimator: Estimator | None = None
    """Replaces `network.estimator` for CDS spreads."""

    @model_validator(mode="after")
    def _bands_are_in_order(self) -> Self:
        if not self.short_term_days < self.medium_term_days <= self.band_terms:
            raise ValueError(
                f"short_term_days ({self.short_term_days}) must be below medium_term_days "
                f"({self.medium_term_days}), and that at most band_terms ({self.band_terms})"
            )
        return self

    def own_keys(self, network: str) -> dict[str, object]:
        """The keys of `[network]` that are replaced for this network."""
        given = {key: getattr(self, f"{network}_{key}", None) for key in OWN_KEYS}
        return {key: value for key, value in given.items() if value is not None}
