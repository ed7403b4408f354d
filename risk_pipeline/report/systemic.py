"""Which firms endanger the system: MES, ΔCoVaR and SRISK."""

from risk_pipeline.report.blocks import Section
from risk_pipeline.report.history import History


def systemic_section(history: History) -> Section | None:
    return None
