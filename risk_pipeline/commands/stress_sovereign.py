"""`risk-pipeline stress --sovereign`: its firms' losses and SRISK, for a terminal or as CSV."""

import re
from datetime import date

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from risk_pipeline._api.sovereign_stress import SovereignStress, stress_sovereign
from risk_pipeline.commands.stress_output import write_csv
from risk_pipeline.core.errors import InputError
from risk_pipeline.exhibits import formats
from risk_pipeline.framework.context import RunContext

_MOVE = re.compile(r"([+-]?\d+(?:\.\d+)?) ?(bps?|%)", re.IGNORECASE)
_ROWS_SHOWN = 20
_MONEY = {"loss": "Loss", "srisk": "SRISK", "stressed_srisk": "Stressed SRISK"}


def show_sovereign_stress(
    context: RunContext, name: str, move: str, week: date | None, csv: bool
) -> list[str]:
    """Prints the result, and returns the warnings."""
    if not (size := _MOVE.fullmatch(move.strip().replace("−", "-"))):
        raise InputError(
            f"--move is {move!r}. For a sovereign write basis points, as 200bp, or a share of its "
            "spread, as 50%."
        )
    is_relative = size[2] == "%"
    with context.reading() as connection:
        amount = float(size[1]) / (100 if is_relative else 1)
        found = stress_sovereign(connection, name, amount, is_relative, week)
    (_csv if csv else _show)(found)
    return found.warnings


def _scenario(found: SovereignStress) -> str:
    return f"sovereign {found.country} {found.move_bp:+,.0f} bp"


def _csv(found: SovereignStress) -> None:
    firms = found.firms.rename(columns={"ticker": "item"})
    firms.insert(0, "kind", "firm")
    total = {"kind": "country", "item": "total", **found.totals}
    rows = pd.DataFrame([*firms.to_dict("records"), total], columns=firms.columns)
    write_csv(rows, date=str(found.date), scenario=_scenario(found), money=found.money)


def _show(found: SovereignStress) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"{found.date}, {_scenario(found)}", style="bold")
    console.print(
        f"Its spread goes from {found.spread_bp:,.0f} to {found.spread_bp + found.move_bp:,.0f} "
        f"bp. Its firms' returns have a correlation of {found.correlation:.2f} with its changes."
    )
    amounts = _MONEY if found.money else {}
    # One scale for the whole table, so that its columns can be compared.
    is_large = found.firms["market_cap"].max() >= 1e9
    size, write = (1e6, formats.count) if is_large else (1, formats.money)
    unit = f"{'Millions' if is_large else 'Amounts'}: {found.money}" if amounts else None
    table = Table(caption=unit, caption_justify="right", box=box.SIMPLE_HEAD, show_edge=False)
    table.add_column("", overflow="fold")
    for heading in ("Stock's move", "Std. error", *amounts.values()):
        table.add_column(heading, justify="right", no_wrap=True)
    firms = found.firms.sort_values(["loss", "move"], key=abs, ascending=False, kind="stable")
    for row in firms.head(_ROWS_SHOWN).to_dict("records"):
        moves = formats.signed_percent(row["move"]), formats.percent(row["move_error"])
        table.add_row(row["ticker"], *moves, *(write(row[name] / size) for name in amounts))
    console.print(table)
    if len(firms) > _ROWS_SHOWN:
        console.print(f"These are the largest of {len(firms)}; --csv lists all.")
    if amounts:
        loss, before, after = (found.totals[name] for name in amounts)
        console.print(
            f"Its firms {'gain' if loss < 0 else 'lose'} {formats.money(abs(loss))} of market "
            f"value, and their SRISK goes from {formats.money(before)} to {formats.money(after)} "
            f"({found.money}).",
            style="bold",
        )
