"""The tail measure's lines on the report's first screen."""

from datetime import date

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Backtest, Coverage, Headlines, at_level
from risk_pipeline.exhibits.history import History


def _backtests(history: History) -> list[Backtest]:
    """A region's appears only if it is failing."""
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


def _coverage(history: History, day: date) -> Coverage:
    query = """SELECT (stocks, coalesce(greatest(catastrophic_months, idiosyncratic_months), 1))
               FROM idiosyncratic_var WHERE month = $day AND region = 'All'"""
    if (found := history.value(query, day=day)) is None:
        return Coverage()
    stocks, months = found
    pooled = f", so few that the VaRs pool {months} months" if months > 1 else ""
    return Coverage(formats.plural(stocks, "stock") + pooled)


def _described(history: History, key: str, item: object, figure: Figure) -> Figure:
    return at_level(figure, history.setting(figure.table, "confidence"))


HEADLINES = Headlines(
    "Tail",
    ("catastrophic_forecast", "idiosyncratic_forecast", "catastrophic_var", "idiosyncratic_var"),
    _coverage,
    _described,
    backtests=_backtests,
)
