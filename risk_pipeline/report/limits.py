"""Limit breaches: those of the latest week or month, and their history."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.registry import FIGURES

_MEASURE_OF_ITEM = {"credit": "credit", "stock": "network"}
_COLUMNS = (
    Column("subject", "Figure"),
    Column("limit", "Limit"),
    Column("worst", "Worst value", values="value"),
    Column("when", "Worst at", values="day"),
)


class Breach(NamedTuple):
    """One limit and item, with its worst value in some span."""

    subject: str
    worst: str
    limit: str
    when: str
    value: float
    day: date
    periods: int
    first: date
    last: date
    caution: tuple[str, str]  # the worst value's flag, and why


def current_breaches(history: History) -> list[Breach]:
    return _breaches(history, latest_only=True)


def limits_doubt(history: History, has_problems: bool) -> str:
    """No breach on record is an all-clear only if every limit met current figures."""
    if not history.run_settings.get("limits"):
        return ""
    unchecked = history.value("SELECT note FROM partition_log WHERE asset = 'limit_breaches'")
    return unchecked or "Limits may have been missed: see the warning above." * has_problems


def limits_section(history: History, current: Sequence[Breach]) -> Section | None:
    breaches = _breaches(history, latest_only=False)
    if not breaches:
        return None
    frame = pd.DataFrame(breaches).sort_values("last", ascending=False, kind="stable")
    table = DataTable(
        "breach-history",
        "Breaches to date",
        "Today's limits, applied to the whole history",
        frame,
        [
            *_COLUMNS,
            Column("periods", "Weeks or months", formats.count),
            Column("first", "First", formats.day),
            Column("last", "Last", formats.day),
        ],
        "Each row is one limit on one item; a weekly or monthly figure is dated by its first day.",
        note=formats.cautions(frame["caution"]),
    )
    introduction = "Which limits in risk.toml are breached, and how often each has been."
    return Section("limits", "Limits", introduction, present(_current(current), table))


def _current(breaches: Sequence[Breach]) -> DataTable | None:
    if not breaches:
        return None
    return DataTable(
        "breaches",
        "Limits breached now",
        "In each figure's latest week or month",
        pd.DataFrame(breaches),
        _COLUMNS,
        "A daily figure is in breach if it passed its limit on any day of the week.",
        note=formats.cautions(breach.caution for breach in breaches),
    )


def _breaches(history: History, *, latest_only: bool) -> list[Breach]:
    breached = history.frame("SELECT DISTINCT figure FROM limit_breaches")["figure"].tolist()
    figures = {key: figure for key, figure in FIGURES.items() if key in breached}
    if not figures:
        return []
    rows = history.frame(
        f"""WITH known AS (SELECT unnest($figures) AS figure, unnest($ends)::DATE AS latest)
            SELECT b.figure, item, side, bound, count(DISTINCT "partition") AS periods,
                   min(b.date) AS first, max(b.date) AS last,
                   arg_max({{'value': value, 'date': b.date, 'flagged': flagged, 'why': caution}},
                           (abs(value - bound), b.date)) AS worst
            FROM limit_breaches AS b JOIN known USING (figure)
            LEFT JOIN (SELECT figure, date, coalesce(item, '') AS its_item, caution
                       FROM headline_figures WHERE flagged AND asset IN $tables) AS h
              ON h.figure = b.figure AND h.date = b.date AND its_item = coalesce(item, '')
            WHERE "partition" {"=" if latest_only else "<="} latest
            GROUP BY b.figure, item, side, bound
            ORDER BY list_position($figures, b.figure), item, side, bound""",
        figures=list(figures),
        tables=[figure.table for figure in figures.values()],
        ends=[history.latest(figure.table) for figure in figures.values()],
    )
    return [_breach(history, row) for row in rows.itertuples()]


def _breach(history: History, row: Any) -> Breach:
    figure, worst = FIGURES[row.figure], row.worst
    write, flag = formats.of_figure(figure, fine=True), formats.flag(figure, worst["flagged"])
    return Breach(
        subject=subject(history, row.figure, row.item),
        worst=write(worst["value"]) + flag,
        limit=f"{row.side}imum of {write(row.bound)}",
        when=formats.dated(figure, worst["date"]),
        value=worst["value"],
        day=worst["date"],
        periods=row.periods,
        first=row.first,
        last=row.last,
        caution=(flag, worst["why"] or ""),
    )


def subject(history: History, figure: str, item: Any) -> str:
    """A figure's title, with its firm, sector, region or unusual method."""
    title = FIGURES[figure].title
    if measure := _MEASURE_OF_ITEM.get(FIGURES[figure].item):
        return f"{title}: {history.name(measure, item)}"
    if item == "weighted":
        return f"{title}, by the weighted method"
    return title if pd.isna(item) or item in ("covariance", "All") else f"{title}: {item}"
