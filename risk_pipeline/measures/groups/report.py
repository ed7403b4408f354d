"""Systemic risk by country, region and sector, and the sovereigns' links to their firms."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.measures.systemic.money import scaled

_COLOURS = (plots.BLUE, plots.ORANGE, plots.GREEN, plots.VERMILION, plots.SKY, plots.PURPLE)
_MOST_PANELS = 12


def groups_section(history: History) -> Section | None:
    rows = history.frame("FROM group_risk WHERE week <= $week ORDER BY week, name")
    links = history.frame("FROM sovereign_links WHERE week <= $week ORDER BY week, country")
    blocks: list[Block | None] = []
    for grouping in ("country", "region", "sector"):
        own = rows[rows["grouping"] == grouping]
        if own["name"].nunique() > 1:
            blocks += [_stacked(history, own, grouping), _latest(history, own, grouping)]
    if len(links):
        blocks += [_link_chart(history, links), _link_table(links)]
    if not blocks:
        return None
    introduction = "The firms' systemic risk, added up by country, region and sector."
    if len(links):
        introduction += " Last, how each country's stocks move with its sovereign's spread."
    return Section("groups", "Countries and sectors", introduction, present(*blocks))


def _stacked(history: History, rows: pd.DataFrame, grouping: str) -> Chart | None:
    if not (rows["srisk"] > 0).any():
        return None
    weeks = plots.by_item(rows.dropna(subset="srisk"), "week", "name", "srisk")
    size, unit = scaled(history, weeks.sum(axis=1).max())
    peaks = weeks.max().sort_values(ascending=False, kind="stable")
    names = peaks.index[peaks > 0]
    traces = [
        plots.area(weeks[name] / size, name, colour, decimals=2)
        for name, colour in zip(names, _COLOURS, strict=False)
    ]
    if len(rest := names[len(_COLOURS) :]):
        others = weeks[rest].sum(axis=1) / size
        traces.append(plots.area(others, formats.plural(len(rest), "other"), plots.GREY, 2))
    plot = plots.over_time(traces, ",.0f", "week", rangemode="tozero")
    plot["layout"]["showlegend"] = True
    reading = (
        f"The layers add up to total SRISK. A firm's surplus does not offset its {grouping}'s."
    )
    return Chart(f"srisk-by-{grouping}", f"SRISK by {grouping}", unit, plot, reading, wide=True)


def _latest(history: History, rows: pd.DataFrame, grouping: str) -> DataTable:
    shown = rows[rows["week"] == rows["week"].max()]
    shown = shown.sort_values(["srisk", "conditional_delta_covar"], ascending=False, kind="stable")
    size, money = scaled(history, shown["srisk"].max())
    shown = shown.assign(srisk=shown["srisk"] / size)
    optional = [
        Column(
            "srisk", "SRISK", formats.count if shown["srisk"].max() >= 1000 else formats.decimal
        ),
        Column("srisk_share", "Share", formats.percent),
        Column("srisk_to_gdp", "Of GDP", formats.percent),
        Column("mes", "Mean MES", formats.fine_percent),
        Column("conditional_delta_covar", "Mean conditional ΔCoVaR", formats.fine_percent),
        Column("to_others", "Sent", formats.decimal),
        Column("from_others", "Received", formats.decimal),
    ]
    has_srisk = shown["srisk"].notna().any()
    lacking = int((shown["firms"] - shown["srisk_firms"]).sum()) * has_srisk
    return DataTable(
        f"risk-by-{grouping}",
        f"Each {grouping}",
        formats.day(shown["date"].iloc[0]) + f". {money}" * bool(has_srisk),
        shown,
        [
            Column("name", grouping.capitalize()),
            Column("firms", "Firms", formats.count),
            *(column for column in optional if shown[column.name].notna().any()),
        ],
        "Sent is the variance that its shocks explain in other groups' firms, and received what "
        "theirs explain in its own. Both count one for each firm, so they grow with the group.",
        note=f"SRISK omits {formats.plural(lacking, 'firm')}." if lacking else "",
    )


def _link_chart(history: History, links: pd.DataFrame) -> Chart:
    weeks = plots.by_item(links, "week", "country", "correlation")
    shown = weeks.iloc[-1].sort_values(kind="stable").index[:_MOST_PANELS]
    panels = {
        plots.shortened(name): [plots.line(weeks[name], "Correlation", plots.INK, decimals=3)]
        for name in shown
    }
    return Chart(
        "sovereign-links",
        "Sovereigns and their firms",
        "Correlation of the firms' weekly return and the change in the sovereign's spread, over "
        f"{history.setting('sovereign_links', 'window_weeks')} weeks",
        plots.panels(panels, plots.PLAIN, "week"),
        "The further below zero, the more the country's stocks fall when its spread widens.",
        wide=True,
    )


def _link_table(links: pd.DataFrame) -> DataTable:
    shown = links[links["week"] == links["week"].max()].sort_values("correlation", kind="stable")
    return DataTable(
        "sovereigns",
        "Each sovereign's link",
        formats.day(shown["date"].iloc[0]),
        shown.assign(slope=100 * shown["slope"], slope_error=100 * shown["slope_error"]),
        [
            Column("country", "Sovereign"),
            Column("spread_bp", "Spread, bp", formats.count),
            Column("firms", "Firms", formats.count),
            Column("correlation", "Correlation", formats.decimal),
            Column("slope", "Return for 100 bp", formats.signed_percent),
            Column("slope_error", "Standard error", formats.percent),
        ],
        "The link runs both ways and includes news that moves both, so it proves no cause.",
    )
