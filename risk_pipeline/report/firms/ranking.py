"""The firms ranked on each measure, and where those rankings disagree."""

from itertools import combinations

import numpy as np
import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Chart, Column, DataTable
from risk_pipeline.report.firms.figures import FLAG_NOTE, FirmFigure, Standing, ranks

# With fewer firms, two rankings agree or disagree mostly by chance.
_FEWEST_FIRMS = 5
# A disagreement is a firm whose two ranks differ by this share of the number of firms.
_WIDE_GAP = 0.75
_DISAGREEMENTS_SHOWN = 12
_SIGNED = [[0, plots.VERMILION], [0.5, "#f7fafc"], [1, plots.BLUE]]


def ranking(firms: Standing, money: str = "") -> DataTable:
    values = pd.DataFrame({measure.column: latest for measure, latest in firms.latest.items()})
    values = values.sort_index().sort_values(list(values.columns), ascending=False)
    frame = values.join(firms.labels[["name", "sector"]]).rename_axis("ticker").reset_index()
    columns = [
        Column(measure.column, _title(firms, measure), _with_rank(firms, measure))
        for measure in firms.latest
    ]
    return DataTable(
        "firm-ranking",
        "Firms ranked on each measure",
        f"Values and (ranks), 1 being the largest; {formats.week(firms.common_week)}"
        + f". SRISK: {money}" * bool(money and "srisk" in values),
        frame,
        [Column("name", "Firm"), Column("ticker", "Ticker"), *columns],
        "Select a heading to order by that measure, or a firm to open its page.",
        note="A rank is among the firms that have that measure. "
        + (FLAG_NOTE if any(firms.flagged(each).any() for each in firms.latest) else ""),
    )


def _title(firms: Standing, measure: FirmFigure) -> str:
    week = firms.weeks[measure]
    when = "" if week == firms.common_week else f" ({formats.day(formats.week_end(week))})"
    return measure.title + when


def _with_rank(firms: Standing, measure: FirmFigure) -> formats.Format:
    values = firms.latest[measure]
    rank_of = dict(zip(values, ranks(values), strict=True))
    flagged = set(values[firms.flagged(measure)])

    def write(value: float) -> str:
        if pd.isna(value):
            return formats.MISSING
        return f"{measure.write(value)} ({rank_of[value]}){formats.double_dagger(value in flagged)}"

    return write


def _paired(firms: Standing) -> dict[tuple[FirmFigure, FirmFigure], pd.DataFrame]:
    """For each pair of measures: both values, of the firms that have both."""
    pairs = {}
    for pair in combinations(firms.comparable, 2):
        both = pd.concat([firms.latest[measure] for measure in pair], axis=1, join="inner")
        # Equal values, as in an equally weighted portfolio, put the firms in no order.
        if len(both) >= _FEWEST_FIRMS and both.nunique().min() > 1:
            pairs[pair] = both
    return pairs


def agreement(firms: Standing) -> Chart | None:
    pairs = _paired(firms)
    if not pairs:
        return None
    measures = [each for each in firms.comparable if any(each in pair for pair in pairs)]
    correlations = {pair: both.corr("spearman").iloc[0, 1] for pair, both in pairs.items()}
    cells, sizes = np.full((2, len(measures), len(measures)), np.nan)
    for pair, both in pairs.items():
        column, row = map(measures.index, pair)
        cells[row, column], sizes[row, column] = correlations[pair], len(both)
    titles = [plots.label(measure.title) for measure in measures]
    plot = plots.heat_map(
        cells[1:, :-1],
        plots.named_axis(titles[:-1]) | {"tickangle": -35},
        plots.named_axis(titles[1:]),
        "%{y} and %{x}<br>%{z:.2f}, over %{customdata} firms",
        height=200 + 28 * len(measures),
        customdata=plots.numbers(sizes[1:, :-1]),
        colorscale=_SIGNED,
        zmin=-1,
        zmax=1,
        showscale=False,
        texttemplate="%{z:.2f}",
    )
    first, second = lowest = min(correlations, key=correlations.__getitem__)
    return Chart(
        "firm-agreement",
        "How far the measures agree",
        "Rank correlation, over the firms that have both measures",
        plot,
        f"At 1 two measures order the firms alike. “{first.title}” and “{second.title}” agree "
        f"least, at {formats.decimal(correlations[lowest])} over {len(pairs[lowest])} firms.",
        note="Measures of weeks far apart are not compared."
        if len(firms.comparable) < len(firms.latest)
        else "",
    )


def disagreements(firms: Standing) -> DataTable | None:
    found = []
    for pair, both in _paired(firms).items():
        # Equal values share their mean rank here, so that a tie alone makes no gap.
        gaps = both.rank().diff(axis=1).iloc[:, 1] / (len(both) - 1)
        places = both.apply(ranks)
        for firm, gap in gaps[gaps.abs() >= _WIDE_GAP].items():
            high, low = (
                f"{measure.title}: {places.at[firm, measure.column]} of {len(both)}"
                for measure in (pair[::-1] if gap > 0 else pair)
            )
            found.append((firm, abs(gap), len(both), high, low))
    if not found:
        return None
    every = pd.DataFrame(found, columns=["firm", "gap", "field", "high", "low"])
    widest = every.sort_values(
        ["gap", "field", "firm", "high"], ascending=[False, False, True, True]
    )
    widest = widest.drop_duplicates("firm")
    shown = widest.head(_DISAGREEMENTS_SHOWN).join(firms.labels["name"], on="firm")
    return DataTable(
        "firm-disagreements",
        "Where the measures disagree",
        "Each firm's two ranks that lie furthest apart, among the firms that have both",
        shown,
        [
            Column("name", "Firm"),
            Column("firm", "Ticker"),
            Column("high", "Ranks high on"),
            Column("low", "Ranks low on"),
        ],
        "SRISK grows with size and debt, ΔCoVaR and MES follow the stock's moves with the market, "
        "and a spread prices default, so a firm can lead on one and trail on another.",
        note=f"The {len(shown)} widest, of {formats.plural(len(widest), 'firm')} with two ranks "
        "that differ by at least three quarters of the number of firms.",
    )
