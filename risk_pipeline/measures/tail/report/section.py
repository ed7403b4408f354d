"""The tail section: both values at risk, by region, and the shape of the tails."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Chart, Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.notices import absent_section, missing_tables
from ..model.samples import POOLED, WIDENED
from .forecasts import tail_forecasts
from .screen import tail_screen
from .studies import RISKS, distinct_regions, regions_in_order, tail_studies

_TABLES = {
    "idiosyncratic_returns": "idiosyncratic returns",
    "idiosyncratic_var": "value at risk",
    "tail_forecasts": "forecast",
}
_SHORT_NOTE = "† That month's idiosyncratic figure is uncertain."
_FLAGS = {
    "high_leverage": "high leverage" + formats.dagger(True),
    "replaced": "replaced returns",
} | {f"{risk}_unconfirmed": "unconfirmed move" for risk in RISKS}
_RECENT_MONTHS = 12
# In a strong month the divisor is near zero, and one such ratio would flatten the rest.
_HIGHEST_RATIO = 3


def tail_section(history: History) -> Section:
    if history.latest("raw_monthly_returns") is None:
        needs = "monthly stock returns (the folder equities_monthly/)"
        return absent_section(history, "tail", "Tail", needs)
    confidence = history.setting("idiosyncratic_var", "confidence")
    level = formats.level(confidence)
    rows = history.frame("SELECT * FROM idiosyncratic_var WHERE month <= $month")
    flags = list(_FLAGS)
    rows[flags] = rows[flags].astype("boolean").fillna(False).astype(bool)
    regions = {
        region: plots.on_calendar(rows[rows["region"] == region], "month")
        for region in regions_in_order(rows["region"])
    }
    blocks = []
    if (everyone := regions.pop("All", None)) is not None:
        blocks = present(
            *tail_forecasts(history, level),
            _both_risks(everyone, level),
            _ratio(everyone),
            _by_region(regions, level),
            _shape(everyone),
            _scale(everyone),
            _recent_months(history, everyone, level),
            *tail_screen(history),
            *tail_studies(history, level),
        )
    return Section(
        "tail",
        "Tail",
        f"The monthly loss that only {formats.level(1 - confidence)} of stocks pass: in total "
        "(catastrophic value at risk, VaR), and once common factors are taken out (idiosyncratic "
        "VaR). The forecasts are for the month ahead. Every other VaR here looks back: it is read "
        "from a generalised Pareto curve fitted to that month's largest losses. With few stocks "
        "it can lie beyond the worst loss that any of them had.",
        blocks,
        missing_tables(history, "raw_monthly_returns", _TABLES) + _small_samples(rows),
    )


def _small_samples(rows: pd.DataFrame) -> list[str]:
    latest = rows[rows["month"] == rows["month"].max()].set_index("region")
    small = [
        f"{region} ({_fit(latest.loc[region], 'catastrophic')})"
        for region in distinct_regions(latest.reset_index())
        if latest.loc[region, "catastrophic_method"] in (WIDENED, POOLED)
    ]
    if not small:
        return []
    return [
        f"Few stocks, so a month's VaR is rough and tends to be too low: {'; '.join(small)}. "
        "Read it with its interval. The forecasts pool years of returns."
    ]


def _fit(row: pd.Series, risk: str) -> str:
    """How a month's tail was fitted."""
    if pd.isna(row[f"{risk}_method"]):
        return formats.MISSING
    months = f" in {row[f'{risk}_months']:.0f} months" if row[f"{risk}_method"] == POOLED else ""
    return f"worst {row[f'{risk}_excesses']:.0f} of {row[f'{risk}_returns']:,.0f}{months}"


def _interval(row: pd.Series, risk: str) -> str:
    low, high = row[f"{risk}_var_low"], row[f"{risk}_var_high"]
    if pd.isna(low):
        return formats.MISSING
    return f"{formats.whole_percent(low)} to {formats.whole_percent(high)}"


def _pair(months: pd.DataFrame, measure: str, width: float = 1.6) -> list[plots.Spec]:
    """One measure of both fits, with the flagged months marked on the idiosyncratic one."""
    lines = [
        plots.line(months[f"{risk}_{measure}"], risk.title(), colour, width=width)
        for risk, colour in RISKS.items()
        if months[f"{risk}_{measure}"].notna().any()
    ]
    return lines + plots.flags(months[f"idiosyncratic_{measure}"], months["high_leverage"])


def _note(*frames: pd.DataFrame, text: str = _SHORT_NOTE) -> str:
    return text if any(months["high_leverage"].any() for months in frames) else ""


