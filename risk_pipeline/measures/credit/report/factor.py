"""The credit section's exhibits on the global factor, and how much of each sector it explains."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable
from risk_pipeline.exhibits.formats import whole_percent
from risk_pipeline.exhibits.history import History
from ..model.market import FIRM, plural

_INTERVAL = "95% interval"


def interval(rows: pd.DataFrame, figure: str) -> list[str]:
    return [
        formats.MISSING if pd.isna(low) else f"{100 * low:.0f}–{high:.0%}"
        for low, high in zip(rows[f"{figure}_low"], rows[f"{figure}_high"], strict=True)
    ]


def factor_rows(history: History) -> pd.DataFrame:
    """Rows that the first release wrote have no basis and no breaks."""
    return history.frame(
        """SELECT * EXCLUDE (sectors, loadings)
                  REPLACE (coalesce(basis, 'sector') AS basis,
                           coalesce(is_break, false) AS is_break,
                           coalesce(unconfirmed, false) AS unconfirmed),
                  len(sectors) AS members
           FROM global_risk_factor WHERE week <= $week ORDER BY week"""
    )


def with_breaks(series: pd.DataFrame, factor: pd.DataFrame) -> pd.DataFrame:
    """An empty row before each break, so that no line joins figures that do not compare."""
    weeks = factor.loc[factor["is_break"] & (factor["week"] > series.index.min()), "week"]
    gaps = pd.DatetimeIndex(weeks[weeks <= series.index.max()]) - pd.Timedelta(days=3)
    return series.reindex(series.index.union(gaps))


def factor_notices(history: History, factor: pd.DataFrame) -> list[str]:
    """What a reader must know of the latest factor before using it."""
    if factor.empty:
        return []
    last, notices = factor.iloc[-1], []
    when = formats.week(last["week"])
    if last["basis"] == FIRM:
        notices.append(
            f"The factor is built from the {last['members']} firms themselves, not from sectors. "
            "A firm whose only peers are the whole panel has no sectorial share."
        )
    if pd.notna(last["dominant"]):
        name = history.name("credit", last["dominant"])
        notices.append(
            f"In the {when} the factor is nearly just {name}, which makes up "
            f"{whole_percent(last['largest_weight'])} of it, so it does not stand for the market. "
            'Read the “without own” columns, or set credit.factor_matrix to "correlation".'
        )
    if last["is_break"]:
        notices.append(
            f"The {when} is a break: the factor's members changed, so its figures do not compare "
            "with the week before's."
        )
    if last["unconfirmed"]:
        notices.append(f"The {when} depends on a jump in a spread that next week may yet undo.")
    return notices


def factor_charts(history: History, rows: pd.DataFrame) -> list[Block]:
    if rows.empty:
        return []
    factor = with_breaks(plots.on_calendar(rows, "week"), rows)
    members, share = plural(rows["basis"].iloc[-1]), factor["share_1"]
    weeks = history.setting("global_risk_factor", "factor_window_weeks")
    shares = [
        plots.band(factor["share_1_low"], factor["share_1_high"], _INTERVAL, plots.BLUE),
        plots.line(share, "First (the factor)", plots.BLUE, width=2.2),
        plots.line(factor["share_2"], "First 2", plots.SKY),
        plots.line(factor["share_3"], "First 3", plots.GREY, width=1.2),
        plots.line(factor["share_4"], "First 4", plots.INK, width=1, dash="dot"),
        *plots.flags(share, factor["is_break"], "Break"),
    ]
    if rows["dominant"].notna().any():
        narrow = share.where(factor["dominant"].notna())
        shares.append(plots.line(narrow, "Factor is one member", plots.VERMILION, width=2.4))
    values = plots.on_calendar(rows, "week")["value"]
    moves = [plots.bars(values, "Factor", plots.BLUE)]
    moves += plots.flags(values, factor["is_break"], "Break")
    return [
        Chart(
            "global-factor",
            "Global risk factor",
            f"Weekly log return of the {members}' first principal component",
            plots.over_time(moves, "+.3f", "week"),
            f"A bar above zero is a week in which spreads widened across {members} together.",
        ),
        Chart(
            "variance-shares",
            "Variance in the leading components",
            f"Cumulative share of the variance of the {members}' returns, {weeks}-week window",
            plots.over_time(shares, plots.SHARE, "week"),
            f"The higher the thick line, the more {members} move as one, and the less is gained by "
            "spreading credit across them.",
            note=_flags_note(rows),
        ),
    ]


def _flags_note(rows: pd.DataFrame) -> str:
    notes = []
    if breaks := int(rows["is_break"].sum()):
        notes.append(
            f"The lines stop at {formats.plural(breaks, 'break')}, where the factor's members "
            f"changed; the factor has {rows['members'].min()} to {rows['members'].max()}."
        )
    if narrow := int(rows["dominant"].count()):
        notes.append(
            f"In {formats.plural(narrow, 'week')} the factor is nearly just one of its members, "
            f"most often {rows['dominant'].mode().iloc[0]}."
        )
    if 0 < (from_firms := int((rows["basis"] == FIRM).sum())) < len(rows):
        notes.append(f"In {formats.plural(from_firms, 'week')} it is built from the firms.")
    return " ".join(notes)


def sector_shares(history: History, factor: pd.DataFrame) -> list[Block]:
    rows = history.frame("SELECT * FROM rolling_r2 WHERE week <= $week")
    if rows.empty:
        return []
    r2, low, high, ex_own = (
        with_breaks(plots.by_item(rows, "week", "sector", column), factor)
        for column in ("r2", "r2_low", "r2_high", "r2_ex_own")
    )
    panels = {
        plots.label(sector): [
            plots.line(r2[sector], "R²", plots.BLUE, decimals=2),
            plots.band(low[sector].round(2), high[sector].round(2), _INTERVAL, plots.BLUE),
            plots.line(ex_own[sector], "R² without own", plots.ORANGE, decimals=2, width=1),
        ]
        for sector in r2
    }
    group = history.setting("rolling_r2", "group_by")
    weeks = history.setting("rolling_r2", "r2_window_weeks")
    unit = f"R² of the {group}'s weekly returns on the global factor, {weeks}-week window"
    latest = rows[rows["week"] == rows["week"].max()].sort_values("r2", ascending=False)
    return [
        Chart(
            "rolling-r2",
            f"Systemic share of each {group}",
            unit,
            plots.panels(panels, plots.SHARE, "week", range=[0, 1], dtick=0.5),
            f"The blue line is the part of a {group}'s variance that the factor explains. Where "
            f"the orange one, on a factor built without the {group}, is far below, it is mostly "
            "explaining itself.",
            wide=True,
        ),
        DataTable(
            "sector-r2",
            f"Each {group}'s share, with its interval",
            f"{unit}, {formats.week(latest['week'].max())}",
            latest.assign(interval=interval(latest, "r2")),
            [
                Column("sector", group.title()),
                Column("r2", "R²", whole_percent),
                Column("interval", _INTERVAL),
                Column("r2_ex_own", "R² without own", whole_percent),
                Column("beta", "Beta", formats.decimal),
            ],
            f"Use this table to say which {group} is most systemic now, but only where the "
            "intervals do not overlap: one window is a noisy sample of the long-run share.",
        ),
    ]
