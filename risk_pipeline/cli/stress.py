"""The flags of `risk-pipeline stress`."""

from datetime import datetime
from typing import Annotated

import typer

from risk_pipeline.cli.options import Book, Folder, Output, date_option, day_of


def stress(
    folder: Folder,
    output: Output = None,
    week: Annotated[datetime | None, date_option("A day of the week; else the latest.")] = None,
    shock: Annotated[
        float | None,
        typer.Option(help="Credit: move the factor, or --sector, by this many deviations."),
    ] = None,
    replay: Annotated[datetime | None, date_option("Replay the week holding this day.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV.")] = False,
    firm: Annotated[
        list[str] | None, typer.Option(metavar="TICKER", help="A firm to move. May be repeated.")
    ] = None,
    sector: Annotated[str | None, typer.Option(metavar="NAME", help="A sector to move.")] = None,
    move: Annotated[
        str | None, typer.Option(metavar="RETURN", help="The size of the move, as -20%.")
    ] = None,
    replay_day: Annotated[datetime | None, date_option("Equities: replay this day.")] = None,
    equities: Annotated[
        bool | None,
        typer.Option(
            "--equities/--credit",
            help="The side to stress. By default --firm, --move and --replay-day mean equities.",
        ),
    ] = None,
    book: Book = None,
    index: Annotated[bool, typer.Option("--index", help="Move the market's index.")] = False,
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="A currency to move against all others.")
    ] = None,
    until: Annotated[datetime | None, date_option("Replay from --replay-day to this day.")] = None,
    sovereign: Annotated[
        str | None,
        typer.Option(metavar="COUNTRY", help="Move its spread, as --move 200bp, for its firms."),
    ] = None,
    default: Annotated[
        list[str] | None,
        typer.Option(metavar="TICKER", help="Credit: a firm that defaults. May be repeated."),
    ] = None,
) -> None:
    """Shock a firm, a sector or the global credit factor, or replay a past day or week."""
    from risk_pipeline.commands.stress import stress

    stress(
        folder,
        output,
        day_of(week),
        shock,
        day_of(replay),
        csv,
        firms=firm or (),
        sector=sector,
        move=move,
        replay_day=day_of(replay_day),
        equities=equities,
        book=book,
        index=index,
        currency=currency,
        until=day_of(until),
        sovereign=sovereign,
        defaults=default or (),
    )
