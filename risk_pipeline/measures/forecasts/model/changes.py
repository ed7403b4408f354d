"""The rows of forecast_changes: why each week's forecasts differ from the week before's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.market import Market
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import ForecastSettings
from .book import RECENT_DAYS, Book, Coverage
from .historical import Simulation
from .tables import Forecaster, with_weeks

_FIGURES = ["forecast_volatility", "value_at_risk", "expected_shortfall", "long_value_at_risk"]

# A day, and its values of those figures.
_Stored = tuple[np.datetime64, np.ndarray]


def forecast_changes(
    forecaster: Forecaster, forecasts: pd.DataFrame, weeks: pd.DatetimeIndex
) -> Result:
    """`forecasts` holds the rows of risk_forecasts for these weeks and the one before."""
    last = _last_of_each_week(forecasts)
    rows: list[dict[str, Any]] = []
    exclusions = []
    with one_blas_thread():
        for week in weeks:
            before, now = last.get(week - pd.Timedelta(weeks=1)), last.get(week)
            if before and now:
                rows += _changes(forecaster, before, now)
            else:
                reason = "needs a forecast in this week and in the week before"
                exclusions.append(Exclusion(week, WHOLE_PARTITION, reason))
    return Result(with_weeks(pd.DataFrame(rows)), exclusions)


def _last_of_each_week(forecasts: pd.DataFrame) -> dict[pd.Timestamp, _Stored]:
    rows = forecasts.sort_values(["date", "horizon_days"]).to_dict("records")
    return {
        pd.Timestamp(day["week"]): (
            np.datetime64(day["date"], "D"),
            np.array(
                [
                    day["volatility"],
                    day["value_at_risk"],
                    day["expected_shortfall"],
                    long["value_at_risk"],
                ]
            ),
        )
        for day, long in zip(rows[::2], rows[1::2], strict=True)
    }


def _changes(forecaster: Forecaster, before: _Stored, now: _Stored) -> Iterator[dict[str, Any]]:
    """Three steps: today's book on last week's history, adding the new days, dropping the old."""
    market, settings = forecaster.market, forecaster.settings
    (earlier, previous), (day, value) = before, now
    new_days = int((market.history(day, RECENT_DAYS).dates > earlier).sum())
    book = Book.of(market, day, forecaster.length + new_days)
    extended = _figures(book, settings)
    is_same_book = _held_on(market, earlier, book)
    rebalanced = previous if is_same_book else _figures(book.until(earlier), settings)
    for at, figure in enumerate(_FIGURES):
        yield {
            "date": day,
            "figure": figure,
            "item": None,
            "previous": previous[at],
            "value": value[at],
            "new_data": extended[at] - rebalanced[at],
            "old_data": value[at] - extended[at],
            "members": rebalanced[at] - previous[at],
        }


def _figures(book: Book, settings: ForecastSettings) -> np.ndarray:
    simulation = Simulation(book, settings)
    day, long = simulation.one_day(), simulation.over(settings.long_horizon_days)
    return np.array([day.volatility, day.value_at_risk, day.expected_shortfall, long.value_at_risk])


def _held_on(market: Market, day: np.datetime64, book: Book) -> bool:
    history = market.history(day, RECENT_DAYS)
    coverage = Coverage.of(market, day, history)
    tickers = tuple(history.tickers[column] for column in np.flatnonzero(coverage.covered))
    return tickers == book.tickers and np.allclose(coverage.weights, book.weights, 1e-12, 0)
