"""Limit breaches: those of the latest week or month, and their history."""

from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from risk_pipeline.report import formats
from risk_pipeline.report.blocks import Column, Section, Table
from risk_pipeline.report.headlines import FIGURES
from risk_pipeline.report.history import MONTHLY_TABLES, History

_BRANCH_OF_FIRM_FIGURE = {"firm_systemic": "credit", "asset_share": "network"}


class Breach(NamedTuple):
    """One limit and item, with its worst value in some span."""

    subject: str
    worst: str
    limit: str
    when: str
    periods: int
    first: date
    last: date


def current_breaches(history: History) -> list[Breach]:
    return _breaches(history, latest_only=True)


def limits_section(history: History) -> Section | None:
    breaches = _breaches(history, latest_only=False)
    if not breaches:
        return None
    frame = pd.DataFrame(breaches).sort_values("last", ascending=False, kind="stable")
    table = Table(
        "breach-history",
        "Breaches to date",
        "Today's limits, applied to the whole history",
        frame,
        [
            Column("subject", "Figure"),
            Column("limit", "Limit"),
            Column("worst", "Worst value"),
            Column("when", "Worst at"),
            Column("periods", "Weeks or months", formats.count),
            Column("first", "First", formats.day),
            Column("last", "Last", formats.day),
        ],
        "Each row is one limit on one item; a weekly or monthly figure is dated by its first day.",
        note=formats.flag_notes(frame["worst"]),
    )
    return Section("limits", "Limits", "How often each limit in risk.toml was passed.", [table])


def _breaches(history: History, *, latest_only: bool) -> list[Breach]:
    last = {table: history.latest(table) for table in {f.table for f in FIGURES.values()}}
    rows = history.frame(
        f"""WITH known AS (SELECT unnest($figures) AS figure, unnest($ends)::DATE AS latest)
            SELECT figure, item, side, bound, count(DISTINCT "partition") AS periods,
                   min(date) AS first, max(date) AS last,
                   arg_max({{'value': value, 'date': date, 'flagged': flagged}},
                           (abs(value - bound), date)) AS worst
            FROM limit_breaches JOIN known USING (figure)
            WHERE "partition" {"=" if latest_only else "<="} latest
            GROUP BY figure, item, side, bound
            ORDER BY list_position($figures, figure), item, side, bound""",
        figures=list(FIGURES),
        ends=[last[figure.table] for figure in FIGURES.values()],
    )
    return [_breach(history, row) for row in rows.itertuples()]


def _breach(history: History, row: Any) -> Breach:
    figure, worst = FIGURES[row.figure], row.worst
    monthly = figure.table in MONTHLY_TABLES
    daily = figure.table in ("portfolio_risk", "risk_contributions")
    write_date = formats.month if monthly else formats.day if daily else formats.week
    flag = formats.dagger if monthly else formats.double_dagger
    return Breach(
        subject=subject(history, row.figure, row.item),
        worst=figure.write(worst["value"]) + flag(worst["flagged"]),
        limit=f"{row.side} {figure.write(row.bound)}",
        when=write_date(worst["date"]),
        periods=row.periods,
        first=row.first,
        last=row.last,
    )


def subject(history: History, figure: str, item: Any) -> str:
    """A figure's title, with its firm, sector, region or unusual method."""
    title = FIGURES[figure].title
    if figure in _BRANCH_OF_FIRM_FIGURE:
        return f"{title}: {history.name(_BRANCH_OF_FIRM_FIGURE[figure], item)}"
    return title if pd.isna(item) or item in ("covariance", "All") else f"{title}: {item}"
