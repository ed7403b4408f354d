"""`risk-pipeline stress`: how spreads or stocks move, and what a portfolio loses by it."""

import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from risk_pipeline._api.books import stress_book
from risk_pipeline._api.credit_books import priced_lines
from risk_pipeline._api.credit_stress import (
    CreditScenario,
    default_book,
    stress_credit,
    stressed_week,
)
from risk_pipeline._api.equity_stress import EquityScenario, end_of, stress_equities
from risk_pipeline.commands import stress_output
from risk_pipeline.commands.stress_sovereign import show_sovereign_stress
from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.staleness import stale_partitions
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.measures.books.model.names import named_alike, required
from risk_pipeline.measures.credit.declaration import CREDIT
from risk_pipeline.measures.credit_books import inputs as credit_inputs
from risk_pipeline.measures.credit_books.model.holdings import CreditBook
from risk_pipeline.measures.groups.declaration import GROUPS
from risk_pipeline.measures.network.declaration import NETWORK


def stress(
    folder: Path,
    output: Path | None,
    week: date | None,
    shock: float | None,
    replay: date | None,
    csv: bool,
    *,
    firms: Sequence[str] = (),
    sector: str | None = None,
    move: str | None = None,
    replay_day: date | None = None,
    equities: bool | None = None,
    book: str | None = None,
    index: bool = False,
    currency: str | None = None,
    until: date | None = None,
    sovereign: str | None = None,
    defaults: Sequence[str] = (),
) -> None:
    """Any date stands for its week. The defaults are the latest week and a credit shock of +3."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the data folder that you ran.")
    if sovereign is not None:
        others = (replay, firms, sector, replay_day, book, index, currency, until, defaults)
        if move is None or any(others) or shock is not None or equities is not None:
            raise InputError("--sovereign goes with --move alone: --sovereign Italy --move 200bp.")
        context = load_context(folder, output)
        warnings = show_sovereign_stress(context, sovereign, move, week, csv)
        for line in (*_staleness(context, GROUPS), *warnings):
            print(line, file=sys.stderr if csv else sys.stdout)
        return
    size = None if move is None else _fraction(move)
    context = load_context(folder, output)
    of_equities = bool(replay_day or index or currency or until)
    if equities is None and (defaults or (book and _means_swaps(context, book, shock))):
        equities = False
    elif equities is None:
        named_equities = of_equities or bool(firms or book)
        equities = named_equities or _means_equities(context, bool(move), bool(replay))
    if not equities:
        if of_equities:
            raise InputError(
                "--replay-day, --index, --currency and --until stress equities, not credit. For "
                "spreads give --shock, --replay, --default, or --firm or --sector with --move."
            )
        of_credit = CreditScenario(shock, replay, sector, size, (*firms,), (*defaults,))
        warnings = _credit(context, of_credit, week, csv, book)
    elif defaults:
        raise InputError("--default stresses credit. For a stock, give --firm and --move -100%.")
    elif shock is not None:
        raise InputError(
            "--shock counts standard deviations of credit spreads. For equities give --firm or "
            "--sector, and a move such as --move -20%."
        )
    elif bool(firms or sector or index or currency) != (size is not None):
        raise InputError(
            "--firm or --sector, and --move, go together: --firm ACME --move -20%. So do --index "
            "or --currency, and --move."
        )
    else:
        named = (firms, filter(None, [sector]), filter(None, [currency]))
        moves = [dict.fromkeys(names, size or 0.0) for names in named]
        scenario = EquityScenario(
            moves[0], moves[1], replay_day, replay, size if index else None, moves[2], until
        )
        warnings = _equities(context, scenario, week, csv, book)
    for line in warnings:
        print(line, file=sys.stderr if csv else sys.stdout)


def _fraction(move: str) -> float:
    text = move.strip().replace("−", "-")
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"--move is {move!r}. Write it as -20% or -0.2.") from None
    if not text.endswith("%") and abs(number) >= 1:
        raise InputError(f"--move {move} could be a fraction or a percentage. Write {move}%.")
    return number / 100 if text.endswith("%") else number


def _means_equities(context: RunContext, has_move: bool, has_replay: bool) -> bool:
    """Choose the side: a move means equities and a replay credit, unless only the other
    is stored.
    """
    if not has_move and not has_replay:
        return False
    with context.reading() as connection:
        credit, equities = (
            bool(connection.sql(f"FROM {table} LIMIT 1").fetchall())
            for table in ("raw_cds_spreads", "raw_equity_returns")
        )
    return not credit or (has_move and equities)


def _means_swaps(context: RunContext, book: str, shock: float | None) -> bool:
    """A book that has stocks too is stressed on them, unless the scenario is one of spreads."""
    if (name := named_alike(book, _credit_books(context))) is None:
        return False
    held = context.rows("holdings")
    return (
        shock is not None or held is None or held[held["book"] == name]["kind"].ne("equity").all()
    )


def _credit_books(context: RunContext) -> dict[str, CreditBook]:
    return credit_inputs.credit_books(context) if credit_inputs.has_swaps(context) else {}


def _credit(
    context: RunContext, scenario: CreditScenario, asked: date | None, csv: bool, book: str | None
) -> list[str]:
    """The positions are those of today's files, whether or not a run has stored them."""
    books, settings = _credit_books(context), context.settings
    name = required(book, books, "credit book") if book else default_book(books)
    with context.reading() as connection:
        week, lines = stressed_week(connection, asked), None
        if name is not None:
            try:
                held = books[name].lines_in(pd.Timestamp(week))
            except InputError as error:
                raise InputError(
                    f"{name} cannot be valued in the week of {week}: {error}"
                ) from None
            lines = None if held is None else priced_lines(connection, held, week, settings)
            if book and (lines is None or lines.empty):
                raise InputError(f"{name} holds no swaps in the week of {week}. Choose another.")
        found = stress_credit(connection, scenario, week, lines, settings)
    if csv:
        stress_output.credit_csv(found)
    else:
        stress_output.show_credit(found, books[name] if name else None)
    warnings = [*_staleness(context, CREDIT), *found.warnings]
    if not book and (others := [each for each in books if each != name]):
        warnings.append(f"For another book, add --book with its name: {listed(others)}.")
    return warnings


