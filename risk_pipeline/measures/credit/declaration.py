"""The credit measure: its inputs, settings, tables, figures, checks and report."""

import math
from collections.abc import Iterator
from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure, Study
from risk_pipeline.framework.needs import Rows, need_line, periods_in
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.inputs.values.text import counted
from . import checks, first_screen, steps
from .report.quality import spread_screen
from .report.section import credit_section
from .settings import CreditSettings, CreditStudySettings
from .studies import STUDY_KEYS, credit_studies


def _share(title: str, table: str, unit: str, item: str = "", revised: bool = True) -> Figure:
    return Figure(title, table, unit, "rough fraction", "week", item, revised)


_FIGURES = {
    # The factor of eleven sectors is about three times their mean log return, so 2 is ample.
    "global_factor": Figure(
        "Global risk factor",
        "global_risk_factor",
        "the week's common move in spreads; + is wider",
        "decimal",
        "week",
        widest_limit=2,
        is_a_move=True,
    ),
    "factor_share": _share("Factor's share", "global_risk_factor", "of spreads' variance"),
    "sector_r2": _share("Sector R²", "rolling_r2", "of the sector's variance", "sector"),
    "firm_systemic": _share(
        "Systemic share", "firm_decompositions", "of the firm's variance", "credit", revised=False
    ),
    "median_systemic": _share(
        "Systemic share", "firm_decompositions", "of the median firm's variance"
    ),
}


def _history_needed(parts: Rows, settings: SharedSettings) -> Iterator[str]:
    if (rows := parts.get("cds")) is None:
        return
    credit, weeks = settings.credit, periods_in(rows["date"], "W")
    returns = int(weeks.isin(weeks + 1).sum())
    members = rows.groupby(credit.group_by, observed=True)["ticker"].nunique()
    groups = int((members >= credit.min_sector_firms).sum())
    with_firms = f"{credit.group_by}(s) with {counted(credit.min_sector_firms, 'firm')}"
    some_group = (groups, 1, with_firms)
    yield need_line("weekly_sector_returns", (returns, 1, "weeks of returns"), some_group)
    too_few = groups < credit.min_sectors
    from_firms = credit.factor_from == "firms" or (credit.factor_from == "auto" and too_few)
    firms = (rows["ticker"].nunique(), credit.min_factor_firms, "firms")
    series = firms if from_firms else (groups, credit.min_sectors, with_firms)
    for table, window, *more in (
        ("global_risk_factor", credit.factor_window_weeks),
        ("rolling_r2", credit.r2_window_weeks, some_group),
        ("firm_decompositions", credit.firm_window_weeks),
    ):
        least = math.ceil(round(max(window, credit.factor_window_weeks) * credit.min_coverage, 9))
        yield need_line(table, (returns, least, "weeks of returns"), series, *more)
    if from_firms and too_few:
        yield (
            f"  credit: the factor is built from the firms themselves, as there are {groups} "
            f"{with_firms}. credit.group_by groups by sector, region or country"
        )


CREDIT = Measure(
    name="credit",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"credit": CreditSettings, "credit_studies": CreditStudySettings},
    inputs=("cds",),
    needs="CDS spreads in cds/",
    raw=steps.quotes,
    lists_firms=True,
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    changes="""(SELECT * REPLACE (if(figure = 'firm_systemic', 'median_systemic', figure) AS figure)
                FROM credit_changes)""",
    checks=checks.CHECKS,
    latest=checks.LATEST,
    history_needed=_history_needed,
    report=ReportPart(
        credit_section, 40, first_screen.HEADLINES, spread_screen, first_screen.alerts
    ),
    study=Study(
        credit_studies,
        STUDY_KEYS,
        upstream=("raw_cds_spreads", "weekly_sector_returns"),
        inputs=("indicators", "credit_positions"),
        method_version=3,
    ),
    api=(f"{__package__}.api.credit_risk", f"{__package__}.api.CreditRisk"),
)
