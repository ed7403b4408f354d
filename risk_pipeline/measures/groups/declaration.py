"""The groups measure: its inputs, settings, tables, figures, checks and report."""

from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.systemic.declaration import SYSTEMIC
from risk_pipeline.measures.systemic.inputs import GROUPINGS
from . import checks, steps
from .report import groups_section
from .settings import GroupSettings

_FIGURES = {
    f"{each}_srisk": Figure(
        f"SRISK of a {each}", "group_risk", "capital lacking in a crisis", "money", "day", each
    )
    for each in GROUPINGS
} | {
    "sovereign_correlation": Figure(
        "Sovereign link",
        "sovereign_links",
        "correlation of stocks and the spread",
        "decimal",
        "day",
        "country",
        widest_limit=1,
    )
}

GROUPS = Measure(
    name="groups",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"groups": GroupSettings},
    inputs=(*SYSTEMIC.inputs, "cds"),
    inputs_used=lambda context: (*SYSTEMIC.parts(context), "cds"),
    needs="daily prices in equities/, with the firms' sectors, regions or countries",
    follows=(SYSTEMIC, CREDIT),
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    checks=checks.CHECKS,
    latest=checks.LATEST,
    report=ReportPart(groups_section, 35),
)