def _equities(
    context: RunContext, scenario: EquityScenario, week: date | None, csv: bool, book: str | None
) -> list[str]:
    portfolio, value = shared_market.portfolio(context), context.settings.forecasts.portfolio_value
    if book or scenario.needs_a_book:
        found, warnings = stress_book(context, book, scenario, week), []
    else:
        with context.reading() as connection:
            found = stress_equities(
                connection, scenario, end_of(connection, week), portfolio, value
            )
        warnings = _staleness(context, NETWORK)
        if context.part("portfolio") is None and context.inputs.holdings() is not None:
            warnings.append("This is the universe in equal weights. For a fund, add --book NAME.")
    if csv:
        stress_output.equity_csv(found)
    else:
        stress_output.show_equities(found, is_replay=not scenario.moves)
    unpriced = found.moves.dropna(subset="note").itertuples()
    fate = "Not priced, so taken as cash" if found.book else "Not priced, so not in the total"
    left_out = [f"{fate}: {row.ticker} ({row.note})." for row in unpriced]
    if left_out:
        left_out.append(f"The total covers {found.weight_covered:.1%} of the gross exposure.")
    return [*warnings, *left_out, *(f"WARNING: {flag}." for flag in found.flags)]


def _staleness(context: RunContext, measure: Measure) -> list[str]:
    try:
        stale = stale_partitions(context, measure, context.read_log())
    except InputError as error:
        return [f"WARNING: the stored figures could not be checked against the inputs. {error}"]
    remedy = "Run `risk-pipeline run` before you rely on these figures."
    warning = f"WARNING: {stale} stored {measure.name} partitions are out of date. {remedy}"
    return [warning] if stale else []
