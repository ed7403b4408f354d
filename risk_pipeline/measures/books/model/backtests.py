"""The rows of book_backtests: each book's realised losses, judged as the portfolio's are."""

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.market.panel import DAY
from risk_pipeline.measures.forecasts.model import backtest
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from .benchmarks import HORIZONS
from .books import DatedBook
from .funds import Funds
from .rows import Gathering

FORECAST_COLUMNS = ("date", "book", *backtest.FORECAST_COLUMNS)


def weeks_read(settings: ForecastSettings) -> int:
    return backtest.weeks_read(_over_longest_horizon(settings))


def book_backtests(
    funds: Funds, forecasts: pd.DataFrame, weeks: pd.DatetimeIndex, settings: ForecastSettings
) -> Result:
    """`forecasts` holds the rows of book_forecasts from `weeks_read` before the first week."""
    gathering, frames = Gathering(funds, weeks), []
    for name, its in forecasts.groupby("book", observed=True):
        known = _outcomes(funds.books[str(name)], its, gathering.last)
        for _, rows in known.groupby("horizon_days"):
            judged = backtest.judged(rows, _over_longest_horizon(settings), since=weeks[0])
            frames += [judged.drop(columns="week").assign(book=name)] if len(judged) else []
    rows = pd.concat(frames) if frames else pd.DataFrame()
    return gathering.result(rows, "no forecast's horizon ends")


def _outcomes(book: DatedBook, forecasts: pd.DataFrame, last: np.datetime64) -> pd.DataFrame:
    forecasts = forecasts.sort_values(["date", "horizon_days"])
    made, dates = forecasts["date"].to_numpy().astype(DAY), book.prices.dates
    stretches = list(book.stretches(made[0], last))
    rows = np.concatenate([stretch.rows for stretch in stretches])
    ended, ends = backtest.horizon_ends(dates[rows], made, forecasts["horizon_days"].to_numpy())
    starts, ends = dates.searchsorted(made[ended]), rows[ends]
    losses, doubts = np.empty(len(starts)), np.empty(len(starts))
    for stretch in stretches:
        its = slice(*starts.searchsorted([stretch.rows[0], stretch.rows[-1] + 1]))
        if its.start < its.stop:
            losses[its], doubts[its] = stretch.positions.losses(starts[its], ends[its])
    found = backtest.outcome_rows(forecasts[ended], dates[ends], losses, doubts)
    # A loss is unknown if its last day lacks an exchange rate.
    return found.dropna(subset="realised_loss")


def _over_longest_horizon(settings: ForecastSettings) -> ForecastSettings:
    return settings.model_copy(update={"long_horizon_days": HORIZONS[-1]})
