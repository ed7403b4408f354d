"""The forecasts measure's lines on the report's first screen."""

from datetime import date

import pandas as pd

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import (
    Backtest,
    Coverage,
    Headlines,
    at_level,
    holdings_coverage,
    stopped_prices,
)
from risk_pipeline.exhibits.history import History


def _losses_beyond_forecast(history: History) -> str:
    days = history.frame(
        """FROM forecast_backtests WHERE week = $this_week::DATE AND horizon_days = 1 AND breach
           ORDER BY realised_loss - value_at_risk DESC""",
        this_week=history.this_week,
    )
    if days.empty:
        return ""
    worst = days.iloc[0]
    loss = (
        f"{formats.decimal(worst['realised_loss'])} per 100 on {formats.day(worst['date'])}, "
        f"against a forecast VaR of {formats.decimal(worst['value_at_risk'])}"
    )
    doubt = " (a price may prove false)" if worst["flagged"] else ""
    if len(days) == 1:
        return f"The portfolio lost {loss}{doubt}."
    return f"The portfolio passed its VaR on {len(days)} days, losing {loss}{doubt}."


def _alert(history: History) -> str:
    return f"{_losses_beyond_forecast(history)} {stopped_prices(history, 'risk_forecasts')}".strip()


def _backtests(history: History) -> list[Backtest]:
    rows = history.frame(
        """FROM forecast_backtests WHERE week <= $week
           QUALIFY date = max(date) OVER (PARTITION BY horizon_days) ORDER BY horizon_days"""
    )
    found = []
    for row in rows.itertuples():
        verdict = row.verdict.partition(":")[0]
        light = f"{row.traffic_light}, " if isinstance(row.traffic_light, str) else ""
        name = "One-day VaR" if row.horizon_days == 1 else f"{row.horizon_days}-day VaR"
        found.append(Backtest(name, f"{row.breaches} in {row.days}", light + verdict, row.failing))
    return found


def _coverage(history: History, day: date) -> Coverage:
    query = """SELECT holdings AS covered, NULL AS held, weight_covered
               FROM risk_forecasts WHERE date = $day AND horizon_days = 1"""
    return holdings_coverage(history.frame(query, day=day))


def _described(history: History, key: str, item: object, figure: Figure) -> Figure:
    level = "shortfall_confidence" if key.endswith("shortfall") else "confidence"
    days = history.setting(figure.table, "long_horizon_days")
    figure = figure._replace(title=figure.title.replace("Long-horizon", f"{days}-day"))
    return at_level(figure, history.setting(figure.table, level))


def _in_money(history: History, key: str, latest: pd.Series) -> str:
    if pd.isna(latest["value"]):
        return ""
    (gross, currency) = history.frame(
        "SELECT gross_amount, currency FROM risk_forecasts WHERE date = $day LIMIT 1",
        day=latest["date"].date(),
    ).iloc[0]
    if pd.isna(gross):
        return ""
    amount = formats.money(latest["value"] * gross / 100)
    return amount if pd.isna(currency) else f"{amount} {currency}"


HEADLINES = Headlines(
    "Forecast",
    ("value_at_risk", "expected_shortfall", "long_value_at_risk"),
    _coverage,
    _described,
    _in_money,
    _backtests,
    alert=_alert,
)
