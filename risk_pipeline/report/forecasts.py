"""Forecasts of the portfolio's risk, and their backtest."""

from risk_pipeline.report.blocks import Section
from risk_pipeline.report.history import History


def forecasts_section(history: History) -> Section | None:
    return None
