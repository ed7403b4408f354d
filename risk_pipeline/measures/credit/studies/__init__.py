"""The paper's tables and figures on the whole sample, so with hindsight."""

from .catalogue import credit_studies

STUDY_KEYS = {
    "credit_sector_statistics": ("sector", "statistic"),
    "credit_sector_correlations": ("sector", "other_sector"),
    "credit_components": ("component", "sector"),
    "credit_factor": ("week",),
    "credit_sector_regressions": ("sector", "model"),
    "credit_cointegration": ("sector", "model"),
    "credit_factor_indicators": ("series",),
    "credit_firm_shares": ("ticker",),
    "credit_peer_groups": ("peer_group",),
    "credit_hedges": ("peer_group", "portfolio"),
    "credit_synthetic_factors": ("indicator_group", "component", "series"),
    "credit_firm_sensitivities": ("ticker", "indicator_group"),
    "credit_sensitivity_correlations": ("peer_group", "component", "indicator_group"),
    "credit_stress_scenarios": ("scenario",),
    "credit_stress_moves": ("scenario", "kind", "item"),
}

__all__ = ["STUDY_KEYS", "credit_studies"]
