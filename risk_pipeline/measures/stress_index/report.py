"""How stressed the system is: the report's section, and its line on the first screen."""

from datetime import date

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Chart, Section, present
from risk_pipeline.exhibits.first_screen import Coverage, Headlines, Meaning
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.notices import missing_tables

_SEGMENTS = {
    "firms": ("Firms' stocks", plots.BLUE),
    "market": ("Market index", plots.SKY),
    "credit": ("CDS spreads", plots.ORANGE),
    "own": ("Your indicators", plots.GREEN),
}
_MOST_PANELS = 12


def _coverage(history: History, week: date) -> Coverage:
    query = "SELECT (segments, incomplete) FROM composite_stress WHERE week = $day"
    found = history.value(query, day=week)
    return Coverage(formats.plural(found[0], "segment"), found[1]) if found else Coverage()


HEADLINES = Headlines(
    "Stress",
    ("stress_index",),
    _coverage,
    meanings={
        "stress_index": Meaning(
            "It is high when several signs of strain in markets are high at once.", "stress index"
        )
    },
    of_system=("stress_index",),
)


def stress_section(history: History) -> Section | None:
    inputs = [table for table in ("raw_equity_returns", "raw_cds_spreads") if history.latest(table)]
    if not inputs:
        return None
    newest = max(inputs, key=lambda table: history.latest(table) or date.min)
    weeks = history.frame("FROM composite_stress WHERE week <= $week ORDER BY week")
    return Section(
        "system-stress",
        "System stress",
        "Each indicator is ranked among its own past. The index is high when several segments are "
        "stressed at once. It describes stress, and does not foretell it.",
        present(_parts(weeks), _areas(history, "region"), _areas(history, "country")),
        missing_tables(history, newest, {"composite_stress": "stress index"}),
    )


def _parts(rows: pd.DataFrame) -> Chart | None:
    if rows.empty:
        return None
    weeks = plots.on_calendar(rows, "week")
    traces = [
        plots.area(weeks[f"{segment}_part"], name, colour, decimals=3)
        for segment, (name, colour) in _SEGMENTS.items()
        if weeks[f"{segment}_part"].notna().any()
    ]
    fewest, most = rows["segments"].min(), rows["segments"].max()
    traces.append(plots.line(weeks["value"], "Stress index", plots.INK, decimals=3, width=1))
    return Chart(
        "stress-index",
        "Stress index, and each segment's part",
        "0 is calm; 1 is every indicator at its highest so far",
        plots.over_time(traces, plots.PLAIN, "week", rangemode="tozero"),
        "The parts add up to the index. Early values are ranked against a short past, so a high "
        "one need not mean a crisis.",
        wide=True,
        note=f"The index has {fewest} to {most} segments." if fewest < most else "",
    )


def _areas(history: History, grouping: str) -> Chart | None:
    rows = history.frame(
        'SELECT week, name, value FROM group_stress WHERE week <= $week AND "grouping" = $grouping',
        grouping=grouping,
    )
    if rows["name"].nunique() < 2:
        return None
    weeks = plots.by_item(rows, "week", "name", "value")
    shown = weeks.iloc[-1].sort_values(ascending=False, kind="stable").index[:_MOST_PANELS]
    panels = {
        plots.shortened(name): [plots.line(weeks[name], "Stress index", plots.INK, decimals=3)]
        for name in shown
    }
    hidden = len(weeks.columns) - len(shown)
    return Chart(
        f"stress-by-{grouping}",
        f"Stress index by {grouping}",
        "From its own stocks and spreads; the most stressed first",
        plots.panels(panels, plots.PLAIN, "week", rangemode="tozero"),
        f"Each {grouping} is ranked against its own past, so equal values are not equal risks.",
        wide=True,
        note=f"The warehouse has {hidden} more." if hidden else "",
    )
