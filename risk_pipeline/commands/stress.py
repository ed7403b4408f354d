"""`risk-pipeline stress`: spread moves and a CDS portfolio's result, as known in one week."""

import sys
from datetime import date
from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from risk_pipeline._errors import InputError
from risk_pipeline.engine.branches import CREDIT
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.engine.survey import stale_partitions
from risk_pipeline.models.credit import stress as model
from risk_pipeline.models.credit.quotes import firm_panel
from risk_pipeline.models.credit.weekly import span
from risk_pipeline.models.results import WHOLE_PARTITION
from risk_pipeline.periods import Period
from risk_pipeline.warehouse.connection import Connection

DEFAULT_SHOCK = 3.0
# Far beyond any week on record, and short of where an exponential overflows.
_LARGEST_SHOCK = 50
_ROWS_SHOWN = 10


def stress(
    folder: Path,
    output: Path | None,
    week: date | None,
    shock: float | None,
    replay: date | None,
    csv: bool,
) -> None:
    """Any date stands for its week. The defaults are the latest week and a shock of +3."""
    _check_arguments(folder, shock, replay)
    snapshot = Snapshot.of(folder, output)
    settings, held = snapshot.settings, snapshot.part("credit_positions")
    with snapshot.reading() as connection:
        known = _exposures(connection, _stressed_week(connection, week))
        if replay is None:
            scenario = model.shock(known, DEFAULT_SHOCK if shock is None else shock)
        else:
            scenario = _replayed(connection, known, Period.WEEK.holding(replay))
    positions = None if held is None else held.rows
    outcome = model.stressed(known, scenario, positions, settings.credit_studies)

    warnings = _staleness(snapshot) + _unpriced_lines(outcome)
    if held is not None:
        left_out = held.exclusions.itertuples()
        warnings += [f"Left out of the positions: {row.item} ({row.reason})." for row in left_out]
    if csv:
        _write_csv(known, outcome)
    else:
        _show(known, outcome)
    for line in warnings:
        print(line, file=sys.stderr if csv else sys.stdout)


def _staleness(snapshot: Snapshot) -> list[str]:
    try:
        stale = stale_partitions(snapshot, CREDIT, snapshot.read_log())
    except InputError as error:
        return [f"WARNING: the stored figures could not be checked against the inputs. {error}"]
    remedy = "Run `risk-pipeline run` before you rely on these figures."
    return [f"WARNING: {stale} stored credit partitions are out of date. {remedy}"] if stale else []


def _check_arguments(folder: Path, shock: float | None, replay: date | None) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the data folder that you ran.")
    if shock is not None and replay is not None:
        raise InputError("--shock and --replay are two scenarios. Give one of them.")
    if shock is not None and not abs(shock) <= _LARGEST_SHOCK:
        raise InputError(
            f"--shock is {shock:g}, but it counts standard deviations of the factor. "
            f"Give a number from -{_LARGEST_SHOCK} to {_LARGEST_SHOCK}, such as 3."
        )


def _stressed_week(connection: Connection, asked: date | None) -> date:
    weeks = [row[0] for row in connection.sql("SELECT week FROM global_risk_factor").fetchall()]
    if not weeks:
        raise InputError(
            "The warehouse has no global risk factor to stress. That needs CDS spreads in cds/ "
            "and a run: `risk-pipeline check FOLDER` says whether the history is long enough."
        )
    week = max(weeks) if asked is None else Period.WEEK.holding(asked)
    if week not in weeks:
        nearest = min(weeks, key=lambda other: (abs(other - week), other))
        raise InputError(
            f"--week: the week of {week} has no global risk factor{_why_empty(connection, week)}. "
            f"The factor runs from {min(weeks)} to {max(weeks)}; the nearest week is {nearest}."
        )
    return week


def _why_empty(connection: Connection, week: date) -> str:
    found = connection.execute(
        """SELECT reason FROM exclusions
           WHERE asset = 'global_risk_factor' AND "partition" = ? AND item = ?""",
        [week, WHOLE_PARTITION],
    ).fetchall()
    return f" ({found[0][0]})" if found else ""


def _rows(connection: Connection, table: str, week: date, weeks_before: int = 0) -> pd.DataFrame:
    query = f"SELECT * FROM {table} WHERE week BETWEEN ? - 7 * ?::INTEGER AND ?"
    return connection.execute(query, [week, weeks_before, week]).df()


