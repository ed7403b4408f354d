"""`risk-pipeline publish`, `editions` and `diff`."""

import sys
from pathlib import Path

from risk_pipeline.commands.export import write_csv
from risk_pipeline.commands.report import require_file
from risk_pipeline.editions import edition_names, find_edition
from risk_pipeline.editions.comparison import compare
from risk_pipeline.editions.making import publish_named, require_free_name
from risk_pipeline.editions.store import editions, editions_folder
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.publishing import report_written_at
from risk_pipeline.engine.staleness import report_warnings
from risk_pipeline.engine.unpartitioned.report import report_path
from risk_pipeline.engine.updater import make_output_folder
from risk_pipeline.report import render_report
from risk_pipeline.warehouse import warehouse_path
from risk_pipeline.warehouse.locking import writer_lock

_MOST_LINES = 30


def publish(folder: Path, output: Path | None, name: str) -> None:
    context = load_context(folder, output)
    with context.reading():
        make_output_folder(context)  # Only now, so that a mistyped folder gains none.
    with writer_lock(context.output, lambda: _warn("Waiting for a run to finish.")):
        require_free_name(context.output, name)
        problems = report_warnings(context, context.read_log())
        with context.reading() as connection:
            if report_written_at(context, connection) and not problems:
                report = report_path(context).read_bytes()
            else:
                title = folder.resolve().name
                report = render_report(connection, title=title, problems=problems).encode()
            publish_named(connection, context.warehouse, name, report)
    for problem in problems:
        _warn(f"Warning, also in the edition's report: {problem}")
    print(f"Published {name} in {editions_folder(context.output) / name}")


def list_editions(folder: Path, output: Path | None) -> None:
    home = warehouse_path(folder, output).parent
    names, found = edition_names(home), editions(home)
    if not names:
        print(f"{home} has no editions. A run or `risk-pipeline publish` makes one.")
        return
    width = max(map(len, ["name", *names]))
    print(f"{'name':<{width}}  published, UTC    period to   holds")
    for edition in found:
        about = edition.manifest
        holds = "headline figures, breaches, report" if about.automatic else "every table, report"
        when = f"{about.published_at:%Y-%m-%d %H:%M}  {about.period_end or '-'!s:<10}"
        print(f"{edition.name:<{width}}  {when}  {holds}")
    for name in sorted(set(names) - {edition.name for edition in found}):
        print(f"{name:<{width}}  damaged: restore it from a backup")


def diff(folder: Path, output: Path | None, name: str, to: Path | None) -> None:
    context = load_context(folder, output)
    require_file(to)
    edition = find_edition(context.output, name)
    problems = report_warnings(context, context.read_log())
    with context.reading() as connection:
        sections = compare(connection, edition)
        if to:
            write_csv(connection, "differences", to)
    since = f"the edition {name}, published {edition.manifest.published_at:%Y-%m-%d %H:%M} UTC"
    print(
        f"Changes since {since}"
        if any(sections.values())
        else f"Nothing stored has changed since {since}."
    )
    for title, lines in (sections | {"Not in the warehouse yet": problems}).items():
        if len(lines) > _MOST_LINES and title != "Figures":
            lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more"]
        if lines:
            print("", title, *(f"  {line}" for line in lines), sep="\n")
    if to:
        print(f"\nWrote every figure that differs to {to}")


def _warn(line: str) -> None:
    print(line, file=sys.stderr)
