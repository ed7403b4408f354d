"""The tables that come from stored `var_models` rows. Nothing here refits, or imports numba."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.models.network.blas import one_blas_thread
from risk_pipeline.models.network.frames import DATE, NUMBERS, Lists, flattened, frame_of
from risk_pipeline.models.network.holdings import Holdings
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline.models.network.responses import DayModel
from risk_pipeline.models.network.splits import PortfolioRisk, is_positive_semidefinite, splits
from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion, Result

# Squares of larger responses, summed over assets and shocks, could overflow.
LARGEST_RESPONSE = 1e100

_Block = dict[str, Any]
_DayRows = Callable[[pd.Timestamp, DayModel], list[_Block]]


class _DayLeftOut(Exception):
    """A day has no rows in a table. The message is the reason."""


def day_model(var_rows: pd.DataFrame, settings: NetworkSettings) -> DayModel:
    """The model in one day's `var_models` rows: its tickers, Θ, ω and D."""
    rows = var_rows.sort_values("position")
    n_assets = len(rows)
    lags = flattened(rows["regressor_lags"], int)
    coefficients = np.zeros((lags.max(initial=1), n_assets, n_assets))
    equations = np.repeat(np.arange(n_assets), rows["nonzero"].to_numpy(dtype=int))
    columns = flattened(rows["regressor_positions"], int) - 1
    coefficients[lags - 1, equations, columns] = flattened(rows["coefficients"], float)
    return DayModel(
        tickers=tuple(rows["ticker"].tolist()),
        coefficients=coefficients,
        covariance=flattened(rows["covariances"], float).reshape(n_assets, n_assets),
        horizon=settings.horizon_days,
        explosive=bool(rows["explosive"].any()),
        converged=bool(rows["converged"].all()),
    )


def var_covariance_arrays(
    var_rows: pd.DataFrame, weeks: pd.DatetimeIndex, settings: NetworkSettings
) -> Result:
    """Θ on each week's last trading day, an asset and a shock to a row."""
    columns = {"ticker": pa.string(), "shock": pa.string(), "response": NUMBERS}
    return _table(var_rows, weeks, settings, _response_rows, columns, days=slice(-1, None))


def connectedness(
    var_rows: pd.DataFrame, weeks: pd.DatetimeIndex, settings: NetworkSettings
) -> Result:
    """Each day's connectedness table D, an asset to a row."""
    columns = {
        "ticker": pa.string(),
        "position": pa.int32(),
        "shares": NUMBERS,
        **dict.fromkeys(["to_others", "from_others", "net"], pa.float64()),
    }
    return _table(var_rows, weeks, settings, _connectedness_rows, columns)


def portfolio_risk(
    var_rows: pd.DataFrame,
    portfolio: pd.DataFrame | None,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
) -> Result:
    """Each day's total, systematic and idiosyncratic risk, by both methods."""
    figures = ["total", "systematic", "idiosyncratic", "systematic_ratio", "scale"]
    flags = ["total_psd", "systematic_psd", "idiosyncratic_psd", "explosive", "converged"]
    columns = {
        "method": pa.string(),
        "assets": pa.int32(),
        **dict.fromkeys([*figures, "diversification", "connectedness"], pa.float64()),
        **dict.fromkeys(flags, pa.bool_()),
    }
    return _table(var_rows, weeks, settings, partial(_risk_rows, _holdings(portfolio)), columns)


def risk_contributions(
    var_rows: pd.DataFrame,
    portfolio: pd.DataFrame | None,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
) -> Result:
    """Each asset's part in each day's systematic risk, by both methods."""
    figures = ["weight", "contribution", "share", "to_others", "from_others"]
    columns = {"method": pa.string(), "ticker": pa.string(), **dict.fromkeys(figures, pa.float64())}
    day_rows = partial(_contribution_rows, _holdings(portfolio))
    return _table(var_rows, weeks, settings, day_rows, columns)


