"""The systemic measure: its inputs, settings, tables, figures, checks and report."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from risk_pipeline.core.figures import Figure, Scale
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.needs import Rows, members_returns, need_line
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.shared_market import MARKET_INPUTS
from risk_pipeline.inputs import Reading
from risk_pipeline.measures.network.declaration import NETWORK
from . import checks, first_screen, inputs, steps
from .report import systemic_section
from .settings import SystemicSettings


def _figure(title: str, table: str, unit: str, scale: Scale = "fraction") -> Figure:
    return Figure(title, table, unit, scale, "day", "stock" if table == _FIRMS else "")


_FIRMS, _SYSTEM = "firm_systemic_risk", "system_risk"
_INPUTS = (*MARKET_INPUTS, "market_caps", "balance_sheets")
_FIGURES = {
    "total_srisk": _figure("Total SRISK", _SYSTEM, "capital lacking in a crisis", "money"),
    "absorption_ratio": _figure("Absorption ratio", _SYSTEM, "of variance in top components"),
    "average_correlation": _figure("Average correlation", _SYSTEM, "between the firms' returns"),
    "robust_correlation": _figure("Rank correlation", _SYSTEM, "between the firms' returns"),
    "srisk": _figure("SRISK", _FIRMS, "capital lacking in a crisis", "money"),
    "srisk_share": _figure("Share of SRISK", _FIRMS, "of total SRISK"),
    "lrmes": _figure("LRMES", _FIRMS, "of market value lost in a crash"),
    "mes": _figure("MES", _FIRMS, "daily loss on the market's worst days"),
    "delta_covar": _figure("ΔCoVaR", _FIRMS, "rise in the market's daily VaR"),
    "conditional_delta_covar": _figure(
        "Conditional ΔCoVaR", _FIRMS, "rise in the market's daily VaR, at today's volatility"
    ),
}


def _history_needed(parts: Rows, settings: SharedSettings) -> Iterator[str]:
    if "equities" in parts:
        days = members_returns(parts, "universe", "portfolio")["date"].nunique()
        least = settings.systemic.window_days
        yield need_line("firm_systemic_risk", (days, least, "days of returns"))


def _validate(readings: Mapping[str, Reading], settings: SharedSettings) -> None:
    inputs.market_index(readings.get(steps.market_part(settings)), settings.systemic)
    inputs.accounts(readings.get, settings.systemic)
    inputs.gdp_series(readings.get, settings.systemic)


def _inputs_used(context: RunContext) -> tuple[str, ...]:
    settings = context.settings.systemic
    further = ("fx",) * inputs.needs_rates(settings) + ("macro",) * bool(settings.gdp)
    return (*_INPUTS, steps.market_part(context.settings), *further)


SYSTEMIC = Measure(
    name="systemic",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"systemic": SystemicSettings},
    inputs=(*_INPUTS, "market_index", "indicators", "fx", "macro"),
    inputs_used=_inputs_used,
    needs=NETWORK.needs,
    follows=(NETWORK,),
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    changes="system_changes",
    checks=checks.CHECKS,
    latest=checks.LATEST,
    history_needed=_history_needed,
    validate=_validate,
    report=ReportPart(systemic_section, 30, first_screen.HEADLINES, alerts=first_screen.alerts),
    api=(f"{__package__}.api.systemic_risk", f"{__package__}.api.SystemicRisk"),
)
