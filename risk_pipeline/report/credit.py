"""The credit section: sector spreads, the global factor, and each firm's split."""

import numpy as np
import pandas as pd

from risk_pipeline.report import formats, plots
from risk_pipeline.report.blocks import Block, Chart, Column, Section, Table, present
from risk_pipeline.report.credit_studies import credit_studies
from risk_pipeline.report.history import History
from risk_pipeline.report.movers import firm_spreads
from risk_pipeline.report.notices import absent_section, missing_products

_PRODUCTS = {
    "weekly_sector_returns": "sector returns",
    "global_risk_factor": "global risk factor",
    "rolling_r2": "sector R²",
    "firm_decompositions": "firm splits",
}
_SHARES = {"systemic": plots.BLUE, "sectorial": plots.SKY, "idiosyncratic": plots.ORANGE}
_MEAN_SHARES = ", ".join(f"avg({share}) AS {share}" for share in _SHARES)


def credit_section(history: History) -> Section:
    if history.latest("raw_cds_spreads") is None:
        return absent_section(history, "credit", "Credit", "CDS spreads (the folder cds/)")
    blocks = present(
        _sector_spreads(history),
        *_factor(history),
        _rolling_r2(history),
        *_firm_splits(history),
        *credit_studies(history),
    )
    return Section(
        "credit",
        "Credit",
        "How much of the movement in five-year CDS spreads is common to all sectors (systemic), "
        "how much to a firm's peers (sectorial), and how much is its own (idiosyncratic).",
        blocks,
        missing_products(history, "raw_cds_spreads", _PRODUCTS),
    )


def _sector_spreads(history: History) -> Chart | None:
    rows = history.frame("SELECT * FROM weekly_sector_returns WHERE week <= $week")
    if rows.empty:
        return None
    spreads = plots.by_item(rows, "week", "sector", "spread_bp").round(1)
    typical = plots.line(spreads.median(axis=1), "Median of sectors", plots.GREY, width=1)
    panels = {
        plots.label(sector): [typical, plots.line(spreads[sector], "Sector", plots.BLUE)]
        for sector in spreads
    }
    ticks = [step * 10**power for power in range(-1, 6) for step in (1, 2, 5)]
    narrow = spreads.max(axis=None) < 3 * spreads.min(axis=None)
    return Chart(
        "sector-spreads",
        "Sector spreads",
        "Weekly mean of the median firm's spread, basis points, logarithmic scale",
        plots.panels(panels, ",.0f", "week", type="log", tickvals=None if narrow else ticks),
        "A sector above the grey line pays more for protection than the typical sector, and equal "
        "slopes are equal percentage moves.",
        wide=True,
    )


def _factor(history: History) -> list[Block]:
    rows = history.frame(
        """SELECT week, value, share_1, share_2, share_3, share_4, len(sectors) AS sectors
           FROM global_risk_factor WHERE week <= $week"""
    )
    if rows.empty:
        return []
    factor = plots.on_calendar(rows, "week")
    weeks = history.setting("global_risk_factor", "factor_window_weeks")
    shares = [
        plots.line(factor["share_1"], "First (the factor)", plots.BLUE, width=2.2),
        plots.line(factor["share_2"], "First 2", plots.SKY),
        plots.line(factor["share_3"], "First 3", plots.GREY, width=1.2),
        plots.line(factor["share_4"], "First 4", plots.INK, width=1, dash="dot"),
    ]
    return [
        Chart(
            "global-factor",
            "Global risk factor",
            "Weekly log return of the sectors' first principal component",
            plots.over_time([plots.bars(factor["value"], "Factor", plots.BLUE)], "+.3f", "week"),
            "A bar above zero is a week in which spreads widened across sectors together.",
        ),
        Chart(
            "variance-shares",
            "Variance in the leading components",
            f"Cumulative share of sector returns' variance, {weeks}-week window",
            plots.over_time(shares, plots.PERCENT, "week"),
            "The higher the thick line, the more sectors move as one, and the less is gained by "
            "spreading credit across them.",
            note=_sector_count_note(rows["sectors"].dropna()),
        ),
    ]


def _sector_count_note(counts: pd.Series) -> str:
    if counts.nunique() < 2:
        return ""
    return f"Weeks have {counts.min()} to {counts.max()} sectors; with fewer, the shares jump up."


