"""The exhibits of the tail section that use the whole sample."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable
from risk_pipeline.exhibits.history import History

RISKS = {"catastrophic": plots.INK, "idiosyncratic": plots.ORANGE}
_POOLED_NOTE = (
    "† Uses a month flagged for high leverage, whose idiosyncratic figures are uncertain."
)


def regions_in_order(regions: pd.Series) -> list[str]:
    return sorted(set(regions), key=lambda region: (region != "All", region))


def tail_studies(history: History, level: str) -> list[Block | None]:
    return [
        _yearly_fits(history, level),
        _mean_residual_life(history),
        _backtest_months(history),
        _backtest(history),
        _cyclicality(history),
    ]


def distinct_regions(rows: pd.DataFrame) -> list[str]:
    """A single region would only repeat all stocks."""
    regions = regions_in_order(rows["region"])
    return regions if len(regions) > 2 else regions[:1]


def _note(rows: pd.DataFrame) -> str:
    return _POOLED_NOTE if rows["high_leverage"].any() else ""


def _yearly_fits(history: History, level: str) -> Chart | None:
    rows = history.study("SELECT * FROM study.tail_yearly_fits WHERE value_at_risk IS NOT NULL")
    if rows.empty:
        return None
    panels = {}
    for region in distinct_regions(rows):
        traces = []
        for risk, fits in rows[rows["region"] == region].groupby("risk"):
            fits = fits.set_index("year").reindex(range(fits["year"].min(), fits["year"].max() + 1))
            traces += _with_intervals(fits, str(risk))
        panels["All stocks" if region == "All" else plots.label(region)] = traces
    # One wide interval must not flatten every line.
    top = min(rows.filter(like="value_at_risk").max(axis=None), 1.5 * rows["value_at_risk"].max())
    return Chart(
        "yearly-var",
        "VaR from each year's pooled losses",
        f"A stock's loss in one month at {level}, fitted to losses over "
        f"{formats.level(rows['threshold'].iloc[0])}",
        plots.panels(panels, plots.PERCENT, "year", range=[0, 1.05 * top]),
        "Each point describes that year alone. Its whiskers treat months as the "
        "sample, so they can be wider than one month's interval, and may run off the chart.",
        wide=True,
        note=f"{_pooling_note(rows)} {_note(rows)}".strip(),
        hindsight=True,
    )


def _pooling_note(rows: pd.DataFrame) -> str:
    rows = rows[rows["region"].isin(distinct_regions(rows))]
    tests = rows[["xi_intervals_intersect", "sigma_intervals_intersect"]].dropna().astype(bool)
    if tests.empty:
        return ""
    return (
        "Every year is pooled here. The paper pools one only if its months' tails look alike, and "
        f"that test fails for {(~tests.all(axis=1)).sum()} of these {len(tests)} points."
    )


def _with_intervals(fits: pd.DataFrame, risk: str) -> list[plots.Spec]:
    value = fits["value_at_risk"]
    whiskers = {
        "array": plots.numbers(fits["value_at_risk_high"] - value),
        "arrayminus": plots.numbers(value - fits["value_at_risk_low"]),
        "color": RISKS[risk] + "77",
        "thickness": 1,
        "width": 2,
    }
    points = {"mode": "lines+markers", "marker": {"size": 5}, "error_y": whiskers}
    line = plots.line(value, risk.title(), RISKS[risk]) | points
    return [line, *plots.flags(value, fits["high_leverage"])]


def _mean_residual_life(history: History) -> Chart | None:
    rows = history.study(
        """SELECT * FROM study.tail_mean_residual_life
           WHERE period = 'All' AND region = 'All' ORDER BY threshold"""
    )
    if rows.empty:
        return None
    lines = [
        plots.line(
            points.set_index("threshold")["mean_excess"],
            str(risk).title() + formats.dagger(points["high_leverage"].any()),
            RISKS[str(risk)],
        )
        for risk, points in rows.groupby("risk")
    ]
    title = {"text": "Loss threshold", "font": {"size": 12}, "standoff": 6}
    layout = {
        "height": 290,
        "showlegend": True,
        "hovermode": "x unified",
        "xaxis": plots.value_axis(plots.PERCENT) | {"title": title},
        "margin": {"r": 18, "b": 44},
        "yaxis": plots.value_axis(plots.PERCENT) | {"rangemode": "tozero"},
    }
    return Chart(
        "mean-residual-life",
        "Mean residual life",
        "Mean loss beyond each threshold, all stocks and months",
        {"data": lines, "layout": layout},
        "A Pareto tail fits from where a line turns straight, and an upward slope means a heavy "
        "tail.",
        note=_note(rows),
        hindsight=True,
    )


def _backtest_months(history: History) -> Chart | None:
    rows = history.study("SELECT * FROM study.tail_backtest_months WHERE region = 'All'")
    if rows.empty:
        return None
    traces = []
    for risk, tested in rows.groupby("risk"):
        months = plots.on_calendar(tested, "month")
        traces.append(
            plots.line(months["breach_rate"], str(risk).title(), RISKS[str(risk)], width=1.1)
        )
        traces += plots.flags(months["breach_rate"], months["high_leverage"])
    expected = 1 - history.setting("idiosyncratic_var", "confidence")
    return Chart(
        "backtest-months",
        "A month's VaR against the next month's losses",
        "Share of stocks whose loss passed the month before's VaR",
        plots.with_rule(
            plots.over_time(traces, plots.PERCENT, "month", rangemode="tozero"), expected
        ),
        f"This VaR is not a forecast: expect more than the dashed {formats.level(expected)} to "
        "pass it. A spike is a month that the one before gave no warning of.",
        note=_note(rows),
        hindsight=True,
    )


def _backtest(history: History) -> DataTable | None:
    rows = history.study("SELECT * FROM study.tail_backtest ORDER BY region <> 'All', region, risk")
    if rows.empty:
        return None
    return DataTable(
        "backtest",
        "A month's VaR against the next, over the whole sample",
        "How often a stock's loss passed the month before's VaR",
        _with_flagged_risk(rows[rows["region"].isin(distinct_regions(rows))]),
        [
            Column("region", "Region"),
            Column("risk", "VaR"),
            Column("months", "Months", formats.count),
            Column("breaches", "Losses beyond", formats.count),
            Column("breach_rate", "Rate", formats.fine_percent),
            Column("breach_rate_low", "Interval from", formats.fine_percent),
            Column("breach_rate_high", "Interval to", formats.fine_percent),
            Column("expected_rate", "A correct model's", formats.fine_percent),
        ],
        "Even a correct model's rate is above the nominal one, as each VaR is estimated from few "
        "losses. Where the whole interval lies higher still, a month is a poor guide to the next.",
        note=_note(rows),
        hindsight=True,
    )


def _cyclicality(history: History) -> DataTable | None:
    rows = history.study(
        """SELECT * REPLACE (replace(transform, '_', ' ') AS transform) FROM study.tail_cyclicality
           WHERE region = 'All' AND measure = 'value_at_risk' ORDER BY risk, series"""
    )
    if rows.empty:
        return None
    return DataTable(
        "cyclicality",
        "VaR and the business cycle",
        "Correlation of the quarter's mean VaR with each macro series, all stocks",
        _with_flagged_risk(rows),
        [
            Column("risk", "VaR"),
            Column("series", "Series"),
            Column("transform", "Taken as"),
            Column("quarters", "Quarters", formats.count),
            Column("correlation", "Correlation", formats.signed_decimal),
            Column("pearson_t", "Plain t", formats.decimal),
            Column("hac_p_value", "Robust p-value", formats.fine_decimal),
        ],
        "Trust a link only where the robust p-value is small, since the plain t takes quarters to "
        "be independent.",
        note=_note(rows),
        hindsight=True,
    )


def _with_flagged_risk(rows: pd.DataFrame) -> pd.DataFrame:
    pairs = zip(rows["risk"], rows["high_leverage"], strict=True)
    return rows.assign(risk=[risk.title() + formats.dagger(flag) for risk, flag in pairs])
