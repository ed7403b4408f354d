"""The credit section: sector spreads, the global factor, and each firm's split."""

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.notices import absent_section, missing_tables
from risk_pipeline.exhibits.sovereigns import in_the_words_for, noun
from ..first_screen import firm_spreads
from .factor import (
    factor_charts,
    factor_notices,
    factor_rows,
    interval,
    sector_shares,
    whole_percent,
    with_breaks,
)
from .studies import credit_studies

_TABLES = {
    "weekly_sector_returns": "sector returns",
    "global_risk_factor": "global risk factor",
    "rolling_r2": "sector R²",
    "firm_decompositions": "firm splits",
}
_SHARES = {"systemic": plots.BLUE, "sectorial": plots.SKY, "idiosyncratic": plots.ORANGE}
_CLUSTERS_SHOWN = 5
_MEAN_SHARES = ", ".join(f"avg({share}) AS {share}" for share in _SHARES)


def credit_section(history: History) -> Section:
    if history.latest("raw_cds_spreads") is None:
        return absent_section(history, "credit", "Credit", "CDS spreads (the folder cds/)")
    factor, tables = factor_rows(history), _TABLES
    if history.latest("weekly_sector_returns") is None and len(factor):
        # With no sectors, the sector tables are not reported as missing.
        tables = {table: _TABLES[table] for table in ("global_risk_factor", "firm_decompositions")}
    blocks = present(
        _sector_spreads(history),
        *factor_charts(history, factor),
        *sector_shares(history, factor),
        *_firm_splits(history, factor),
        *credit_studies(history),
    )
    section = Section(
        "credit",
        "Credit",
        "How much of the movement in five-year CDS spreads is common to the market (systemic), "
        "how much to a firm's peers (sectorial), and how much is its own (idiosyncratic).",
        blocks,
        missing_tables(history, "raw_cds_spreads", tables)
        + factor_notices(history, factor)
        + _cluster_notices(history),
    )
    return in_the_words_for(noun(history, "credit"), section)


def _cluster_notices(history: History) -> list[str]:
    rows = history.frame(
        """SELECT cluster, max(own_correlation) AS correlation FROM firm_decompositions
           WHERE week = $latest::DATE AND cluster IS NOT NULL
           GROUP BY cluster ORDER BY correlation DESC, cluster""",
        latest=history.latest("firm_decompositions"),
    )
    if rows.empty:
        return []
    named = [f"{row.cluster} (up to {row.correlation:.2f})" for row in rows.itertuples()]
    more = [f"and {len(named) - _CLUSTERS_SHOWN} more"] * (len(named) > _CLUSTERS_SHOWN)
    return [
        "The idiosyncratic parts of these firms are correlated, so holding several of them "
        f"diversifies less than their shares say: {'; '.join(named[:_CLUSTERS_SHOWN] + more)}. "
        "Give them one peer_group in firms.csv to count what they share as sectorial."
    ]


def _sector_spreads(history: History) -> Chart | None:
    rows = history.frame("SELECT * FROM weekly_sector_returns WHERE week <= $week")
    if rows.empty:
        return None
    spreads = plots.by_item(rows, "week", "sector", "spread_bp").round(1)
    group = history.setting("weekly_sector_returns", "group_by")
    typical = plots.line(spreads.median(axis=1), f"Median {group}", plots.GREY, width=1)
    panels = {
        plots.label(sector): [typical, plots.line(spreads[sector], group.title(), plots.BLUE)]
        for sector in spreads
    }
    ticks = [step * 10**power for power in range(-1, 6) for step in (1, 2, 5)]
    narrow = spreads.max(axis=None) < 3 * spreads.min(axis=None)
    return Chart(
        "sector-spreads",
        f"{group.title()} spreads",
        "Weekly mean of the median firm's spread, basis points, logarithmic scale",
        plots.panels(panels, ",.0f", "week", type="log", tickvals=None if narrow else ticks),
        f"A {group} above the grey line pays more for protection than the typical one, and equal "
        "slopes are equal percentage moves.",
        wide=True,
    )