def _table(
    var_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
    day_rows: _DayRows,
    columns: Mapping[str, pa.DataType],
    days: slice = slice(None),
) -> Result:
    blocks: list[_Block] = []
    exclusions: list[Exclusion] = []
    with one_blas_thread():
        for week, its_days in _days_by_week(var_rows, weeks):
            n_before, why_empty = len(blocks), "var_models has no autoregression in this week"
            for date, rows in its_days[days]:
                try:
                    model = _bounded(day_model(var_rows.iloc[rows], settings))
                    blocks += [{"week": week, "date": date, **b} for b in day_rows(date, model)]
                except _DayLeftOut as reason:
                    why_empty = str(reason)
                    exclusions.append(Exclusion(week, f"{date:%Y-%m-%d}", why_empty))
            if len(blocks) == n_before:
                exclusions.append(Exclusion(week, WHOLE_PARTITION, why_empty))
    return Result(frame_of(blocks, {"week": DATE, "date": DATE, **columns}), exclusions)


def _days_by_week(
    var_rows: pd.DataFrame, weeks: pd.DatetimeIndex
) -> Iterator[tuple[pd.Timestamp, list[tuple[pd.Timestamp, np.ndarray]]]]:
    """Each week with its dates in order, and the places of each date's rows."""
    rows_of = var_rows.groupby("date").indices if len(var_rows) else {}
    for week in weeks:
        dates = (week + pd.Timedelta(days=day) for day in range(7))
        yield week, [(date, rows_of[date]) for date in dates if date in rows_of]


def _bounded(model: DayModel) -> DayModel:
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.abs(model.moving_average).max() < LARGEST_RESPONSE:
            raise _DayLeftOut(f"the autoregression explodes: it overflows in {model.horizon} days")
    return model


def _response_rows(_date: pd.Timestamp, model: DayModel) -> list[_Block]:
    tickers = np.array(model.tickers, dtype=object)
    return [
        {
            "ticker": np.repeat(tickers, len(tickers)),
            "shock": np.tile(tickers, len(tickers)),
            "response": Lists.of_rows(model.responses.reshape(model.horizon, -1).T),
        }
    ]


def _connectedness_rows(_date: pd.Timestamp, model: DayModel) -> list[_Block]:
    return [
        {
            "ticker": np.array(model.tickers, dtype=object),
            "position": np.arange(1, len(model.tickers) + 1),
            "shares": Lists.of_rows(model.connectedness),
            "to_others": model.to_others,
            "from_others": model.from_others,
            "net": model.to_others - model.from_others,
        }
    ]


def _holdings(portfolio: pd.DataFrame | None) -> Holdings | None:
    return None if portfolio is None else Holdings(portfolio)


def _risks(holdings: Holdings | None, date: pd.Timestamp, model: DayModel) -> list[PortfolioRisk]:
    weights = np.ones(len(model.tickers))
    if holdings:
        weights = holdings.weights(np.datetime64(date.date()), model.tickers)
    if not weights.any():
        raise _DayLeftOut(f"all {len(weights)} assets in the window have a weight of zero")
    return [PortfolioRisk(split, model.forecast_error, weights) for split in splits(model)]


def _risk_rows(holdings: Holdings | None, date: pd.Timestamp, model: DayModel) -> list[_Block]:
    return [
        {
            "method": risk.split.method,
            "assets": len(model.tickers),
            "total": risk.total,
            "systematic": risk.systematic,
            "idiosyncratic": risk.idiosyncratic,
            "systematic_ratio": risk.systematic_ratio,
            "scale": risk.scale,
            "diversification": risk.diversification,
            "connectedness": model.from_others.mean(),
            **{
                f"{part}_psd": is_positive_semidefinite(getattr(risk.split, part), risk.split.total)
                for part in ("total", "systematic", "idiosyncratic")
            },
            "explosive": model.explosive,
            "converged": model.converged,
        }
        for risk in _risks(holdings, date, model)
    ]


def _contribution_rows(
    holdings: Holdings | None, date: pd.Timestamp, model: DayModel
) -> list[_Block]:
    blocks = []
    for risk in _risks(holdings, date, model):
        contributions = risk.contributions()
        blocks.append(
            {
                "method": risk.split.method,
                "ticker": np.array(model.tickers, dtype=object),
                "weight": risk.weights,
                "contribution": contributions,
                "share": contributions / (risk.systematic or np.nan),
                "to_others": model.to_others,
                "from_others": model.from_others,
            }
        )
    return blocks
