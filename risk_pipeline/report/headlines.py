"""The headline figures: the latest value of each, its change, and its place in its own history."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.report import formats
from risk_pipeline.report.history import MONTHLY_TABLES, History, is_known

# With fewer values, a percentile says more about the count than about the risk.
MIN_HISTORY = 8
# A change is unusual if it passes this share of the figure's earlier ones, of which it needs 20.
_USUAL, _MIN_CHANGES = 0.95, 20
# A month's figure is the current one until the next month has had time to arrive.
_MONTH_LASTS = timedelta(days=75)


class Figure(NamedTuple):
    """A figure of the view `headline_figures`."""

    title: str
    table: str
    unit: str
    write: formats.Format = formats.percent
    write_change: formats.Format = formats.points


def _risk(title: str) -> Figure:
    unit = "one day's volatility per 100 invested"
    return Figure(title, "portfolio_risk", unit, formats.fine_decimal, formats.signed_fine_decimal)


FIGURES = {
    "global_factor": Figure(
        "Global risk factor",
        "global_risk_factor",
        "weekly log return; + is wider spreads",
        formats.signed_fine_decimal,
        formats.signed_fine_decimal,
    ),
    "factor_share": Figure("Factor's share", "global_risk_factor", "of sector spreads' variance"),
    "sector_r2": Figure("Sector R²", "rolling_r2", "of the sector's variance"),
    "firm_systemic": Figure("Systemic share", "firm_decompositions", "of the firm's variance"),
    "total_risk": _risk("Total risk"),
    "systematic_risk": _risk("Systematic risk"),
    "idiosyncratic_risk": _risk("Idiosyncratic risk"),
    "systematic_ratio": Figure("Systematic ratio", "portfolio_risk", "systematic over total risk"),
    "connectedness": Figure("Connectedness", "portfolio_risk", "of variance from others' shocks"),
    "asset_share": Figure("Share of systematic risk", "risk_contributions", "of systematic risk"),
    "catastrophic_var": Figure("Catastrophic VaR", "idiosyncratic_var", "monthly loss"),
    "idiosyncratic_var": Figure("Idiosyncratic VaR", "idiosyncratic_var", "own monthly loss"),
}
_SHOWN = {
    "Credit": ("global_factor", "factor_share", "firm_systemic"),
    "Portfolio": (
        "total_risk",
        "systematic_risk",
        "idiosyncratic_risk",
        "systematic_ratio",
        "connectedness",
    ),
    "Tail": ("catastrophic_var", "idiosyncratic_var"),
}
_MEMBERS = {
    "Credit": (
        "sectors",
        "SELECT len(sectors) AS members FROM global_risk_factor WHERE week <= $week",
    ),
    "Portfolio": (
        "assets",
        "SELECT arg_max(assets, date) AS members FROM portfolio_risk WHERE week <= $week "
        "GROUP BY week",
    ),
}


class Sparkline(NamedTuple):
    """SVG paths in a box of 100 × 20."""

    line: str = ""
    flagged: str = ""


@dataclass(frozen=True)
class Headline:
    key: str
    figure: Figure
    value: float
    change: float  # NaN if the week or month before has no value
    unusual_change: bool
    percentile: int | None
    sparkline: Sparkline
    flag: str
    change_flag: str  # of either value that the change is measured between
    first_reported: float | None


@dataclass(frozen=True)
class HeadlineGroup:
    title: str
    period: str
    is_current: bool
    headlines: list[Headline]


def headline_groups(history: History) -> list[HeadlineGroup]:
    # Each portfolio or tail figure is one item's; for firms it is the median.
    values = history.frame(f"""
        SELECT figure, "partition", date, median(value) AS value, bool_or(flagged) AS flagged
        FROM headline_figures
        WHERE figure NOT IN ('sector_r2', 'asset_share') AND {is_known("asset")}
          AND (item IS NULL OR figure = 'firm_systemic' OR item IN ('covariance', 'All'))
        GROUP BY ALL ORDER BY date""")
    groups = []
    for title, keys in _SHOWN.items():
        series = {key: values[values["figure"] == key] for key in keys}
        series = {key: rows for key, rows in series.items() if rows["value"].notna().any()}
        if not series:
            continue
        last = max(rows["date"].iloc[-1] for rows in series.values())
        headlines = [_headline(history, key, rows, last) for key, rows in series.items()]
        lasts = _MONTH_LASTS if title == "Tail" else timedelta(0)
        is_current = history.this_week is None or last.date() + lasts >= history.this_week
        period = _period(title, last.date()) + _change_of_members(history, title)
        groups.append(HeadlineGroup(title, period, is_current, headlines))
    return groups


def _period(group: str, last: date) -> str:
    if group == "Tail":
        return f"{last:%B %Y}, change on the month"
    return f"{formats.week(last) if group == 'Credit' else formats.day(last)}, change on the week"


def _change_of_members(history: History, group: str) -> str:
    """A figure can jump only because it now covers other sectors or assets."""
    if group not in _MEMBERS:
        return ""
    noun, query = _MEMBERS[group]
    counts = history.frame(f"{query} ORDER BY week DESC LIMIT 2")["members"].dropna()
    if counts.nunique() < 2:
        return ""
    return f"; now {counts.iloc[0]} {noun}, before {counts.iloc[1]}"


def _headline(history: History, key: str, rows: pd.DataFrame, last: pd.Timestamp) -> Headline:
    """A figure with no value at the group's last date shows none, not an older one."""
    figure = _described(history, key)
    monthly = figure.table in MONTHLY_TABLES
    flag = formats.dagger if monthly else formats.double_dagger
    # Each week's or month's last value, with a gap for one that has none.
    ends = rows.drop_duplicates("partition", keep="last").set_index("partition")
    ends = ends.reindex(pd.date_range(ends.index[0], last, freq="MS" if monthly else "7D"))
    value, changes = ends["value"].iloc[-1], ends["value"].diff()
    flagged = ends["flagged"].fillna(False).to_numpy(bool)
    known, earlier = rows["value"].dropna(), changes.iloc[:-1].dropna().abs()
    ranked = pd.notna(value) and len(known) >= MIN_HISTORY
    return Headline(
        key=key,
        figure=figure,
        value=value,
        change=changes.iloc[-1],
        unusual_change=len(earlier) >= _MIN_CHANGES
        and abs(changes.iloc[-1]) > earlier.quantile(_USUAL),
        percentile=int(100 * (known <= value).sum() // len(known)) if ranked else None,
        sparkline=_sparkline(ends["value"].to_numpy(), flagged),
        flag=flag(flagged[-1]),
        change_flag=flag(flagged[-2:].any()),
        first_reported=_first_reported(history, key, last, figure.write(value)),
    )


def _described(history: History, key: str) -> Figure:
    figure = FIGURES[key]
    if key == "firm_systemic":
        return figure._replace(unit="of the median firm's variance")
    if figure.table == "idiosyncratic_var":
        level = formats.level(history.setting(figure.table, "confidence"))
        return figure._replace(unit=f"a stock's {figure.unit}, at {level}")
    return figure


def _first_reported(history: History, key: str, day: pd.Timestamp, shown: str) -> float | None:
    """The value before the first revision, unless it would read the same."""
    first = history.value(
        """SELECT old_value FROM revisions
           WHERE figure = $figure AND date = $day AND figure <> 'firm_systemic'
             AND coalesce(item IN ('covariance', 'All'), true)
           ORDER BY revised_at""",
        figure=key,
        day=day.date(),
    )
    return None if first is None or FIGURES[key].write(first) == shown else first


def _sparkline(values: np.ndarray, flagged: np.ndarray) -> Sparkline:
    known = np.isfinite(values)
    if known.sum() < 2:
        return Sparkline()
    values, flagged, known = (each[known.argmax() :] for each in (values, flagged, known))
    low, spread = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    across, down = np.linspace(0, 100, len(values)), 19 - 18 * (values - low) / (spread or 1)
    points = np.column_stack([np.append(False, known[:-1]), across, down])
    return Sparkline(
        "".join(f"{'L' if join else 'M'}{x:.1f} {y:.1f}" for join, x, y in points[known].tolist()),
        "".join(f"M{x:.1f} {y:.1f}h0" for _, x, y in points[known & flagged]),
    )
