"""Puts the first screen and the sections into one HTML file."""

import json
from collections.abc import Sequence
from datetime import date
from functools import cache
from importlib import resources
from typing import Any

import jinja2
from duckdb import DuckDBPyConnection
from plotly.offline import get_plotlyjs

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Chart, Section
from risk_pipeline.exhibits.first_screen import Headlines, ReportPart
from risk_pipeline.exhibits.history import History
from risk_pipeline.registry import MEASURE_OF, MEASURES
from risk_pipeline.report.firms import firms_section
from risk_pipeline.report.freshness import input_freshness
from risk_pipeline.report.headlines import HeadlineGroup, headline_groups
from risk_pipeline.report.limits import current_breaches, limits_section
from risk_pipeline.report.quality import quality_section
from risk_pipeline.report.summary import summary
from risk_pipeline.report.why import changes_section
from risk_pipeline.settings import Settings


def render_report(
    connection: DuckDBPyConnection,
    as_of: date | None = None,
    *,
    title: str = "",
    problems: Sequence[str] = (),
    earlier: str = "",
) -> str:
    """The whole page, from the warehouse alone.

    With `as_of` it holds only the weeks and months that had ended by the Sunday of that week, and
    no study. `problems` are this run's failures, which go at the top. So does `earlier`, which
    says what was first published of a past week.
    """
    history = History(connection, as_of, _default_setting)
    declared = [measure.report for measure in MEASURES.values() if measure.report]
    parts = sorted([*declared, ReportPart(firms_section, 20)], key=lambda part: part.position)
    headlines = [part.headlines for part in parts if part.headlines]
    groups = headline_groups(history, headlines)
    built = (
        changes_section(groups),
        *(part.section(history) for part in parts),
        limits_section(history),
        quality_section(history, [part.data_quality(history) for part in parts]),
    )
    sections = [section for section in built if section]
    return _template().render(
        title=title,
        problems=problems,
        earlier=earlier,
        sections=sections,
        formats=formats,
        style=_asset("report.css"),
        script=_asset("report.js"),
        plotly=get_plotlyjs(),
        plots=_plots_json(sections),
        **_first_screen(history, headlines, groups, problems),
    )


def _default_setting(table: str, key: str) -> Any:
    return getattr(getattr(Settings(), MEASURE_OF[table].name), key)


@cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html")


def _first_screen(
    history: History,
    headlines: Sequence[Headlines],
    groups: Sequence[HeadlineGroup],
    problems: Sequence[str],
) -> dict[str, Any]:
    breaches, shown = current_breaches(history), {group.title for group in groups}
    tested = [test for each in headlines if each.title in shown for test in each.backtests(history)]
    cautions = [(each.flag, each.caution) for group in groups for each in group.headlines]
    today = date.today()
    has_limits = bool(breaches or history.run_settings.get("limits"))
    # No breach on record is an all-clear only if every limit met current figures.
    limits_doubt = history.value("SELECT note FROM partition_log WHERE asset = 'limit_breaches'")
    if problems and not limits_doubt:
        limits_doubt = "Limits may have been missed: see the warning above."
    return {
        "simulated": history.value("SELECT value FROM warehouse_info WHERE key = 'simulated'")
        == "true",
        "is_past": history.is_past,
        "today": today,
        "period": _period(history),
        "summary": summary(
            groups,
            breaches,
            tested,
            " ".join(filter(None, (each.alert(history) for each in headlines))),
            all_limits_checked=has_limits and not limits_doubt,
            is_restated=history.is_past,
        ),
        "backtests": tested,
        "cautions": formats.cautions([*cautions, *(breach.caution for breach in breaches[:3])]),
        "groups": groups,
        "breaches": breaches,
        "has_limits": has_limits,
        "limits_doubt": limits_doubt if has_limits else None,
        "movers": [mover for each in headlines for mover in each.movers(history)],
        "inputs": input_freshness(history, history.sunday if history.is_past else today),
    }


def _period(history: History) -> str:
    if history.this_week:
        return f"Week to {formats.long_day(formats.week_end(history.this_week))}"
    month = history.latest("raw_monthly_returns")
    return f"{month:%B %Y}" if month else "No data yet"


def _plots_json(sections: Sequence[Section]) -> str:
    blocks = (block for section in sections for block in section.blocks)
    plots = {block.key: block.plot for block in blocks if isinstance(block, Chart)}
    # With no "<" in it, nothing in the data can end its script element.
    return json.dumps(plots, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (resources.files(__package__) / "templates" / name).read_text(encoding="utf-8")
