"""The settings of the credit measure."""

from typing import Literal

from pydantic import Field

from risk_pipeline.core.settings_section import SettingsSection

Transform = Literal["difference", "log_difference", "level", "changes"]

# Ten weeks at the least coverage leave five, which a regression with three terms needs.
_SHORTEST_WINDOW = 10
_LONGEST_WINDOW = 1040


class CreditSettings(SettingsSection):
    """Windows and thresholds of the weekly credit tables."""

    factor_window_weeks: int = Field(52, ge=_SHORTEST_WINDOW, le=_LONGEST_WINDOW)
    """Weeks of sector returns behind the global risk factor's loadings."""
    r2_window_weeks: int = Field(52, ge=_SHORTEST_WINDOW, le=_LONGEST_WINDOW)
    """Weeks in each sector's regression on the factor."""
    firm_window_weeks: int = Field(104, ge=_SHORTEST_WINDOW, le=_LONGEST_WINDOW)
    """Weeks in each firm's decomposition."""
    min_coverage: float = Field(0.8, ge=0.5, le=1)
    """Share of a window's weeks in which a sector or firm needs a return."""
    min_sector_firms: int = Field(3, ge=1)
    """Firms quoted in both weeks that a sector's return needs."""
    min_quoting_share: float = Field(0.5, gt=0, le=1)
    """Share of a sector's members that must quote for a date to count."""
    min_sectors: int = Field(3, ge=2)
    """Usable sectors that the global risk factor needs."""
    min_peers: int = Field(5, ge=2)
    """Usable firms, the firm itself included, that make a peer group."""
    group_by: Literal["sector", "region", "country"] = "sector"
    """The label that groups firms for the factor, the R² and the peers. The tables' `sector` column
    holds it."""
    factor_from: Literal["auto", "groups", "firms"] = "auto"
    """Whose returns make the factor: the `groups`', the `firms`' own, or with `auto` the firms' in
    a week that has fewer than `min_sectors` usable groups."""
    min_factor_firms: int = Field(5, ge=3)
    """Usable firms that a factor built from firms needs."""
    factor_matrix: Literal["auto", "covariance", "correlation"] = "auto"
    """The matrix whose first component is the factor. With `correlation` a volatile series counts
    for no more than a calm one. `auto` is the paper's `covariance` for groups, and `correlation`
    for firms."""
    spike_ratio: float = Field(1.5, ge=1.2, le=1e9)
    """A spread that rises or falls by this multiple alone, and is back the next day, is a false
    spike. Longer spikes need more. A huge value turns the screen off."""


class CreditStudySettings(SettingsSection):
    """What the full-sample credit studies and the stress tests read."""

    credit_index: str | None = None
    """The series in `indicators/` that is a traded credit index, such as iTraxx or CDX. Studies of
    the index and of hedges are skipped without it."""
    sector_equity_indices: dict[str, str] = Field(default_factory=dict)
    """For each sector, the series in `indicators/` that is its equity index."""
    indicator_groups: dict[str, str] = Field(default_factory=dict)
    """For each series, its group; each group gives one synthetic factor. If none is given, the
    sectors' equity indices form the group `equity`, and every other series but the credit index is
    a group of its own."""
    indicator_transforms: dict[str, Transform] = Field(default_factory=dict)
    """For each series, how its weekly means enter regressions: `difference`, `log_difference` or
    `level`; or `changes` for a series that is already changes or log returns as fractions. The
    default is `log_difference` for the credit index and the sectors' equity indices, and
    `difference` for the rest."""
    default_recovery: float = Field(0.4, ge=0, lt=1)
    """Recovery rate, as a fraction, where neither a position nor its quote has one."""
    discount_rate: float = Field(0.0, ge=-0.05, le=0.5)
    """Flat, continuously compounded yearly rate in a stress test's risky annuity, as a fraction."""
