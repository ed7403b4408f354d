"""The forecasts measure: its inputs, settings, tables, figures, checks and report."""

from collections.abc import Iterator
from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.needs import Rows, members_returns, need_line
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.shared_market import MARKET_INPUTS
from risk_pipeline.measures.network.declaration import NETWORK
from . import checks, first_screen, steps
from .report import forecasts_section
from .settings import ForecastSettings


def _forecast(title: str, unit: str = "loss per 100") -> Figure:
    return Figure(title, "risk_forecasts", unit, "decimal", "day")


def _amount(title: str) -> Figure:
    return Figure(title, "risk_forecasts", "loss in currency", "money", "day")


_FIGURES = {
    "forecast_volatility": _forecast("Forecast volatility", "daily volatility per 100"),
    "value_at_risk": _forecast("One-day VaR"),
    "expected_shortfall": _forecast("One-day shortfall"),
    "long_forecast_volatility": _forecast("Long-horizon volatility", "volatility per 100"),
    "long_value_at_risk": _forecast("Long-horizon VaR"),
    "long_expected_shortfall": _forecast("Long-horizon shortfall"),
    "value_at_risk_amount": _amount("One-day VaR, in currency"),
    "expected_shortfall_amount": _amount("One-day shortfall, in currency"),
    "long_value_at_risk_amount": _amount("Long-horizon VaR, in currency"),
    "long_expected_shortfall_amount": _amount("Long-horizon shortfall, in currency"),
    "shortfall_share": Figure(
        "Share of shortfall",
        "forecast_contributions",
        "of the one-day shortfall",
        "fraction",
        "day",
        "stock",
        revised=False,
    ),
    "backtest_breaches": Figure(
        "VaR breaches", "forecast_backtests", "days in the backtest's window", "count", "day"
    ),
}


def _history_needed(parts: Rows, settings: SharedSettings) -> Iterator[str]:
    if "equities" in parts:
        days = members_returns(parts, "portfolio", "universe")["date"].nunique()
        least = settings.forecasts.min_history_days
        yield need_line("risk_forecasts", (days, least, "days of returns"))


FORECASTS = Measure(
    name="forecasts",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"forecasts": ForecastSettings},
    inputs=MARKET_INPUTS,
    needs=NETWORK.needs,
    follows=(NETWORK,),
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    changes="forecast_changes",
    checks=checks.CHECKS,
    latest=checks.LATEST,
    history_needed=_history_needed,
    report=ReportPart(
        forecasts_section,
        10,
        first_screen.HEADLINES,
        alerts=first_screen.alerts,
        books=lambda history: first_screen.portfolio(history, {*_FIGURES, *NETWORK.figures}),
    ),
)
