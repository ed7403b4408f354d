"""The report as an asset: a file beside the warehouse, redone when anything in that changes."""

from pathlib import Path

from risk_pipeline.base.atomic_files import write_text
from risk_pipeline.engine.branches import BRANCH_OF
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.models.results import Studies
from risk_pipeline.warehouse.log import Recipe, checksum
from risk_pipeline.warehouse.writes import VERSION

# Tells a run's own page from one that `risk-pipeline report` wrote over it.
_LAST_LINE = "\n<!-- written by a run -->"


def report_path(snapshot: Snapshot) -> Path:
    return snapshot.output / "report.html"


def _exists(snapshot: Snapshot) -> bool:
    path = report_path(snapshot)
    return path.is_file() and path.read_bytes().endswith(_LAST_LINE.strip().encode())


def _recipe(state: State) -> Recipe:
    stored = state.stored_digest(table for table in state.log if table != "report")
    return Recipe(1, "{}", checksum(VERSION, *state.problems), stored)


def _compute(state: State) -> Studies:
    from risk_pipeline.report import render_report

    with state.snapshot.reading() as connection:
        title = state.snapshot.folder.resolve().name
        page = render_report(connection, title=title, problems=state.problems)
    write_text(report_path(state.snapshot), page + _LAST_LINE)
    return Studies({}, {})


REPORT = TableGroup(
    name="report",
    tables=("report",),
    upstream=(*BRANCH_OF, "firms", "current_inputs", "limit_breaches"),
    recipe=_recipe,
    compute=_compute,
    store=lambda *_: None,
    exists=_exists,
)
