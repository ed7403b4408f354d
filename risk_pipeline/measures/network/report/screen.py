"""The daily returns that the screen replaced or kept, and those that overrides.csv rules on."""

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.screened import daily_verdicts
from risk_pipeline.market.overrides import HEADER

# The most rows that a table shows, to keep the report small enough to mail.
_MOST_LISTED, _MOST_KEPT = 1000, 15
_RETURN = (
    Column("ticker", "Ticker"),
    Column("return_date", "Date", formats.day),
    Column("reported", "In the files", formats.signed_percent),
)
_USED, _WHY = Column("used", "Used", formats.signed_percent), Column("reason", "Why")


def screen_tables(history: History) -> list[DataTable | None]:
    rows = daily_verdicts(history)
    return [
        _replaced(rows[rows["replaced"]]),
        _overridden(rows[rows["by_user"]]),
        _kept(rows[~rows["replaced"] & ~rows["by_user"]]),
    ]


def _counted(rows: pd.DataFrame) -> str:
    shown = f" (the latest {_MOST_LISTED:,} are shown)" if len(rows) > _MOST_LISTED else ""
    return formats.plural(len(rows), "daily return") + shown


def _replaced(rows: pd.DataFrame) -> DataTable | None:
    if rows.empty:
        return None
    return DataTable(
        "screened-returns",
        "False prices that were screened",
        f"{_counted(rows)} replaced, of assets held or not",
        rows.head(_MOST_LISTED),
        [
            *_RETURN,
            _USED,
            Column("date", "Known on", formats.day),
            _WHY,
            Column("line", "To keep it"),
        ],
        "Figures use the replacement from the day on which it was known. If a move was real, add "
        f"its line and your reason to overrides.csv, under the header {HEADER}. If it was false, "
        "write drop for keep: that mends the earlier figures too, and clears the flags.",
    )


def _overridden(rows: pd.DataFrame) -> DataTable | None:
    if rows.empty:
        return None
    return DataTable(
        "overridden-returns",
        "Overrides",
        f"{_counted(rows)} that overrides.csv rules on",
        rows.head(_MOST_LISTED),
        [*_RETURN, _USED, _WHY],
        "Every figure follows these from the return's own date, and the screen leaves them alone.",
    )


def _kept(rows: pd.DataFrame) -> DataTable | None:
    if rows.empty:
        return None
    ranked = rows.assign(
        is_open=rows["verdict"] == "unconfirmed",
        size=np.abs(np.log1p(rows["reported"].clip(lower=-0.9999))),
    ).sort_values(["is_open", "size"], ascending=False, kind="stable")
    return DataTable(
        "kept-returns",
        "The largest outliers that were kept",
        "Daily returns far beyond the asset's usual move, which its peers did not share",
        ranked.head(_MOST_KEPT),
        [*_RETURN, Column("verdict", "Status"), _WHY, Column("line", "If it is false")],
        "These count as real, so check any that you do not recognise. An unconfirmed move is too "
        "recent to judge, or the files cannot settle it. Its line in overrides.csv corrects it, "
        "and the action keep confirms it.",
    )
