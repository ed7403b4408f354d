"""The tables that come from stored `var_models` rows. Nothing here refits, or imports numba."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.models.network.frames import DATE, NUMBERS, Lists, frame_of
from risk_pipeline.models.network.holdings import Holdings
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline.models.network.responses import DayModel, side_by_side
from risk_pipeline.models.network.splits import PortfolioRisk, is_positive_semidefinite, splits
from risk_pipeline.models.network.stored import StoredModels
from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.models.threads import map_on_threads

# Past this sum of squared moving-average terms, a risk could overflow.
LARGEST_SQUARES = 1e200

_Block = dict[str, Any]
_DayRows = Callable[[pd.Timestamp, DayModel], list[_Block]]


class _DayLeftOut(Exception):
    """A day has no rows in a table. The message is the reason."""


def day_model(var_rows: pd.DataFrame, settings: NetworkSettings) -> DayModel:
    """The model in one day's `var_models` rows: its tickers, Θ, ω and D."""
    (date,) = var_rows["date"].unique()
    return StoredModels(var_rows, settings.horizon_days).model(pd.Timestamp(date))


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
    stored = StoredModels(var_rows, settings.horizon_days)
    results = map_on_threads(partial(_week_rows, stored, day_rows, days), weeks)
    blocks = [block for its_blocks, _ in results for block in its_blocks]
    exclusions = [item for _, its_exclusions in results for item in its_exclusions]
    return Result(frame_of(blocks, {"week": DATE, "date": DATE, **columns}), exclusions)


def _week_rows(
    stored: StoredModels, day_rows: _DayRows, days: slice, week: pd.Timestamp
) -> tuple[list[_Block], list[Exclusion]]:
    blocks, exclusions = [], []
    why_empty = "var_models has no autoregression in this week"
    for date in stored.dates_in(week)[days]:
        try:
            model = _bounded(stored.model(date))
            blocks += [{"week": week, "date": date, **block} for block in day_rows(date, model)]
        except _DayLeftOut as reason:
            why_empty = str(reason)
            exclusions.append(Exclusion(week, f"{date:%Y-%m-%d}", why_empty))
    if not blocks:
        exclusions.append(Exclusion(week, WHOLE_PARTITION, why_empty))
    return blocks, exclusions


def _bounded(model: DayModel) -> DayModel:
    with np.errstate(over="ignore", invalid="ignore"):
        terms = side_by_side(model.moving_average)
        if not np.vdot(terms, terms) < LARGEST_SQUARES:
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
