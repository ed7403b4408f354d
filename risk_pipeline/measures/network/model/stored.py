"""Stored `var_models` rows, turned back into each day's model."""

import numpy as np
import pandas as pd

from risk_pipeline.market.panel import DAY
from .frames import cells
from .responses import DayModel

_SCALARS = ("ticker", "nonzero", "explosive", "converged")
_LISTS = ("regressor_lags", "regressor_positions", "coefficients", "covariances")


class StoredModels:
    """The rows as NumPy arrays, because slicing a frame costs more than a day's algebra."""

    def __init__(self, var_rows: pd.DataFrame, horizon: int) -> None:
        dates = var_rows["date"].to_numpy().astype(DAY)
        order = np.lexsort([var_rows["position"].to_numpy(dtype=int), dates])
        self._dates, self._horizon = dates[order], horizon
        self._columns = {name: var_rows[name].to_numpy()[order] for name in _SCALARS}
        self._columns |= {name: cells(var_rows[name])[order] for name in _LISTS}

    def dates_in(self, week: pd.Timestamp) -> list[pd.Timestamp]:
        return list(map(pd.Timestamp, np.unique(self._dates[self._rows(week, n_days=7)])))

    def model(self, date: pd.Timestamp) -> DayModel:
        rows = self._rows(date, n_days=1)
        day = {name: column[rows] for name, column in self._columns.items()}
        lags, positions, values, covariances = (np.concatenate(day[name]) for name in _LISTS)
        n_assets = len(day["ticker"])
        coefficients = np.zeros((int(np.asarray(lags).max(initial=1)), n_assets, n_assets))
        equations = np.repeat(np.arange(n_assets), day["nonzero"].astype(int))
        coefficients[lags.astype(int) - 1, equations, positions.astype(int) - 1] = values
        return DayModel(
            tickers=tuple(day["ticker"]),
            coefficients=coefficients,
            covariance=np.asarray(covariances).reshape(n_assets, n_assets),
            horizon=self._horizon,
            explosive=bool(day["explosive"].any()),
            converged=bool(day["converged"].all()),
        )

    def _rows(self, first: pd.Timestamp, n_days: int) -> slice:
        start = np.datetime64(first.date())
        return slice(*np.searchsorted(self._dates, start + np.array([0, n_days])))
