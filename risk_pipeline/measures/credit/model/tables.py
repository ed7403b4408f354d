"""The weekly credit models, each named after its table."""

from risk_pipeline.measures.credit.model.changes import credit_changes
from risk_pipeline.measures.credit.model.factor import global_risk_factor
from risk_pipeline.measures.credit.model.firms import firm_decompositions
from risk_pipeline.measures.credit.model.sector_shares import rolling_r2
from risk_pipeline.measures.credit.model.sectors import weekly_sector_returns

__all__ = [
    "credit_changes",
    "firm_decompositions",
    "global_risk_factor",
    "rolling_r2",
    "weekly_sector_returns",
]
