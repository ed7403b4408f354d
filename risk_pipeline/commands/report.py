"""`risk-pipeline report`: the report from what is stored."""

from datetime import date
from pathlib import Path

from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.staleness import report_warnings
from risk_pipeline.report import render_report


def report(folder: Path, output: Path | None, as_of: date | None, to: Path | None) -> None:
    context = load_context(folder, output)
    if to and (to.is_dir() or not to.parent.is_dir()):
        raise InputError(f"--to {to} must be a file in a folder that exists.")
    problems = report_warnings(context, context.read_log())
    with context.reading() as connection:
        (first,) = connection.execute("SELECT min(partition_end) FROM partition_log").fetchall()[0]
        if as_of and first and Period.WEEK.last_day(Period.WEEK.holding(min(as_of, first))) < first:
            raise InputError(f"--as-of {as_of} is before the first period, which ends on {first}.")
        page = render_report(connection, as_of, title=folder.resolve().name, problems=problems)
    path = to or context.output / (f"report_{as_of}.html" if as_of else "report.html")
    write_text(path, page)
    print(f"Report  {path}")
