"""The `[systemic]` table of `risk.toml`."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from risk_pipeline.core.settings_section import SettingsSection

_Currency = Annotated[str, StringConstraints(pattern="^[A-Za-z]{3}$", to_upper=True)]


class GdpSeries(SettingsSection):
    """The nominal GDP that SRISK is a share of. NAME is a country, a region, or `system`."""

    series: str = Field(min_length=1)
    """Its name in `macro/`."""
    unit: Literal["units", "thousands", "millions", "billions"] | None = None
    """Its scale. Leave it unset if the market values state none, and both are in the same."""
    currency: _Currency | None = None
    """Its currency, if not the one that SRISK is reported in."""
    annual_rate: bool = True
    """False if each value is only its own quarter's. The last four are then added."""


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
    capital_ratios: dict[str, Annotated[float, Field(gt=0, lt=1)]] = Field({})
    """Other ratios by sector, country or region, in that order of precedence: `{ Europe = 0.055 }`.
    A column `capital_ratio` of `firms.csv` comes before them all."""
    separate_accounts_share: float = Field(0.4, ge=0, le=1)
    """Fraction of an insurer's separate accounts that counts as debt, where `balance_sheets/` gives
    them."""
    currency: _Currency | None = None
    """The currency to report SRISK in, with rates from `fx/`. Amounts in several need it."""
    gdp: dict[str, GdpSeries] = Field({})
    """GDP by country or region, or for the whole `system`, each as `[systemic.gdp.NAME]`."""
    publication_lag_days: int = Field(60, ge=0, le=730)
    """Calendar days after its date from which a balance sheet is used, unless it has a publication
    date."""
    balance_sheet_max_age_days: int = Field(550, ge=1, le=10_000)
    """Calendar days after its date for which a balance sheet may be used."""
    market_cap_max_age_days: int = Field(100, ge=0, le=10_000)
    """Calendar days for which a market value is carried forward by the firm's returns."""
    check_units: bool = True
    """Refuse market values too far from the balance sheets to be in their unit."""
