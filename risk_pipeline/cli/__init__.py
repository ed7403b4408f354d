"""The `risk-pipeline` command. Each body is imported when it is called, so `--help` is instant."""

import gc
import os
import sys
from datetime import date, datetime
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from risk_pipeline.cli.editions import diff, editions, publish
from risk_pipeline.cli.options import Book, Edition, Folder, Output, date_option, day_of
from risk_pipeline.cli.stress import stress
from risk_pipeline.cli.unattended import pull, send_test_message, yahoo
from risk_pipeline.core.errors import (
    ClusterError,
    InputError,
    RunError,
    WarehouseError,
    describe,
    is_out_of_memory,
)
from risk_pipeline.core.interrupts import interruptible
from risk_pipeline.core.quick_imports import lasting_imports

# The status that shells, and Typer, give to Ctrl-C.
_INTERRUPTED = 130
_MENDABLE = (InputError, WarehouseError, ClusterError, RunError, OSError)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class InputKind(StrEnum):
    CDS = "cds"
    EQUITIES = "equities"
    EQUITIES_MONTHLY = "equities_monthly"
    INDICATORS = "indicators"
    MACRO = "macro"
    MARKET_INDEX = "market_index"
    MARKET_CAPS = "market_caps"
    BALANCE_SHEETS = "balance_sheets"
    FX = "fx"
    HOLDINGS = "holdings"


class ExportFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    XLSX = "xlsx"


def _print_version(asked: bool) -> None:
    if asked:
        print(f"risk-pipeline {version('risk-pipeline')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """How much of your risk is systemic, and how much a firm's own: weekly, and point in time."""


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]")] = Path("data/demo"),
    output: Output = None,
) -> None:
    """Write a simulated market to FOLDER, and run on it."""
    from risk_pipeline.commands.run import demo

    raise typer.Exit(demo(folder, output))


@app.command()
def run(
    folder: Folder,
    output: Output = None,
    start: Annotated[
        datetime | None, date_option("Begin with the period holding this day.")
    ] = None,
    end: Annotated[datetime | None, date_option("End with the period holding this day.")] = None,
    only: Annotated[
        str | None,
        typer.Option(metavar="MEASURE", help="Update only this measure, such as credit."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Recompute what is up to date.")] = False,
    no_pull: Annotated[bool, typer.Option("--no-pull", help="Leave the sources alone.")] = False,
    allow_removal: Annotated[
        list[str] | None,
        typer.Option(metavar="PART", help="Confirm that this part is gone or shorter, or `all`."),
    ] = None,
) -> None:
    """Bring every table, the studies and the report up to date."""
    with lasting_imports():
        from risk_pipeline.commands.run import run
        from risk_pipeline.engine.planner import Scope

    scope = Scope(
        only, day_of(start) or date.min, day_of(end) or date.max, force, tuple(allow_removal or ())
    )
    raise typer.Exit(run(folder, output, scope, pull=not no_pull))


@app.command()
def check(
    folder: Folder,
    show: Annotated[InputKind | None, typer.Option(help="Print these tidy rows as CSV.")] = None,
    output: Output = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Save how the files are read in reading.toml.")
    ] = False,
) -> None:
    """Read the inputs and say how each was understood. Computes nothing."""
    from risk_pipeline.commands.check import check

    check(folder, show and show.value, output, accept)


@app.command()
def status(
    folder: Folder,
    output: Output = None,
    check: Annotated[
        bool, typer.Option("--check", help="List only the problems, and exit with 1 if any.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Answer in JSON, for monitors.")] = False,
) -> None:
    """Show each table's dates, what is out of date and why, and its last failure."""
    if check or as_json:
        from risk_pipeline.commands.health import health

        raise typer.Exit(health(folder, output, check=check, as_json=as_json))
    from risk_pipeline.commands.status import status

    status(folder, output)


@app.command()
def verify(folder: Folder, output: Output = None) -> None:
    """Read every table and edition, and name what is damaged. Exits with 1 if anything is."""
    from risk_pipeline.commands.verify import verify

    raise typer.Exit(verify(folder, output))


@app.command()
def ui(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="The data folder, else the demo.")
    ] = None,
    output: Output = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
) -> None:
    """Start the Dagster UI, and the daemon that runs the weekly schedule."""
    from risk_pipeline.commands.ui import ui

    raise typer.Exit(ui(folder, output, port))


@app.command()
def report(
    folder: Folder,
    output: Output = None,
    as_of: Annotated[datetime | None, date_option("For this day's week, restated.")] = None,
    first_published: Annotated[
        bool, typer.Option("--first-published", help="With --as-of: as it was first published.")
    ] = False,
    edition: Edition = None,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it.")] = None,
    book: Book = None,
) -> None:
    """Write the report from what is stored, for now or for a past week."""
    from risk_pipeline.commands.report import report

    report(folder, output, day_of(as_of), to, edition, first_published=first_published, book=book)


app.command()(publish)
app.command()(editions)
app.command()(diff)
app.command()(stress)
app.command()(pull)
app.command()(yahoo)
app.command("test-message")(send_test_message)


@app.command()
def export(
    folder: Folder,
    output: Output = None,
    file_format: Annotated[ExportFormat, typer.Option("--format")] = ExportFormat.CSV,
    table: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A table; repeat for more. Else all.")
    ] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The folder, or for xlsx the file.")
    ] = None,
    book: Book = None,
    edition: Edition = None,
) -> None:
    """Write tables as CSV or Parquet files, or as one Excel workbook."""
    from risk_pipeline.commands.export import export

    export(folder, output, file_format.value, table or [], to, edition, book=book)


def main() -> None:
    # Dagster, SciPy and numba load very many objects. A high threshold stops the garbage collector
    # from scanning them repeatedly, and the freeze below skips the scan at exit.
    gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal's code page lacks must not end a run.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with interruptible():
            app()
    except KeyboardInterrupt:
        _stop()
    except SystemExit as leaving:
        if leaving.code == _INTERRUPTED:
            _stop()
        raise
    except Exception as error:
        if not (isinstance(error, _MENDABLE) or is_out_of_memory(error)):
            raise
        print(f"Error: {describe(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()


def _stop() -> None:
    print("Stopped. Nothing stored is lost, and a run resumes from there.", file=sys.stderr)
    sys.stdout.flush()
    os._exit(_INTERRUPTED)  # Python would first wait for every thread to finish its work.
