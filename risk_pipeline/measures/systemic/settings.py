"""The `[systemic]` table of `risk.toml`."""

from pydantic import Field

from risk_pipeline.core.settings_section import SettingsSection


class SystemicSettings(SettingsSection):
    """Which firms endanger the system: MES, ΔCoVaR and SRISK."""

    market_indicator: str | None = Field(None, min_length=1)
    """A series of `indicators/` whose levels are the market, in place of `market_index/`. With
    neither, the market is the firms' equally weighted mean."""
    window_days: int = Field(252, ge=40, le=10_000)
    """Trading days behind MES, ΔCoVaR, absorption and average correlation."""
    min_coverage: float = Field(0.9, ge=0.5, le=1)
    """Fraction of the window on which a firm, and the market, needs a return."""
    quantile: float = Field(0.05, ge=0.001, lt=0.5)
    """Fraction of days that MES and ΔCoVaR count as bad."""
    absorption_share: float = Field(0.2, gt=0, lt=1)
    """Principal components in the absorption ratio, as a fraction of the firms."""
    refit_months: int = Field(12, ge=1, le=60)
    """Months between fits of the GJR-GARCH and DCC parameters, counted from January 2000."""
    fit_days: int = Field(2520, ge=40, le=25_000)
    """Most trading days that those parameters are fitted on."""
    market_fall: float = Field(0.4, gt=0, lt=1)
    """The crash behind LRMES and SRISK, as a fraction of the market."""
    capital_ratio: float = Field(0.08, gt=0, lt=1)
    """Equity that a firm needs, as a fraction of its assets."""
    publication_lag_days: int = Field(60, ge=0, le=730)
    """Calendar days after its date from which a balance sheet is used, unless it has a publication
    date."""
    balance_sheet_max_age_days: int = Field(550, ge=1, le=10_000)
    """Calendar days after its date for which a balance sheet may be used."""
    market_cap_max_age_days: int = Field(100, ge=0, le=10_000)
    """Calendar days for which a market value is carried forward by the firm's returns."""
    check_units: bool = True
    """Refuse market values too far from the balance sheets to be in their unit."""
