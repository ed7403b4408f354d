"""The report as an asset: a file beside the warehouse, redone when anything in that changes."""

from pathlib import Path

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.core.results import Studies
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse.log import CacheKey, checksum
from risk_pipeline.warehouse.writes import VERSION

# Tells a run's own page from one that `risk-pipeline report` wrote over it.
_LAST_LINE = "\n<!-- written by a run -->"


def report_path(context: RunContext) -> Path:
    return context.output / "report.html"


def _exists(context: RunContext) -> bool:
    path = report_path(context)
    return path.is_file() and path.read_bytes().endswith(_LAST_LINE.strip().encode())


def _cache_key(state: State) -> CacheKey:
    stored = state.stored_digest(table for table in state.log if table != "report")
    return CacheKey(2, "{}", checksum(VERSION, *state.problems), stored)


def _compute(state: State) -> Studies:
    from risk_pipeline.report import render_report

    with state.context.reading() as connection:
        title = state.context.folder.resolve().name
        page = render_report(connection, title=title, problems=state.problems)
    write_text(report_path(state.context), page + _LAST_LINE)
    return Studies({}, {})


REPORT = TableGroup(
    name="report",
    keys={"report": ()},
    upstream=(*MEASURE_OF, "firms", "current_inputs", "limit_breaches"),
    cache_key=_cache_key,
    compute=_compute,
    store=lambda *_: None,
    exists=_exists,
)
