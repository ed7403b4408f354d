"""The systemic measure: its inputs, settings, tables, figures, checks and report."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.needs import members_returns, need_line
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.shared_market import MARKET_INPUTS
from risk_pipeline.inputs import Reading
from risk_pipeline.measures.network.declaration import NETWORK
from risk_pipeline.measures.systemic import checks, first_screen, steps
from risk_pipeline.measures.systemic.inputs import market_index, require_one_unit
from risk_pipeline.measures.systemic.report import systemic_section
from risk_pipeline.measures.systemic.settings import SystemicSettings


def _firm(title: str, unit: str) -> Figure:
    return Figure(title, "firm_systemic_risk", unit, "fraction", "day", "stock")


_FIGURES = {
    "total_srisk": Figure(
        "Total SRISK", "system_risk", "capital lacking in a crisis", "money", "day"
    ),
    "absorption_ratio": Figure(
        "Absorption ratio", "system_risk", "of variance in top components", "fraction", "day"
    ),
    "average_correlation": Figure(
        "Average correlation", "system_risk", "between the firms' returns", "fraction", "day"
    ),
    "srisk": Figure(
        "SRISK", "firm_systemic_risk", "capital lacking in a crisis", "money", "day", "stock"
    ),
    "srisk_share": _firm("Share of SRISK", "of total SRISK"),
    "lrmes": _firm("LRMES", "of market value lost in a crash"),
    "mes": _firm("MES", "daily loss on the market's worst days"),
    "delta_covar": _firm("ΔCoVaR", "rise in the market's daily VaR"),
}


def _history_needed(parts: Mapping[str, pd.DataFrame], settings: SharedSettings) -> Iterator[str]:
    if "equities" in parts:
        days = members_returns(parts, "universe", "portfolio")["date"].nunique()
        least = settings.systemic.window_days
        yield need_line("firm_systemic_risk", (days, least, "days of returns"))


def _validate(readings: Mapping[str, Reading], settings: SharedSettings) -> None:
    market_index(readings.get(steps.market_part(settings)), settings.systemic)
    require_one_unit(readings.get("market_caps"), readings.get("balance_sheets"), settings.systemic)


_INPUTS = (*MARKET_INPUTS, "market_caps", "balance_sheets")


SYSTEMIC = Measure(
    name="systemic",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"systemic": SystemicSettings},
    inputs=(*_INPUTS, "market_index", "indicators"),
    inputs_used=lambda context: (*_INPUTS, steps.market_part(context.settings)),
    needs=NETWORK.needs,
    follows=(NETWORK,),
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    changes="system_changes",
    checks=checks.CHECKS,
    latest=checks.LATEST,
    history_needed=_history_needed,
    validate=_validate,
    report=ReportPart(systemic_section, 30, first_screen.HEADLINES),
    api=(f"{__package__}.api.systemic_risk", f"{__package__}.api.SystemicRisk"),
)
