"""The commands for sources and recipients."""

from datetime import datetime
from typing import Annotated

import typer

from risk_pipeline.cli.options import Folder, Output, date_option, day_of


def pull(
    folder: Folder,
    output: Output = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop stored values that a source no longer gives.")
    ] = False,
    source: Annotated[
        str | None, typer.Option(metavar="FILE", help="Only the source that writes this file.")
    ] = None,
) -> None:
    """Pull the sources in risk.toml into the data folder. Computes nothing."""
    from risk_pipeline.commands.sources import pull

    raise typer.Exit(pull(folder, output, replace=replace, only=source))


def yahoo(
    folder: Folder,
    tickers: Annotated[list[str], typer.Argument(metavar="TICKER...", help="Yahoo's symbols.")],
    output: Output = None,
    start: Annotated[datetime | None, date_option("The first day, else five years ago.")] = None,
) -> None:
    """Set up FOLDER with these stocks' prices from Yahoo, and run on it."""
    from risk_pipeline.commands.sources import yahoo

    raise typer.Exit(yahoo(folder, output, tickers, day_of(start)))


def send_test_message(folder: Folder, output: Output = None) -> None:
    """Send a test to each e-mail recipient and webhook in risk.toml."""
    from risk_pipeline.commands.delivery import send_test_message

    raise typer.Exit(send_test_message(folder, output))
