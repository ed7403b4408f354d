"""The rows of book_changes: how much of a week's change is the market's, and how much trades'."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.market.panel import DAY
from risk_pipeline.measures.forecasts.model.historical import Simulation
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.numerics.threads import one_blas_thread
from .books import DatedBook
from .exposures import exposures
from .funds import Funds
from .rows import Gathering

# The figures that are explained: each one's column of book_forecasts, and its horizon.
_FIGURES = {
    "book_value_at_risk": ("value_at_risk", 1),
    "book_expected_shortfall": ("expected_shortfall", 1),
    "book_value_at_risk_20d": ("value_at_risk", 20),
}
FORECAST_COLUMNS = ("week", "date", "book", "horizon_days", "value_at_risk", "expected_shortfall")

# A day, and its values of those figures.
_Stored = tuple[np.datetime64, list[float]]


def book_changes(
    funds: Funds, forecasts: pd.DataFrame, weeks: pd.DatetimeIndex, settings: ForecastSettings
) -> Result:
    """`forecasts` holds the rows of book_forecasts for these weeks and the one before."""
    gathering, last = Gathering(funds, weeks), _last_of_each_week(forecasts)
    rows: list[dict[str, Any]] = []
    with one_blas_thread():
        for (name, week), now in last.items():
            if week >= weeks[0] and (before := last.get((name, week - pd.Timedelta(weeks=1)))):
                book = funds.books[name]
                if untraded := _untraded(book, before, now, settings):
                    rows += _changes(name, before[1], untraded, now)
                else:
                    gathering.miss(book, now[0], "last week's positions have no forecast today")
    return gathering.result(pd.DataFrame(rows), "no book has forecasts both a week before and")


def _last_of_each_week(forecasts: pd.DataFrame) -> dict[tuple[str, pd.Timestamp], _Stored]:
    if forecasts.empty:
        return {}
    latest = forecasts.groupby(["book", "week"], observed=True)["date"].transform("max")
    rows = forecasts[forecasts["date"] == latest].sort_values(["book", "week"])
    columns = [rows.loc[rows["horizon_days"] == days, name] for name, days in _FIGURES.values()]
    daily = rows[rows["horizon_days"] == 1]
    places = zip(daily["book"], daily["week"], strict=True)
    days = daily["date"].to_numpy().astype(DAY)
    return dict(zip(places, zip(days, np.column_stack(columns).tolist(), strict=True), strict=True))


def _untraded(
    book: DatedBook, before: _Stored, now: _Stored, settings: ForecastSettings
) -> list[float] | None:
    """Today's figures of last week's positions."""
    if book.place_on(before[0]) == book.place_on(now[0]):
        return now[1]
    held = book.positions_on(before[0])
    assert held is not None  # They had a forecast.
    (exposure,) = exposures(held, np.array([book.prices.row_of(now[0])]), settings)
    if exposure.obstacle(settings.min_history_days):
        return None
    simulation = Simulation(exposure.book, settings)
    return [getattr(simulation.over(days), name) for name, days in _FIGURES.values()]


def _changes(
    name: str, before: list[float], untraded: list[float], now: _Stored
) -> Iterator[dict[str, Any]]:
    for figure, previous, drifted, value in zip(_FIGURES, before, untraded, now[1], strict=True):
        yield {
            "date": now[0],
            "book": name,
            "figure": figure,
            "previous": previous,
            "value": value,
            "market_moves": drifted - previous,
            "trades": value - drifted,
        }
