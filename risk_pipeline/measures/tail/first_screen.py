"""The tail measure's lines on the report's first screen."""

from collections.abc import Iterator
from datetime import date

from risk_pipeline.core.figures import Figure
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Alert, Coverage, Headlines, Meaning, at_level
from risk_pipeline.exhibits.history import History


def alerts(history: History) -> Iterator[Alert]:
    rows = history.frame(
        """FROM tail_forecast_backtest WHERE month = $latest::DATE AND failing
           ORDER BY region <> 'All', region, risk""",
        latest=history.latest("tail_forecast_backtest"),
    )
    failing = [
        f"{row.risk}, {'all stocks' if row.region == 'All' else row.region}"
        for row in rows.itertuples()
    ]
    if failing:
        text = "Forecasts of stocks' worst monthly losses are failing their backtest"
        yield Alert(f"{text} ({'; '.join(failing)}).", "tail-forecasts")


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
    meanings={
        "catastrophic_forecast": Meaning(
            "Only the very worst stocks should lose more than this next month.", "catastrophic VaR"
        ),
        "idiosyncratic_forecast": Meaning(
            "The same, counting only losses that are a firm's own.", "idiosyncratic"
        ),
        "catastrophic_var": Meaning(
            "An estimate for the month that has ended. With few stocks, it can pass the worst "
            "loss that any of them had.",
            "catastrophic VaR",
        ),
        "idiosyncratic_var": Meaning(
            "The same estimate, for losses that are a firm's own.", "idiosyncratic"
        ),
    },
    of_system=("catastrophic_forecast", "idiosyncratic_forecast"),
)
