"""The forecasts measure's lines on the report's first screen."""

from collections.abc import Collection, Iterator
from datetime import date

import pandas as pd

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.backtests import backtest_alerts
from risk_pipeline.exhibits.first_screen import (
    Alert,
    Book,
    Coverage,
    Headlines,
    Meaning,
    at_level,
    holdings_coverage,
    stopped_prices,
)
from risk_pipeline.exhibits.history import History


def alerts(history: History) -> Iterator[Alert]:
    if history.has_portfolio:
        outcomes = history.frame(
            "FROM forecast_backtests WHERE week = $this_week::DATE ORDER BY date, horizon_days",
            this_week=history.this_week,
        )
        yield from backtest_alerts("The portfolio", "forecasts", outcomes)
    yield from stopped_prices(history, "risk_forecasts", "forecasts")


def portfolio(history: History, bounded: Collection[str]) -> Iterator[Book]:
    if not history.has_portfolio or history.latest("raw_equity_returns") is None:
        return
    rows = history.frame(
        """FROM risk_forecasts WHERE week = $this_week::DATE AND horizon_days = 1
           ORDER BY date DESC LIMIT 1""",
        this_week=history.this_week,
    )
    book = Book("Portfolio", "forecasts", formats.MISSING, "no forecast this week", bounded)
    for row in rows.itertuples():
        level = formats.level(history.setting("risk_forecasts", "confidence"))
        unit = f"one-day VaR at {level}, per 100 of gross exposure"
        caution = row.caution if row.flagged else ""
        book = book._replace(risk=formats.decimal(row.value_at_risk), unit=unit, caution=caution)
    yield book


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
    meanings={
        "value_at_risk": Meaning("Tomorrow's loss should rarely be larger than this.", "VaR"),
        "expected_shortfall": Meaning(
            "The average loss if tomorrow is one of the worst days.", "expected shortfall"
        ),
        "long_value_at_risk": Meaning(
            "The loss over these days, with no trading, should rarely be larger than this.", "VaR"
        ),
    },
    of_portfolio=True,
)