def _rolling_r2(history: History) -> Chart | None:
    rows = history.frame("SELECT week, sector, r2 FROM rolling_r2 WHERE week <= $week")
    if rows.empty:
        return None
    r2 = plots.by_item(rows, "week", "sector", "r2")
    panels = {}
    for sector, share in r2.items():
        systemic = plots.line(share, "Systemic (R²)", plots.BLUE)
        rest = plots.band(share, share * 0 + 1, "The sector's own (1 − R²)", plots.ORANGE)
        below = plots.band(share * 0, share, systemic["name"], plots.BLUE)
        panels[plots.label(sector)] = [systemic, below, rest]
    weeks = history.setting("rolling_r2", "r2_window_weeks")
    return Chart(
        "rolling-r2",
        "Systemic share of each sector",
        f"R² of the sector's weekly returns on the global factor, {weeks}-week window",
        plots.panels(panels, plots.PERCENT, "week", range=[0, 1], dtick=0.5),
        "Below the line is the part of a sector's variance that the global factor explains, and "
        "above it the part that is the sector's own.",
        wide=True,
    )


def _firm_splits(history: History) -> list[Block | None]:
    latest = history.latest("firm_decompositions")
    if latest is None:
        return []
    firms = history.frame(
        "SELECT * FROM firm_decompositions WHERE week = $latest ORDER BY systemic DESC, ticker",
        latest=latest,
    )
    weeks = history.setting("firm_decompositions", "firm_window_weeks")
    window = f"{weeks}-week window"
    return [
        _split_over_time(history, window),
        _split_by_sector(firms, f"{window}, {formats.week(latest)}"),
        _firm_table(history, firms, f"{window}, {formats.week(latest)}"),
    ]


def _split_over_time(history: History, window: str) -> Chart | None:
    rows = history.frame(
        f"""SELECT week, {_MEAN_SHARES} FROM firm_decompositions
            WHERE week <= $week AND sectorial IS NOT NULL GROUP BY week"""
    )
    if rows.empty:
        return None
    means = plots.on_calendar(rows, "week")
    lines = [plots.line(means[share], share.title(), colour) for share, colour in _SHARES.items()]
    return Chart(
        "firm-split-history",
        "The average firm's split",
        f"Mean share of variance, firms with a peer group, {window}",
        plots.over_time(lines, plots.PERCENT, "week", rangemode="tozero"),
        "The three lines sum to 100%; when the systemic one rises, choosing firms matters less "
        "than the market.",
    )


def _split_by_sector(firms: pd.DataFrame, window: str) -> Chart | None:
    split = firms.dropna(subset="sectorial")
    if split.empty:
        return None
    means = split.groupby("sector")[list(_SHARES)].mean().sort_values("systemic", ascending=False)
    series = [(share.title(), means[share], colour) for share, colour in _SHARES.items()]
    return Chart(
        "firm-split-sectors",
        "Firm splits by sector",
        f"Mean share of variance, {window}",
        plots.ranked_bars(means.index.tolist(), series, plots.PERCENT),
        "The longer a sector's first segment, the more of its firms' risk is common to the market.",
    )


def _firm_table(history: History, firms: pd.DataFrame, window: str) -> Table:
    firms = firms.assign(name=history.names("credit", firms["ticker"]))
    columns = [
        Column("name", "Firm"),
        Column("ticker", "Ticker"),
        Column("sector", "Sector"),
        Column("region", "Region"),
    ]
    if history.latest("raw_cds_spreads") == history.latest("firm_decompositions"):
        firms = firms.merge(firm_spreads(history), on="ticker", how="left")
        firms["move"] = np.expm1(firms["log_return"])
        columns += [
            Column("spread_bp", "Spread, bp", formats.count),
            Column("move", "On week", formats.signed_percent),
        ]
    columns += [
        *(Column(share, share.title(), formats.percent) for share in _SHARES),
        Column("sectorial_ex_own", "Sectorial, ex own", formats.percent),
        Column("peers", "Peers", formats.count),
    ]
    alone = int(firms["sectorial"].isna().sum())
    return Table(
        "credit-firms",
        "Each firm's split",
        f"Share of the variance of weekly spread returns, {window}",
        firms,
        columns,
        "A firm's three shares sum to 100%; with few peers, its true sectorial share lies between "
        "the two sectorial columns.",
        note=f"A dash marks a firm with no sector or too few peers ({alone} here)."
        if alone
        else "",
    )
