"""Stress tests' results, for a terminal or as CSV."""

import sys
from collections.abc import Mapping

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from risk_pipeline._api.credit_stress import CreditStress
from risk_pipeline._api.equity_stress import EquityStress
from risk_pipeline.inputs.values.text import counted
from risk_pipeline.measures.credit_books.inputs import UNDATED_BOOK
from risk_pipeline.measures.credit_books.model.holdings import CreditBook

_ROWS_SHOWN = 10
_CHANGED = {"replaced": "the screen replaced a return", "overridden": "overrides.csv rules on it"}
_SPREADS = {"spread_bp": ("Spread bp", ",.1f"), "change_bp": ("Move bp", "+,.1f")}
_MONEY = _SPREADS | {"notional": ("Notional", ",.0f"), "profit": ("Profit", "+,.0f")}
_STRESSED = _SPREADS | {"stressed_spread_bp": ("Stressed bp", ",.1f"), "beta": ("Beta", ".2f")}


def credit_csv(found: CreditStress) -> None:
    rows = found.moves.to_dict("records")
    positions = found.moves[found.moves["notional"].notna()]
    if len(positions):
        unpriced = positions["profit"].isna().sum()
        note = f"without {unpriced} unpriced" if unpriced else None
        rows.append({"kind": "portfolio", "item": "total", "profit": found.profit, "note": note})
    frame = pd.DataFrame(rows, columns=found.moves.columns)
    write_csv(frame, week=str(found.week), scenario=found.scenario)


def equity_csv(found: EquityStress) -> None:
    moves = found.moves.rename(columns={"ticker": "item"})
    moves.insert(0, "kind", "firm")
    total = {name: getattr(found, name) for name in ("loss", "total_loss", "loss_amount")}
    note = None if found.weight_covered == 1 else f"covers {found.weight_covered:.1%}"
    rows = [*moves.to_dict("records"), {"kind": "portfolio", "item": "total", "note": note} | total]
    frame = pd.DataFrame(rows, columns=moves.columns)
    write_csv(frame, date=str(found.date), scenario=found.scenario)


def write_csv(rows: pd.DataFrame, **labels: str) -> None:
    frame = rows.assign(**labels)[[*labels, *rows.columns]]
    for column in ("scenario", "item", "sector"):
        # A spreadsheet would run such a name as a formula.
        frame[column] = frame[column].replace(r"^(\s*[=+\-@])", r"'\1", regex=True)
    text = frame.to_csv(index=False, lineterminator="\n")
    if hasattr(sys.stdout, "buffer"):
        # A CSV is UTF-8, whatever the terminal's code page.
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    else:
        sys.stdout.write(text)


def show_credit(found: CreditStress, book: CreditBook | None) -> None:
    console = _console(f"Week of {found.week}, {found.scenario}")
    sectors, firms = (found.moves[found.moves["kind"] == kind] for kind in ("sector", "firm"))
    if not (firms["source"] == "unmoved").any():
        _show_spreads(console, found, sectors, firms)

    positions = firms.dropna(subset="notional")
    priced = positions.dropna(subset="profit")
    name = book.name if book and book.name != UNDATED_BOOK else "Portfolio"
    if positions.empty or book is None:
        console.print("For a profit or loss, list positions in credit_positions.csv or holdings/.")
    elif priced.empty:
        console.print(f"{name}: no position could be priced.", style="bold")
    else:
        title = "Positions: the largest profits and losses"
        moved = priced[(priced["source"] != "unmoved")]
        console.print(_table(title, _largest(moved, "profit"), _MONEY))
        amount = f"{book.currency or ''} {abs(found.profit):,.0f}".strip()
        console.print(
            f"{name}: {'loss' if found.profit < 0 else 'profit'} of {amount} on {len(priced)} of "
            f"{len(positions)} positions.",
            style="bold",
        )


def _show_spreads(
    console: Console, found: CreditStress, sectors: pd.DataFrame, firms: pd.DataFrame
) -> None:
    firms = firms[firms["source"] != "default"]
    if not pd.isna(found.factor_move):
        console.print(
            f"The global risk factor moves by {found.factor_move:+.3f}, "
            f"or {found.factor_move / found.factor_deviation:+.1f} weekly standard deviations."
        )
    if len(sectors):
        console.print(_table("Sectors", sectors, _STRESSED))

    moved = firms.dropna(subset="change_bp")
    title = f"Firms: the largest of {len(moved)} moves (--csv lists all)"
    console.print(_table(title, _largest(moved, "change_bp"), _STRESSED))
    if len(moved) < len(firms):
        console.print(
            f"No move could be estimated for {len(firms) - len(moved)} more; --csv says why."
        )


def show_equities(found: EquityStress, is_replay: bool) -> None:
    console = _console(f"Close of {found.date}, {found.scenario}")
    priced = found.moves.dropna(subset="loss").rename(columns={"ticker": "item"})
    has_later, has_money = found.horizon_days > 1 and not is_replay, pd.notna(found.loss_amount)
    figures = {"weight": ("Weight", ".2f"), "move": ("Move", "+.2%")}
    figures |= {"total_move": (f"In {found.horizon_days} days", "+.2%")} if has_later else {}
    figures |= {"loss": ("Loss per 100", ".3f")}
    figures |= {"loss_amount": ("Loss", ",.0f")} if has_money else {}
    count = counted(len(priced), "position" if found.book else "stock")
    title = f"The largest losses and gains of {count} (--csv lists all)"
    console.print(_table(title, _largest(priced, "loss"), figures))

    money = f" ({found.currency or ''} {abs(found.loss_amount):,.0f})".replace("( ", "(")
    whole = "net asset value" if found.book else "gross exposure"
    line = (
        f"{found.book or 'Portfolio'}: {_result(found.loss)} per 100 of {whole}{money * has_money}"
    )
    later = f" on the day, {_result(found.total_loss)} in {found.horizon_days} days"
    console.print(f"{line}{later * has_later}.", style="bold")
    if not found.book and (outside := int((priced["source"] == "regression").sum())):
        console.print(
            f"{outside} of these moves come from a regression on recent returns, as the stored "
            "autoregression lacks that stock or the shocked one."
        )
    if inferred := int((priced["source"] == "beta").sum()):
        console.print(f"{inferred} did not trade then, and move by their beta to the others.")
    for source, why in _CHANGED.items():
        if len(named := priced.loc[priced["source"] == source, "item"]):
            console.print(f"Not the price files' move, as {why}: {', '.join(named)}.")


def _result(loss: float) -> str:
    return f"{'gain' if loss < 0 else 'loss'} of {abs(loss):.2f}"


def _console(title: str) -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(title, style="bold")
    return console


def _largest(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.loc[rows[column].abs().nlargest(_ROWS_SHOWN).index]


def _table(title: str, rows: pd.DataFrame, figures: Mapping[str, tuple[str, str]]) -> Table:
    table = Table(title=f"\n{title}", title_justify="left", title_style="bold", box=box.SIMPLE_HEAD)
    table.show_edge = False
    table.add_column("", overflow="fold")
    for heading, _ in figures.values():
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("From")
    for row in rows.to_dict("records"):
        cells = (
            "n/a" if pd.isna(row[column]) else format(row[column], style)
            for column, (_, style) in figures.items()
        )
        source = row["note"] if pd.isna(row["source"]) else row["source"]
        table.add_row(Text(row["item"]), *cells, source)
    return table
