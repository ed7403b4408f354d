"""The network measure: its inputs, settings, tables, figures, checks and report."""

from collections.abc import Iterator
from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.needs import Rows, members_returns, need_line
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.shared_market import MARKET_INPUTS
from . import checks, first_screen, steps
from .model.windows import MIN_ASSETS, days_in_window
from .report.section import network_section
from .settings import NetworkSettings


def _portfolio(title: str, ratio: str = "") -> Figure:
    unit = ratio or "daily volatility per 100"
    return Figure(
        title, "portfolio_risk", unit, "fraction" if ratio else "decimal", "day", "method"
    )


_FIGURES = {
    "total_risk": _portfolio("Total risk"),
    "systematic_risk": _portfolio("Systematic risk"),
    "idiosyncratic_risk": _portfolio("Idiosyncratic risk"),
    "systematic_ratio": _portfolio("Systematic ratio", ratio="systematic over total risk"),
    "connectedness": _portfolio("Connectedness", ratio="of variance from others' shocks"),
    "weight_covered": Figure(
        "Weight covered", "portfolio_risk", "of gross exposure", "fraction", "day", revised=False
    ),
    "asset_share": Figure(
        "Share of systematic risk",
        "risk_contributions",
        "of systematic risk",
        "fraction",
        "day",
        "stock",
        revised=False,
        items_left_out_of="var_models",
    ),
}


def _history_needed(parts: Rows, settings: SharedSettings) -> Iterator[str]:
    if "equities" in parts:
        rows = members_returns(parts, "universe", "portfolio")
        days = (rows["date"].nunique(), days_in_window(settings.network), "days of returns")
        for table in ("var_covariance_arrays", "portfolio_risk"):
            yield need_line(table, days, (rows["ticker"].nunique(), MIN_ASSETS, "assets"))


NETWORK = Measure(
    name="network",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"network": NetworkSettings},
    inputs=MARKET_INPUTS,
    needs="daily prices or returns in equities/",
    raw=steps.daily_returns,
    lists_firms=True,
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    changes="portfolio_changes",
    checks=checks.CHECKS,
    latest=checks.LATEST,
    history_needed=_history_needed,
    report=ReportPart(network_section, 50, first_screen.HEADLINES, alerts=first_screen.alerts),
    api=(f"{__package__}.api.network_risk", f"{__package__}.api.NetworkRisk"),
)
