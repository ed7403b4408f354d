"""The returns that the screen replaced or doubts, each with the line that would override it."""

import math
from typing import Any

import pandas as pd

from risk_pipeline.exhibits.history import History
from risk_pipeline.market.overrides import override_line
from risk_pipeline.market.screening.splits import UNDECIDED, Split


def daily_verdicts(history: History) -> pd.DataFrame:
    """Each return's latest verdict by the week reported on, newest return first."""
    rows = history.frame(
        """FROM screened_returns WHERE week <= $week
           QUALIFY date = max(date) OVER (PARTITION BY ticker, return_date)
           ORDER BY return_date DESC, ticker"""
    )
    return _with_lines(rows, rows["return_date"].dt.strftime("%Y-%m-%d"))


def monthly_verdicts(history: History) -> pd.DataFrame:
    rows = history.frame(
        """FROM screened_monthly_returns WHERE month <= $month AND verdict <> 'unconfirmed'
           QUALIFY month = max(month) OVER (PARTITION BY ticker, return_month)
           ORDER BY return_month DESC, ticker, verdict"""
    )
    return _with_lines(rows, rows["return_month"].dt.strftime("%Y-%m"))


def _with_lines(rows: pd.DataFrame, dates: pd.Series) -> pd.DataFrame:
    """Adds `by_user`, `replaced` (by the screen) and `line`, blank if nothing is in doubt."""
    by_user = rows["reason"].str.startswith("overrides.csv").eq(True)
    rows = rows.assign(by_user=by_user, when=dates)
    rows["replaced"] = ~by_user & ~rows["verdict"].isin(["kept", "unconfirmed"])
    return rows.assign(line=pd.array([_line(row) for row in rows.itertuples()], dtype="str"))


def _line(row: Any) -> str:
    if row.replaced:
        return override_line(row.when, row.ticker, "keep")
    if row.verdict != "unconfirmed":
        return ""
    if row.reason.endswith(UNDECIDED):
        rest = Split.nearest(math.log1p(row.reported)).rest
        return override_line(row.when, row.ticker, "set", math.expm1(rest))
    return override_line(row.when, row.ticker, "drop")
