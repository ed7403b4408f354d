"""The flags of `risk-pipeline stress`."""

from datetime import datetime
from typing import Annotated

import typer

from risk_pipeline.cli.options import Folder, Output, date_option, day_of


def stress(
    folder: Folder,
    output: Output = None,
    week: Annotated[datetime | None, date_option("A day of the week; else the latest.")] = None,
    shock: Annotated[
        float | None, typer.Option(help="Move the factor by this many standard deviations.")
    ] = None,
    replay: Annotated[datetime | None, date_option("Replay the week holding this day.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV.")] = False,
) -> None:
    """Shock the global credit factor, or replay a past week."""
    from risk_pipeline.commands.stress import stress

    stress(folder, output, day_of(week), shock, day_of(replay), csv)
