"""The books measure: its inputs, settings, tables, figures, checks and report."""

from pathlib import Path

from risk_pipeline.core.figures import Figure
from risk_pipeline.core.periods import Period
from risk_pipeline.exhibits.first_screen import ReportPart
from risk_pipeline.framework.measure import Measure
from risk_pipeline.measures.network.declaration import NETWORK
from . import checks, inputs, steps
from .report import overview
from .report.page import book_page
from .settings import BookSettings, Scenario

_LOSS = "loss per 100 of net asset value"


def _forecast(title: str, unit: str = _LOSS, *, revised: bool = True) -> Figure:
    table = "book_forecasts"
    return Figure(title, table, unit, "decimal", "day", "book", revised, items_left_out_of=table)


_FIGURES = {
    "book_net_asset_value": Figure(
        "Net asset value", "book_values", "in the base currency", "money", "day", "book"
    ),
    "book_gross_exposure": Figure(
        "Gross exposure", "book_values", "per 100 of net asset value", "decimal", "day", "book"
    ),
    "book_value_at_risk": _forecast("One-day VaR"),
    "book_expected_shortfall": _forecast("One-day shortfall"),
    "book_value_at_risk_10d": _forecast("10-day VaR"),
    "book_value_at_risk_20d": _forecast("20-day VaR"),
    "book_value_at_risk_amount": _forecast(
        "One-day VaR, in currency", "loss in the base currency"
    )._replace(scale="money"),
    "book_relative_value_at_risk": _forecast("Relative VaR", "times the benchmark's 20-day VaR"),
    "book_tracking_error": _forecast("Tracking error", "yearly volatility per 100"),
    "book_overshootings": Figure(
        "Overshootings", "book_backtests", "days in the backtest's window", "count", "day", "book"
    ),
    "book_scenario_loss": Figure(
        "Worst scenario", "book_scenarios", _LOSS, "decimal", "day", "book"
    ),
}

# For a book, new data is the market's moves and its members change by trades.
_CHANGES = """(SELECT week, date, figure, book AS item, previous, value, market_moves AS new_data,
                      0.0 AS old_data, trades AS members FROM book_changes)"""

BOOKS = Measure(
    name="books",
    period=Period.WEEK,
    tables=steps.TABLES,
    settings={"books": dict[str, BookSettings], "scenarios": tuple[Scenario, ...]},
    inputs=inputs.INPUTS,
    inputs_used=inputs.inputs_used,
    needs="dated positions in holdings/, with prices in equities/",
    follows=(NETWORK,),
    figures=_FIGURES,
    figures_query=Path(__file__).with_name("figures.sql").read_text(encoding="utf-8"),
    changes=_CHANGES,
    checks=checks.CHECKS,
    latest=(checks.LATEST,),
    faults=inputs.faults,
    report=ReportPart(
        overview.overview,
        5,
        alerts=overview.alerts,
        books=lambda history: overview.books(history, _FIGURES),
        book_page=book_page,
    ),
)
