"""The exhibits of the tail section that look ahead: the forecasts and their standing backtest."""

import pandas as pd

from risk_pipeline.exhibits import formats, plots
from risk_pipeline.exhibits.blocks import Block, Chart, Column, DataTable
from risk_pipeline.exhibits.history import History
from .studies import RISKS, distinct_regions

_UNCONFIRMED_NOTE = "† Depends on an outlier that may yet prove false, or that the screen replaced."


def tail_forecasts(history: History, level: str) -> list[Block | None]:
    forecasts = history.frame("SELECT * FROM tail_forecasts WHERE month <= $month")
    if forecasts.empty:
        return []
    tested = history.frame("SELECT * FROM tail_forecast_backtest WHERE month <= $month")
    return [_next_month(forecasts, tested, level), _over_time(forecasts, level), _record(tested)]


def _next_month(forecasts: pd.DataFrame, tested: pd.DataFrame, level: str) -> DataTable:
    made = forecasts["month"].max()
    latest = forecasts[forecasts["month"] == made].set_index("region")
    flagged = latest[["unconfirmed", "replaced"]].eq(True).any(axis=1)
    records = tested[tested["month"] == made].set_index(["region", "risk"]).to_dict("index")
    rows = [
        {"window_months": None, "breach_rate": None, "p_value": None}
        | records.get((region, risk), {})
        | {
            "region": region,
            "risk": risk.title() + formats.dagger(flagged[region]),
            "forecast": latest.loc[region, f"{risk}_var"],
            "verdict": _verdict(records.get((region, risk), {})),
        }
        for region in distinct_regions(latest.reset_index())
        for risk in RISKS
        if pd.notna(latest.loc[region, f"{risk}_var"])
    ]
    return DataTable(
        "tail-forecasts",
        f"Forecast for {formats.month(made + pd.DateOffset(months=1))}",
        f"A stock's loss in one month at {level}, and how such forecasts have fared",
        pd.DataFrame(rows),
        [
            Column("region", "Region"),
            Column("risk", "VaR"),
            Column("forecast", "Forecast", formats.percent),
            Column("window_months", "Months tested", formats.count),
            Column("breach_rate", "Breach rate", formats.fine_percent),
            Column("p_value", "p-value", formats.fine_decimal),
            Column("verdict", "Backtest"),
        ],
        "Stocks fall together, so the test counts months. One crash raises the rate; a forecast "
        "fails only with repeated breaches, at over 1.5 times the expected rate.",
        note=_UNCONFIRMED_NOTE if flagged.any() else "",
    )


def _verdict(record: dict[str, float]) -> str:
    if pd.isna(record.get("p_value")):
        return "too few months"
    return "failing: too low" if record["failing"] else "passes"


def _lines(rows: pd.DataFrame, columns: dict[str, str]) -> list[plots.Spec]:
    months = plots.on_calendar(rows, "month")
    return [
        plots.line(months[column], risk.title(), RISKS[risk])
        for risk, column in columns.items()
        if months[column].notna().any()
    ]


def _over_time(forecasts: pd.DataFrame, level: str) -> Chart:
    everyone = forecasts[forecasts["region"] == "All"]
    traces = _lines(everyone, {risk: f"{risk}_var" for risk in RISKS})
    return Chart(
        "tail-forecast-history",
        "Forecasts for the month after",
        f"A stock's loss in one month at {level}, all stocks",
        plots.over_time(traces, plots.PERCENT, "month", rangemode="tozero"),
        "A forecast rises once stocks' returns have spread apart; it gives no warning of a crash "
        "out of a calm month.",
    )


def _record(tested: pd.DataFrame) -> Chart | None:
    everyone = tested[(tested["region"] == "All") & tested["p_value"].notna()]
    if everyone.empty:
        return None
    traces = []
    for risk, rows in everyone.groupby("risk"):
        traces += _lines(rows, {str(risk): "breach_rate"})
        rows = rows.set_index("month").sort_index()
        traces += plots.flags(rows["breach_rate"], rows["failing"], f"Failing, {risk}")
    expected = everyone["expected_rate"].iloc[-1]
    plot = plots.over_time(traces, plots.PERCENT, "month", rangemode="tozero")
    return Chart(
        "tail-forecast-backtest",
        "Backtest of the forecasts",
        f"Share of returns in breach over the last {everyone['window_months'].max()} months, "
        "all stocks",
        plots.with_rule(plot, expected),
        f"A correct model is near the dashed {formats.level(expected)}; a crash lifts "
        "the rate until it leaves the window.",
    )
