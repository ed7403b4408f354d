"""The spillovers measure: its inputs, settings, tables, figures, checks and report."""

from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.shared_market import MARKET_INPUTS
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.network.declaration import NETWORK
from . import checks, steps
from .report import spillovers_section
from .settings import SpilloverSettings


def _net(title: str) -> Figure:
    return Figure(title, "network_nodes", "sent less taken", "decimal", "day", "series")


_FIGURES = {
    "network_connectedness": Figure(
        "Connectedness", "networks", "of variance from others' shocks", "fraction", "day", "network"
    ),
    "returns_net": _net("Net spillover of returns"),
    "volatility_net": _net("Net spillover of volatility"),
    "cds_net": _net("Net spillover of spreads"),
}


SPILLOVERS = Measure(
    name="spillovers",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"spillovers": SpilloverSettings},
    inputs=(*MARKET_INPUTS, "cds"),
    needs="daily prices in equities/, or spreads in cds/",
    follows=(NETWORK, CREDIT),
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    checks=checks.CHECKS,
    latest=checks.LATEST,
    report=ReportPart(spillovers_section, 60),
    api=(f"{__package__}.api.spillover_network", f"{__package__}.api.SpilloverNetwork"),
)
