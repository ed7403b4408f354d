"""The part of a run's summary that names the returns which the screen replaced or doubts."""

from collections.abc import Iterator

import pandas as pd

from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.screened import daily_verdicts, monthly_verdicts
from risk_pipeline.market.overrides import HEADER
from risk_pipeline.warehouse.connection import Connection

_MOST_NAMED = 20


def screen_sections(connection: Connection) -> dict[str, list[str]]:
    history = History(connection)
    days, months = daily_verdicts(history), monthly_verdicts(history)
    if days["replaced"].any():  # Those days are named already.
        months = months[months["verdict"] != "false days"]
    # A new outlier settles itself within a week. These never do.
    is_lasting = (days["date"] > days["return_date"]) | (days["reported"] == -1)
    doubted = days[(days["verdict"] == "unconfirmed") & is_lasting]
    n_ruled = int(days["by_user"].sum() + months["by_user"].sum())
    how = f"add its line to overrides.csv, under the header {HEADER}"
    return {
        f"Returns replaced as false (to keep one, {how})": [
            *_named(days[days["replaced"]], "screened_returns"),
            *_named(months[months["replaced"]], "screened_monthly_returns"),
        ],
        f"Returns used, but in doubt (to correct one, {how})": [
            *_named(doubted, "screened_returns")
        ],
        "Overrides": [f"overrides.csv rules on {n_ruled:,} of the returns"] if n_ruled else [],
    }


def _named(rows: pd.DataFrame, table: str) -> Iterator[str]:
    shown = rows.head(_MOST_NAMED)
    for row in shown.itertuples():
        used = "left out" if pd.isna(row.used) else f"taken as {row.used:+,.1%}"
        change = f" {used}" if row.replaced else ""
        line = row.line.ljust(shown["line"].str.len().max())
        yield f"{line}   {row.reported:+,.1%}{change} ({row.reason})"
    if len(rows) > len(shown):
        yield f"and {len(rows) - len(shown):,} earlier ones: see the report, or the table {table}"
