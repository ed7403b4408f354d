"""`risk-pipeline stress`: how spreads or stocks move, and what a portfolio loses by it."""

import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from risk_pipeline._api.books import stress_book
from risk_pipeline._api.credit_stress import CreditScenario, stress_credit
from risk_pipeline._api.equity_stress import EquityScenario, end_of, stress_equities
from risk_pipeline.commands import stress_output
from risk_pipeline.commands.stress_sovereign import show_sovereign_stress
from risk_pipeline.core.errors import InputError
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.staleness import stale_partitions
from risk_pipeline.framework import shared_market
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.measures.credit.declaration import CREDIT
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
) -> None:
    """Any date stands for its week. The defaults are the latest week and a credit shock of +3."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the data folder that you ran.")
    if sovereign is not None:
        others = (replay, firms, sector, replay_day, book, index, currency, until)
        if move is None or any(others) or shock is not None or equities is not None:
            raise InputError("--sovereign goes with --move alone: --sovereign Italy --move 200bp.")
        context = load_context(folder, output)
        warnings = show_sovereign_stress(context, sovereign, move, week, csv)
        for line in (*_staleness(context, GROUPS), *warnings):
            print(line, file=sys.stderr if csv else sys.stdout)
        return
    size = None if move is None else _fraction(move)
    context = load_context(folder, output)
    of_equities = bool(firms or replay_day or index or currency or until or book)
    if equities is None:
        equities = of_equities or _means_equities(context, bool(move), bool(replay))
    if not equities:
        if of_equities:
            raise InputError(
                "--firm and --replay-day stress equities, as do --book, --index, --currency and "
                "--until. Leave out --credit."
            )
        warnings = _credit(context, CreditScenario(shock, replay, sector, size), week, csv)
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


def _credit(
    context: RunContext, scenario: CreditScenario, week: date | None, csv: bool
) -> list[str]:
    positions, pricing = context.rows("credit_positions"), context.settings.credit_studies
    if positions is not None and positions["currency"].nunique() > 1:
        raise InputError("credit_positions.csv has several currencies. Give its notionals in one.")
    with context.reading() as connection:
        found = stress_credit(connection, scenario, week, positions, pricing)
    (stress_output.credit_csv if csv else stress_output.show_credit)(found)
    warnings = [*_staleness(context, CREDIT), *found.warnings]
    if (held := context.part("credit_positions")) is not None:
        left_out = held.exclusions.itertuples()
        warnings += [f"Left out of the positions: {row.item} ({row.reason})." for row in left_out]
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
