"""What the backtests say of this week: failing models, and losses beyond their forecast."""

from collections.abc import Sequence
from typing import NamedTuple

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.history import History
from risk_pipeline.report.headlines import HeadlineGroup


class Backtest(NamedTuple):
    name: str
    result: str
    verdict: str
    is_failing: bool


def backtests(history: History, groups: Sequence[HeadlineGroup]) -> list[Backtest]:
    """Of the forecasts on the first screen. A region's appears only if it is failing."""
    shown = {group.title for group in groups}
    return [
        *(_portfolio(history) if "Forecast" in shown else ()),
        *(_tail(history) if "Tail" in shown else ()),
    ]


def losses_beyond_forecast(history: History) -> str:
    """A sentence, or nothing."""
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


def _portfolio(history: History) -> list[Backtest]:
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


def _tail(history: History) -> list[Backtest]:
    rows = history.frame(
        """FROM tail_forecast_backtest
           WHERE month = $latest::DATE AND p_value IS NOT NULL AND (region = 'All' OR failing)
           ORDER BY region <> 'All', region, risk""",
        latest=history.latest("tail_forecast_backtest"),
    )
    return [
        Backtest(
            f"{row.risk.capitalize()} forecast"
            + ("" if row.region == "All" else f", {row.region}"),
            formats.percent(row.breach_rate),
            "failing" if row.failing else "passing",
            row.failing,
        )
        for row in rows.itertuples()
    ]
