"""The stress index: its inputs, settings, tables, figures, checks and report."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.needs import Rows, need_line, periods_in
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.framework.shared_market import MARKET_INPUTS
from risk_pipeline.inputs import Reading
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.network.declaration import NETWORK
from risk_pipeline.measures.systemic.steps import market_part
from . import checks, report, steps
from .settings import StressIndexSettings

_INPUTS = (*MARKET_INPUTS, "cds")


def _figure(title: str, table: str, item: str = "") -> Figure:
    return Figure(title, table, "0 is calm, 1 is the most", "decimal", "week", item, widest_limit=1)


def _inputs_used(context: RunContext) -> tuple[str, ...]:
    own = ["indicators"] if context.settings.stress_index.indicators else []
    return tuple(dict.fromkeys([*_INPUTS, market_part(context.settings), *own]))


def _history_needed(parts: Rows, settings: SharedSettings) -> Iterator[str]:
    given = [parts[name]["date"] for name in ("equities", "cds") if name in parts]
    if given:
        weeks = max(len(periods_in(dates, "W")) for dates in given)
        yield need_line("composite_stress", (weeks, settings.stress_index.min_weeks, "weeks"))


def _validate(readings: Mapping[str, Reading], settings: SharedSettings) -> None:
    steps.require_indicators(readings.get("indicators"), settings.stress_index)


STRESS_INDEX = Measure(
    name="stress_index",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"stress_index": StressIndexSettings},
    inputs=(*_INPUTS, "market_index", "indicators"),
    inputs_used=_inputs_used,
    needs="daily prices in equities/, or spreads in cds/",
    follows=(NETWORK, CREDIT),
    figures={
        "stress_index": _figure("Stress index", "composite_stress"),
        "region_stress": _figure("Stress index of a region", "group_stress", "region"),
        "country_stress": _figure("Stress index of a country", "group_stress", "country"),
    },
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    checks=checks.CHECKS,
    latest=checks.LATEST,
    history_needed=_history_needed,
    validate=_validate,
    report=ReportPart(report.stress_section, 5, report.HEADLINES),
)
