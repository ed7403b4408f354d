"""Puts the first screen and the sections into one HTML file."""

import base64
import json
import zlib
from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Any

import jinja2
from duckdb import DuckDBPyConnection
from plotly.offline import get_plotlyjs

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Chart, Section, plain_value
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.exhibits.history import History
from risk_pipeline.registry import MEASURE_OF, MEASURES
from risk_pipeline.report import glossary
from risk_pipeline.report.about import about_section
from risk_pipeline.report.book_pages import NOT_UPDATED, book_pages, concerns
from risk_pipeline.report.firms import firms_section
from risk_pipeline.report.first_screen import first_screen
from risk_pipeline.report.freshness import freshness_table, input_freshness
from risk_pipeline.report.headlines import headline_groups
from risk_pipeline.report.limits import current_breaches, limits_section
from risk_pipeline.report.quality import quality_section
from risk_pipeline.report.why import changes_section
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.books import stored_books
from risk_pipeline.warehouse.writes import VERSION

_STOPPED = " was not updated: "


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
    declared = {name: measure.report for name, measure in MEASURES.items() if measure.report}
    declared["firms"] = ReportPart(firms_section, 20)
    parts = dict(sorted(declared.items(), key=lambda named: named[1].position))
    headlines = [part.headlines for part in parts.values() if part.headlines]
    groups, breaches = headline_groups(history, headlines), current_breaches(history)
    today = date.today()
    inputs = input_freshness(history, history.sunday if history.is_past else today)
    of_parts = {name: its for name, part in parts.items() if (its := part.section(history))}
    quality = [freshness_table(inputs), *(part.data_quality(history) for part in parts.values())]
    pages = book_pages(history, parts.values(), stored_books(connection), is_private=False)
    built = (
        *of_parts.values(),
        *pages,
        changes_section(groups, [mover for each in headlines for mover in each.movers(history)]),
        limits_section(history, breaches),
        quality_section(history, quality, {name: its.title for name, its in of_parts.items()}),
        about_section(history),
    )
    sections = [section for section in built if section]
    return _page(
        history,
        sections,
        title=title,
        problems=_each_cause_once(problems),
        earlier=earlier,
        first=first_screen(
            history, list(parts.values()), groups, breaches, inputs, has_problems=bool(problems)
        ),
        headlines_of={
            section.key: group
            for name, section in of_parts.items()
            for group in groups
            if group.declared is parts[name].headlines
        },
    )


def render_books(
    connection: DuckDBPyConnection,
    books: Sequence[str],
    as_of: date | None = None,
    *,
    problems: Sequence[str] = (),
) -> str:
    """Those books' pages, and nothing of any other: not even the words of a problem."""
    history = History(connection, as_of, _default_setting)
    parts = [measure.report for measure in MEASURES.values() if measure.report]
    is_doubtful = any(concerns(problem, books) for problem in problems)
    return _page(
        history,
        list(book_pages(history, parts, books, is_private=True)),
        title=", ".join(books),
        problems=[NOT_UPDATED] * is_doubtful,
        earlier="",
        first=None,
        headlines_of={},
    )


def _each_cause_once(problems: Sequence[str]) -> list[str]:
    """One bad file can stop several measures."""
    stopped: dict[str, list[str]] = {}
    for problem in problems:
        subject, _, why = problem.partition(_STOPPED)
        stopped.setdefault(why or problem, []).extend([subject] * bool(why))
    return [
        f"{why}\nNot updated: {', '.join(names)}." if names else why
        for why, names in stopped.items()
    ]


def _page(history: History, sections: Sequence[Section], **values: Any) -> str:
    simulated = history.value("SELECT value FROM warehouse_info WHERE key = 'simulated'")
    return _template().render(
        simulated=simulated == "true",
        is_past=history.is_past,
        today=date.today(),
        period=_period(history),
        ends=formats.week_end(history.this_week) if history.this_week else date.today(),
        sections=sections,
        plotly=_packed_plotly(),
        plots=_plots_json(sections),
        **values,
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
    templates.filters["with_links"] = glossary.with_links
    templates.globals.update(formats=formats, plain_value=plain_value, version=VERSION)
    templates.globals.update(term=glossary.term, terms=glossary.terms())
    return templates.get_template("page.html")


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


@cache
def _packed_plotly() -> str:
    return base64.b64encode(zlib.compress(get_plotlyjs().encode())).decode()
