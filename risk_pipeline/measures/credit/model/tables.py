"""The weekly credit models, each named after its table."""

from .changes import credit_changes
from .factor import global_risk_factor
from .firms import firm_decompositions
from .sector_shares import rolling_r2
from .sectors import weekly_sector_returns

__all__ = [
    "credit_changes",
    "firm_decompositions",
    "global_risk_factor",
    "rolling_r2",
    "weekly_sector_returns",
]