def _firm_splits(history: History, factor: pd.DataFrame) -> list[Block | None]:
    latest = history.latest("firm_decompositions")
    if latest is None:
        return []
    firms = history.frame(
        "SELECT * FROM firm_decompositions WHERE week = $latest ORDER BY systemic DESC, ticker",
        latest=latest,
    )
    weeks = history.setting("firm_decompositions", "firm_window_weeks")
    window = f"{weeks}-week window"
    group = history.setting("firm_decompositions", "group_by")
    return [
        _split_over_time(history, factor, window),
        _split_by_sector(firms, group, f"{window}, {formats.week(latest)}"),
        _firm_table(history, firms, group, f"{window}, {formats.week(latest)}"),
    ]


def _split_over_time(history: History, factor: pd.DataFrame, window: str) -> Chart | None:
    rows = history.frame(
        f"""SELECT week, {_MEAN_SHARES} FROM firm_decompositions
            WHERE week <= $week AND sectorial IS NOT NULL GROUP BY week"""
    )
    if rows.empty:
        return None
    means = with_breaks(plots.on_calendar(rows, "week"), factor)
    lines = [plots.line(means[share], share.title(), colour) for share, colour in _SHARES.items()]
    narrow = means.index.isin(factor.loc[factor["dominant"].notna(), "week"])
    if narrow.any():
        systemic = means["systemic"].where(narrow)
        lines.append(plots.line(systemic, "Factor is one member", plots.VERMILION, width=2.4))
    return Chart(
        "firm-split-history",
        "The average firm's split",
        f"Mean share of variance, firms with all three shares, {window}",
        plots.over_time(lines, plots.SHARE, "week", rangemode="tozero"),
        "The three lines sum to 100%; when the systemic one rises, choosing firms matters less "
        "than the market.",
    )


def _split_by_sector(firms: pd.DataFrame, group: str, window: str) -> Chart | None:
    split = firms.dropna(subset=["sector", "sectorial"])
    if split.empty:
        return None
    means = split.groupby("sector")[list(_SHARES)].mean().sort_values("systemic", ascending=False)
    series = [(share.title(), means[share], colour) for share, colour in _SHARES.items()]
    return Chart(
        "firm-split-sectors",
        f"Firm splits by {group}",
        f"Mean share of variance, {window}",
        plots.ranked_bars(means.index.tolist(), series, plots.SHARE),
        f"The longer a {group}'s first segment, the more of its firms' risk is the market's. Use "
        f"this for single names. A whole {group} can rank differently, since its firms' own moves "
        f"cancel out: for that, use “Each {group}'s share”.",
    )


def _firm_table(history: History, firms: pd.DataFrame, group: str, window: str) -> DataTable:
    firms = firms.assign(
        name=history.names("credit", firms["ticker"]), interval=interval(firms, "systemic")
    )
    labels = {"sector": group.title()} | ({} if group == "region" else {"region": "Region"})
    columns = [
        Column("name", "Firm"),
        Column("ticker", "Ticker"),
        *(Column(label, title) for label, title in labels.items() if firms[label].notna().any()),
    ]
    if history.latest("raw_cds_spreads") == history.latest("firm_decompositions"):
        firms = firms.merge(firm_spreads(history), on="ticker", how="left")
        firms["move"] = np.expm1(firms["log_return"])
        columns += [
            Column("spread_bp", "Spread, bp", formats.count),
            Column("move", "On week", formats.signed_percent),
        ]
    shares = [
        Column("systemic", "Systemic", whole_percent),
        Column("interval", "95% interval"),
        Column("systemic_ex_own", "Systemic without own", whole_percent),
        Column("sectorial", "Sectorial", whole_percent),
        Column("idiosyncratic", "Idiosyncratic", whole_percent),
        Column("sectorial_ex_own", "Sectorial without own", whole_percent),
        Column("peers", "Peers", formats.count),
        Column("peer_group", "Peer group"),
        Column("cluster", "Own part moves with"),
    ]
    columns += [column for column in shares if firms[column.name].notna().any()]
    notes = []
    if alone := int(firms["sectorial"].isna().sum()):
        notes.append(f"A dash marks a firm with no {group} or too few peers ({alone} here).")
    if jumped := firms.loc[firms["unconfirmed"].fillna(False).astype(bool), "name"].tolist():
        notes.append(f"This week's jump is not yet confirmed for {', '.join(jumped)}.")
    return DataTable(
        "credit-firms",
        "Each firm's split",
        f"Share of the variance of weekly spread returns, {window}",
        firms,
        columns,
        "A firm's three shares sum to 100%. Its own moves are part of a factor of few firms, so "
        "the true share lies between the one shown and its “without own” version.",
        note=" ".join(notes),
    )
