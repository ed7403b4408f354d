"""The arguments that several commands take."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer


def date_option(help_text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=help_text
    )
    return option


def day_of(moment: datetime | None) -> date | None:
    return moment.date() if moment else None


Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="The data folder.")]
Book = Annotated[str | None, typer.Option(metavar="NAME", help="One book of holdings/.")]
Output = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The output folder, if not FOLDER/output.")
]
Edition = Annotated[
    str | None, typer.Option(metavar="NAME", help="From this edition, as it was published.")
]