def _both_risks(months: pd.DataFrame, level: str) -> Chart:
    traces = _pair(months, "var")
    twins = plots.flags(months["idiosyncratic_var_in_sample"], months["high_leverage"], "In sample")
    traces += [twin | {"marker": {"size": 5, "color": plots.VERMILION}} for twin in twins]
    doubted = pd.concat(
        months[f"{risk}_var"][months[f"{risk}_unconfirmed"].eq(True)] for risk in RISKS
    )
    if len(doubted):
        ring = {"size": 7, "symbol": "circle-open", "color": plots.BLUE}
        traces.append(plots.marks(doubted, "Depends on an unconfirmed move", ring))
    return Chart(
        "value-at-risk",
        "Catastrophic and idiosyncratic VaR, fitted to each month",
        f"A stock's loss in one month at {level}, all stocks",
        plots.over_time(traces, plots.PERCENT, "month", rangemode="tozero"),
        "The gap between the lines is what common factors add to large losses; in a rising market "
        "it can be negative.",
        note=_note(months, text=formats.LEVERAGE_NOTE),
    )


def _ratio(months: pd.DataFrame) -> Chart | None:
    if months["ratio"].isna().all():
        return None
    ratio = months["ratio"].loc[months["ratio"].first_valid_index() :]
    traces = [
        plots.line(ratio, "Ratio", plots.ORANGE),
        *plots.flags(ratio, months["high_leverage"]),
    ]
    plot = plots.over_time(traces, plots.PLAIN, "month", rangemode="tozero")
    notes = [_note(months)]
    if ratio.max() > _HIGHEST_RATIO:
        plot["layout"]["yaxis"]["range"] = [0, _HIGHEST_RATIO]
        notes.append(f"The line leaves the chart, peaking at {formats.decimal(ratio.max())}.")
    return Chart(
        "var-ratio",
        "Idiosyncratic over catastrophic VaR",
        "Ratio, on the same stocks",
        plots.with_rule(plot, 1),
        "Near 1 the worst losses are the firms' own, well below it they come from the market, and "
        "above it a rising market has cushioned them.",
        note=" ".join(notes).strip(),
    )


def _by_region(regions: dict[str, pd.DataFrame], level: str) -> Chart | None:
    # One region would only repeat the chart of all stocks.
    if len(regions) < 2:
        return None
    panels = {plots.label(region): _pair(months, "var") for region, months in regions.items()}
    return Chart(
        "var-by-region",
        "VaR by region",
        f"A stock's loss in one month at {level}",
        plots.panels(panels, plots.PERCENT, "month", rangemode="tozero"),
        "The panels share one scale, so the region with the higher line has the deeper losses.",
        wide=True,
        note=_note(*regions.values()),
    )


def _shape(months: pd.DataFrame) -> Chart:
    return Chart(
        "tail-shape",
        "Shape of the tail, ξ",
        "No unit, all stocks",
        plots.over_time(_pair(months, "xi", 1.1), plots.PLAIN, "month"),
        "Above zero the tail is heavy; one month's estimate is noisy, so look at the level over a "
        "year or more.",
        note=_note(months),
    )


def _scale(months: pd.DataFrame) -> Chart:
    return Chart(
        "tail-scale",
        "Scale of the tail, σ",
        "Share of a stock's value, all stocks",
        plots.over_time(_pair(months, "sigma", 1.1), plots.PERCENT, "month", rangemode="tozero"),
        "The higher the line, the further the large losses spread beyond their threshold.",
        note=_note(months),
    )


def _recent_months(history: History, months: pd.DataFrame, level: str) -> DataTable:
    recent = months.dropna(subset="stocks").tail(_RECENT_MONTHS).iloc[::-1]
    rows = [row for _, row in recent.iterrows()]
    worst = history.frame(
        """SELECT month, -min(excess_return) AS loss FROM raw_monthly_returns
           WHERE month >= $first GROUP BY month""",
        first=recent.index.min(),
    )
    recent = recent.assign(
        worst_loss=worst.set_index("month")["loss"],
        fit=[_fit(row, "catastrophic") for row in rows],
        flags=[", ".join({word: 0 for flag, word in _FLAGS.items() if row[flag]}) for row in rows],
        **{f"{risk}_interval": [_interval(row, risk) for row in rows] for risk in RISKS},
    )
    return DataTable(
        "recent-months",
        "The fits of the latest months",
        f"A stock's loss in one month at {level}, all stocks",
        recent.reset_index(names="month"),
        [
            Column("month", "Month", formats.month),
            Column("stocks", "Stocks", formats.count),
            Column("worst_loss", "Worst actual loss", formats.percent),
            Column("fit", "Fitted to"),
            Column("catastrophic_var", "Catastrophic VaR", formats.percent),
            Column("catastrophic_interval", "95% interval"),
            Column("idiosyncratic_var", "Idiosyncratic VaR", formats.percent),
            Column("idiosyncratic_interval", "95% interval"),
            Column("idiosyncratic_var_in_sample", "In sample", formats.percent),
            Column("ratio", "Ratio", formats.decimal),
            Column("flags", "Flags"),
        ],
        "The in-sample figure includes the month in its own fit, so is too low; the main one fits "
        "each stock on the other months.",
        note=_note(recent, text=formats.LEVERAGE_NOTE),
    )
