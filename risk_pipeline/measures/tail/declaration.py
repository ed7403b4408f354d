"""The tail measure: its inputs, settings, tables, figures, checks and report."""

from collections.abc import Iterator
from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure, Study
from risk_pipeline.framework.needs import Rows, need_line, periods_in
from risk_pipeline.framework.settings import SharedSettings
from . import checks, first_screen, steps
from .report.section import tail_section
from .settings import TailSettings, TailStudySettings
from .studies import STUDY_KEYS, tail_studies


def _forecast(title: str, unit: str) -> Figure:
    return Figure(title, "tail_forecasts", unit, "fraction", "month", "region")


def _realised(title: str) -> Figure:
    return _forecast(title, "fitted to that month's losses")._replace(table="idiosyncratic_var")


_FIGURES = {
    "catastrophic_forecast": _forecast("Catastrophic forecast", "a stock's loss next month"),
    "idiosyncratic_forecast": _forecast("Idiosyncratic forecast", "its own loss next month"),
    "catastrophic_var": _realised("Catastrophic VaR"),
    "idiosyncratic_var": _realised("Idiosyncratic VaR"),
}


def _history_needed(parts: Rows, settings: SharedSettings) -> Iterator[str]:
    if (rows := parts.get("equities_monthly", parts.get("equities"))) is None:
        return
    tail, stocks = settings.tail, rows["ticker"].nunique()
    months = len(periods_in(rows.iloc[:, 0], "M"))
    for table, least, fewest in (
        ("idiosyncratic_returns", tail.min_window_months, tail.fewest_for_factors),
        (
            "idiosyncratic_var",
            tail.min_window_months,
            max(tail.fewest_for_fit, tail.fewest_for_factors),
        ),
        ("tail_forecasts", 13, tail.fewest_for_fit),
    ):
        yield need_line(table, (months, least, "months"), (stocks, fewest, "stocks"))


TAIL = Measure(
    name="tail",
    period=Period.MONTH,
    tables=steps.TABLES,
    settings={"tail": TailSettings, "tail_studies": TailStudySettings},
    inputs=("equities_monthly", "equities", "indicators"),
    inputs_used=steps.inputs_used,
    needs="prices or returns in equities_monthly/ or equities/",
    raw=steps.monthly_returns,
    lists_firms=True,
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    changes="tail_changes",
    checks=checks.CHECKS,
    latest=checks.LATEST,
    history_needed=_history_needed,
    report=ReportPart(tail_section, 70, first_screen.HEADLINES, alerts=first_screen.alerts),
    study=Study(
        tail_studies,
        STUDY_KEYS,
        upstream=("raw_monthly_returns", "idiosyncratic_returns", "idiosyncratic_var"),
        inputs=("macro",),
        method_version=2,
    ),
    api=(f"{__package__}.api.tail_risk", f"{__package__}.api.TailRisk"),
)
