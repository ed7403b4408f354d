"""Every credit study by its table's name, and the steps that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import pandas as pd

from risk_pipeline.core.results import Studies
from risk_pipeline.numerics.threads import one_blas_thread
from ..model import stress
from ..model.quotes import FirmPanel, firm_panel, grouped
from ..model.weekly import span_of
from ..settings import CreditSettings, CreditStudySettings
from . import firm_tables, market_tables, sample, sector_tables, stress_tables, synthetic_tables
from .indicators import Indicators, check_names, weekly_indicators
from .sample import Skipped, StudyTable

_Made = TypeVar("_Made")


@dataclass
class _Steps:
    """Each step is computed once. One that cannot be raises `Skipped`, for all that need it."""

    quotes: pd.DataFrame
    sector_rows: pd.DataFrame
    indicator_rows: pd.DataFrame | None
    positions: pd.DataFrame | None
    settings: CreditSettings
    study_settings: CreditStudySettings

    @cached_property
    def factor_of_groups(self) -> sample.Factor | None:
        """None where the firms themselves make the factor."""
        if self.settings.factor_from == "firms":
            return None
        try:
            weeks = span_of(self.sector_rows["week"])
            sectors = sample.full_sample_sectors(self.sector_rows, weeks, self.settings)
            return sample.full_sample_factor(sectors, self.settings)
        except Skipped:
            if self.settings.factor_from == "groups":
                raise
            return None

    @cached_property
    def weeks(self) -> range:
        """The weeks in which the factor's series can have returns."""
        if self.settings.factor_from == "groups" or self.factor_of_groups:
            return span_of(self.sector_rows["week"])
        return span_of(self.quotes["date"])[1:]

    @cached_property
    def sectors(self) -> sample.Sectors:
        return sample.full_sample_sectors(self.sector_rows, self.weeks, self.settings)

    @cached_property
    def factor(self) -> sample.Factor:
        if self.factor_of_groups:
            return self.factor_of_groups
        firms = sample.firms_as_sectors(self.panel.on(self.weeks).returns, self.settings)
        return sample.full_sample_factor(firms, self.settings, from_firms=True)

    @property
    def least_weeks(self) -> int:
        return sample.least_weeks(self.settings)

    @cached_property
    def indicators(self) -> Indicators:
        dates = self.quotes["date"]
        return weekly_indicators(
            self.indicator_rows, dates, self.weeks, self.least_weeks, self.study_settings
        )

    @cached_property
    def panel(self) -> FirmPanel:
        if not self.weeks:
            raise Skipped(f"needs {self.least_weeks} weeks of returns, has none")
        return firm_panel(self.quotes, range(self.weeks.start - 1, self.weeks.stop))

    @cached_property
    def firms(self) -> firm_tables.Firms:
        factor = self.factor
        depths = firm_tables.mean_depths(self.quotes)
        return firm_tables.full_sample_firms(self.panel, depths, factor, self.settings)

    @cached_property
    def synthetic(self) -> synthetic_tables.Synthetic:
        return synthetic_tables.synthetic_factors(self.indicators, self.factor)

    @cached_property
    def sensitivities(self) -> synthetic_tables.Sensitivities:
        return synthetic_tables.sensitivities(self.firms, self.synthetic, self.least_weeks)

    @cached_property
    def exposures(self) -> stress.Exposures:
        return stress_tables.latest_exposures(
            self.quotes, self.panel, self.sector_rows, self.settings
        )

    @cached_property
    def outcomes(self) -> list[stress.Outcome]:
        return stress_tables.standard_outcomes(
            self.exposures, self.quotes, self.positions, self.settings, self.study_settings
        )


def _if_any(step: Callable[[], _Made]) -> _Made | None:
    try:
        return step()
    except Skipped:
        return None


STUDIES: dict[str, Callable[[_Steps], StudyTable]] = {
    "credit_sector_statistics": lambda s: sector_tables.sector_statistics(s.sectors),
    "credit_sector_correlations": lambda s: sector_tables.sector_correlations(
        s.sectors, _if_any(lambda: s.factor)
    ),
    "credit_components": lambda s: sector_tables.components(s.factor),
    "credit_factor": lambda s: market_tables.factor_series(s.weeks, s.factor, s.indicators),
    "credit_sector_regressions": lambda s: market_tables.sector_regressions(
        s.sectors, s.factor, s.indicators, s.study_settings.sector_equity_indices
    ),
    "credit_cointegration": lambda s: market_tables.cointegration(
        s.sectors, s.factor, s.indicators
    ),
    "credit_factor_indicators": lambda s: market_tables.factor_indicators(s.factor, s.indicators),
    "credit_firm_shares": lambda s: StudyTable(s.firms.shares, s.firms.notes),
    "credit_peer_groups": lambda s: firm_tables.peer_group_summary(
        s.firms, _if_any(lambda: s.sectors), s.factor
    ),
    "credit_hedges": lambda s: firm_tables.hedges(s.firms, s.indicators.index(), s.least_weeks),
    "credit_synthetic_factors": lambda s: s.synthetic.loadings,
    "credit_firm_sensitivities": lambda s: synthetic_tables.firm_sensitivities(
        s.firms, s.sensitivities
    ),
    "credit_sensitivity_correlations": lambda s: synthetic_tables.sensitivity_correlations(
        s.firms, s.sensitivities
    ),
    "credit_stress_scenarios": lambda s: stress_tables.stress_scenarios(
        s.exposures.week, s.outcomes
    ),
    "credit_stress_moves": lambda s: stress_tables.stress_moves(s.exposures.week, s.outcomes),
}


@one_blas_thread()
def credit_studies(
    quotes: pd.DataFrame,
    sector_rows: pd.DataFrame,
    indicators: pd.DataFrame | None,
    positions: pd.DataFrame | None,
    settings: CreditSettings,
    study_settings: CreditStudySettings,
) -> Studies:
    """The sample is all of `quotes`. A study with no rows is only in `skipped`."""
    quotes = grouped(quotes, settings.group_by)
    check_names(study_settings, indicators, quotes)
    steps = _Steps(quotes, sector_rows, indicators, positions, settings, study_settings)
    tables, skipped = {}, {}
    for name, study in STUDIES.items():
        try:
            made = study(steps)
        except Skipped as reason:
            skipped[name] = str(reason)
            continue
        if len(made.rows):
            tables[name] = made.rows
        if made.notes:
            skipped[name] = "; ".join(made.notes)
    return Studies(tables, skipped)
