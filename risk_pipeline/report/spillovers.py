"""Networks of returns, volatilities and CDS spreads."""

from risk_pipeline.report.blocks import Section
from risk_pipeline.report.history import History


def spillovers_section(history: History) -> Section | None:
    return None
