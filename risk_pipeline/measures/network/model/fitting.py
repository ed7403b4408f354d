"""The `var_models` table: every window's autoregression, an equation to a row."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.results import Result
from risk_pipeline.numerics.threads import Mapper, map_on_threads
from ..settings import NetworkSettings
from .autoregression import Autoregression, fit_autoregression
from .frames import DATE, INTEGERS, NUMBERS, Lists, frame_of
from .windows import WeekOfWindows, Window

COLUMNS = {
    "week": DATE,
    "date": DATE,
    "ticker": pa.string(),
    "position": pa.int32(),
    "nonzero": pa.int32(),
    "penalty": pa.float64(),
    "intercept": pa.float64(),
    "regressor_positions": INTEGERS,
    "regressor_lags": INTEGERS,
    "coefficients": NUMBERS,
    "covariances": NUMBERS,
    "converged": pa.bool_(),
    "explosive": pa.bool_(),
}


def var_models(
    weeks: Sequence[WeekOfWindows], settings: NetworkSettings, mapper: Mapper | None = None
) -> Result:
    """Fit every window of `weeks`, on local threads unless `mapper` sends them elsewhere."""
    windows = [(week.week, window) for week in weeks for window in week.windows]
    for _, window in windows:
        _require_enough_days(window, settings)
    fits = (mapper or map_on_threads)(
        partial(fit_autoregression, settings=settings), [window.returns for _, window in windows]
    )
    blocks = [_rows(*window, fit) for window, fit in zip(windows, fits, strict=True)]
    return Result(frame_of(blocks, COLUMNS), [item for week in weeks for item in week.exclusions])


def _require_enough_days(window: Window, settings: NetworkSettings) -> None:
    n_assets, n_days = len(window.tickers), len(window.returns) - settings.lags
    n_coefficients = n_assets * settings.lags + 1
    if settings.estimator == "ols" and n_days <= n_coefficients:
        raise InputError(
            f'network.estimator = "ols" needs more rows than coefficients, but the window ending '
            f"{window.date:%Y-%m-%d} has {n_days} rows for {n_coefficients} coefficients "
            f"({n_assets} assets × {settings.lags} lags, and an intercept). "
            'In risk.toml, use estimator = "lasso", more window_days or fewer lags.'
        )


def _rows(week: pd.Timestamp, window: Window, fit: Autoregression) -> dict[str, Any]:
    n_assets = len(window.tickers)
    lags, columns = np.divmod(fit.regressors, n_assets)
    return {
        "week": week,
        "date": window.date,
        "ticker": np.array(window.tickers, dtype=object),
        "position": np.arange(1, n_assets + 1),
        "nonzero": fit.nonzero,
        "penalty": fit.penalties,
        "intercept": fit.intercepts,
        "regressor_positions": Lists(columns + 1, fit.nonzero),
        "regressor_lags": Lists(lags + 1, fit.nonzero),
        "coefficients": Lists(fit.coefficients, fit.nonzero),
        "covariances": Lists.of_rows(fit.covariance),
        "converged": fit.converged,
        "explosive": fit.explosive,
    }
