"""The rows of book_risk: the network paper's split, from the universe's stored responses."""

from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.figures import LOW_COVERAGE
from risk_pipeline.core.results import Result
from risk_pipeline.market.quality import moved_by_replacements
from risk_pipeline.measures.network.model.responses import DayModel
from risk_pipeline.measures.network.model.splits import (
    INVESTED,
    CovarianceSplit,
    PortfolioRisk,
    Split,
    WeightedSplit,
)
from risk_pipeline.measures.network.model.stored import StoredModels
from risk_pipeline.numerics.threads import one_blas_thread
from .books import DatedBook
from .exposures import NET_ASSET_VALUE
from .funds import Funds
from .positions import Positions
from .rows import Gathering, in_words


def book_risk(
    funds: Funds,
    var_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    horizon_days: int,
    fitted_days: int,
) -> Result:
    """`var_rows` holds var_models' rows of each week's last day, fitted on `fitted_days`."""
    gathering, stored, rows = Gathering(funds, weeks), StoredModels(var_rows, horizon_days), []
    with one_blas_thread():
        for date in (date for week in weeks for date in stored.dates_in(week)[-1:]):
            day = np.datetime64(date.date())
            holders = [(book, held) for book in funds if (held := book.positions_on(day))]
            if not holders:
                continue
            model = stored.model(date)
            splits = CovarianceSplit(model), WeightedSplit(model)
            places = pd.Index(model.tickers).get_indexer(funds.prices.tickers)
            for book, held in holders:
                found = _risk(book, held, day, splits, places, fitted_days)
                if isinstance(found, str):
                    gathering.miss(book, day, found)
                else:
                    rows.append(found)
    return gathering.result(pd.DataFrame(rows), "no book holds a stock of an autoregression")


def _risk(
    book: DatedBook,
    held: Positions,
    day: np.datetime64,
    splits: tuple[Split, Split],
    places: np.ndarray,
    fitted_days: int,
) -> dict[str, Any] | str:
    """Or why there is none. `places` gives each of the panel's stocks in the model, or −1."""
    model: DayModel = splits[0].model
    (values,) = held.values(np.array([book.prices.row_of(day)]))
    if model.overflows or not values.sum() > 0:
        return "the autoregression explodes" if model.overflows else "it has no positive value"
    inside = places[held.columns] >= 0
    weights = np.zeros(len(model.tickers))
    weights[places[held.columns][inside]] = values[: held.n_stocks][inside]
    if not weights.any():
        return "it holds no stock of the universe's autoregression"
    risk = PortfolioRisk(splits[0], weights)
    if risk.void_reason:
        risk = PortfolioRisk(splits[1], weights)
    gross = np.abs(weights).sum()
    leverage = NET_ASSET_VALUE * gross / values.sum() / INVESTED
    covered = gross / np.abs(values[~held.is_cash]).sum()
    history = book.prices.market.history_on(book.prices.calendar(held.columns), day, fitted_days)
    is_moved = moved_by_replacements(
        history.returns, history.removed, values[: held.n_stocks] * inside
    )
    flags = [
        "it depends on returns that the screen replaced" * is_moved,
        risk.void_reason,
        "the autoregression is explosive" * model.explosive,
        f"only {covered:.0%} of it is in the autoregression" * int(covered < LOW_COVERAGE),
        *book.flags(held, day),
    ]
    return {
        "date": day,
        "book": book.name,
        "method": risk.split.method,
        "total": leverage * risk.total,
        "systematic": leverage * risk.systematic,
        "idiosyncratic": leverage * risk.idiosyncratic,
        "systematic_ratio": risk.systematic_ratio,
        "weight_covered": covered,
        "caution": in_words(flags),
    }
