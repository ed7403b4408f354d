"""The commands that make, list and compare editions."""

from pathlib import Path
from typing import Annotated

import typer

from risk_pipeline.cli.options import Folder, Output


def publish(
    folder: Folder,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="Such as 2024-Q1.")],
    output: Output = None,
) -> None:
    """Freeze every table, the report, the settings and the inputs' checksums as an edition."""
    from risk_pipeline.commands.editions import publish

    publish(folder, output, name)


def editions(folder: Folder, output: Output = None) -> None:
    """List the editions: those that updates have left, and those that `publish` made."""
    from risk_pipeline.commands.editions import list_editions

    list_editions(folder, output)


def diff(
    folder: Folder,
    edition: Annotated[str, typer.Option(metavar="NAME", help="The edition to compare with.")],
    output: Output = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each figure that differs, as CSV.")
    ] = None,
) -> None:
    """Say which figures have changed since an edition, and which files or settings did it."""
    from risk_pipeline.commands.editions import diff

    diff(folder, output, edition, to)