def _exposures(connection: Connection, week: date) -> model.Exposures:
    return model.exposures(
        _rows(connection, "global_risk_factor", week).iloc[0],
        _rows(connection, "weekly_sector_returns", week),
        _rows(connection, "rolling_r2", week),
        _rows(connection, "firm_decompositions", week),
        _rows(connection, "raw_cds_spreads", week),
    )


def _replayed(connection: Connection, known: model.Exposures, week: date) -> model.Scenario:
    if week > known.week.date():
        raise InputError(
            f"--replay: the week of {week} was not yet known in the week of "
            f"{known.week:%Y-%m-%d}. Replay an earlier week, or give a later --week."
        )
    sectors = _rows(connection, "weekly_sector_returns", week)
    if sectors.empty:
        raise InputError(
            f"--replay: the week of {week} has no sector returns. "
            "Choose a week that is in the table weekly_sector_returns."
        )
    weeks = pd.DatetimeIndex([week])
    quotes = _rows(connection, "raw_cds_spreads", week, weeks_before=1)
    firms = firm_panel(quotes, span(weeks, 1)).returns
    firm_returns = pd.Series(firms.values[:, -1], firms.names)
    return model.replay(known, weeks[0], sectors.set_index("sector")["log_return"], firm_returns)


def _unpriced_lines(outcome: model.Outcome) -> list[str]:
    return [
        f"Not priced, so not in the total: {row.item}, notional {row.notional:,.0f} ({row.note})."
        for row in outcome.unpriced.itertuples()
    ]


def _write_csv(known: model.Exposures, outcome: model.Outcome) -> None:
    rows = outcome.moves.to_dict("records")
    if len(outcome.positions):
        note = f"without {len(outcome.unpriced)} unpriced" if len(outcome.unpriced) else None
        rows.append({"kind": "portfolio", "item": "total", "profit": outcome.profit, "note": note})
    frame = pd.DataFrame(rows, columns=list(model.MOVE_COLUMNS))
    frame.insert(0, "scenario", outcome.scenario.name)
    frame.insert(0, "week", f"{known.week:%Y-%m-%d}")
    for column in ("item", "sector"):
        # A spreadsheet would run such a name as a formula.
        frame[column] = frame[column].replace(r"^(\s*[=+\-@])", r"'\1", regex=True)
    frame.to_csv(sys.stdout, index=False, lineterminator="\n")


def _show(known: model.Exposures, outcome: model.Outcome) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"Week of {known.week:%Y-%m-%d}, {outcome.scenario.name}", style="bold")
    move = outcome.scenario.factor_move
    if not pd.isna(move):
        console.print(
            f"The global risk factor moves by {move:+.3f}, "
            f"or {move / known.factor_deviation:+.1f} weekly standard deviations."
        )
    moves = outcome.moves
    console.print(_table("Sectors", moves[moves["kind"] == "sector"]))

    firms = moves[moves["kind"] == "firm"]
    moved = firms.dropna(subset="change_bp")
    title = f"Firms: the largest of {len(moved)} moves (--csv lists all)"
    console.print(_table(title, _largest(moved, "change_bp")))
    if len(moved) < len(firms):
        console.print(f"No move could be told for {len(firms) - len(moved)} more; --csv says why.")

    priced = outcome.positions.dropna(subset="profit")
    if outcome.positions.empty:
        console.print("For a profit or loss, list positions in credit_positions.csv.")
    elif priced.empty:
        console.print("Portfolio: no position could be priced.", style="bold")
    else:
        title = "Positions: the largest profits and losses"
        console.print(_table(title, _largest(priced, "profit"), with_money=True))
        console.print(
            f"Portfolio: {'loss' if outcome.profit < 0 else 'profit'} of "
            f"{abs(outcome.profit):,.0f} on {len(priced)} of {len(outcome.positions)} positions.",
            style="bold",
        )


def _largest(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.loc[rows[column].abs().nlargest(_ROWS_SHOWN).index]


def _table(title: str, rows: pd.DataFrame, with_money: bool = False) -> Table:
    figures = {"spread_bp": ("Spread bp", ",.1f"), "change_bp": ("Move bp", "+,.1f")}
    if with_money:
        figures |= {"notional": ("Notional", ",.0f"), "profit": ("Profit", "+,.0f")}
    else:
        figures |= {"stressed_spread_bp": ("Stressed bp", ",.1f"), "beta": ("Beta", ".2f")}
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
