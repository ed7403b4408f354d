"""The tables that come from stored `var_models` rows. Nothing here refits, or imports numba."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.membership import Membership, weights_on
from risk_pipeline.market.quality import (
    depends_on_unconfirmed,
    moved_by_replacements,
    stopped_in_words,
)
from risk_pipeline.numerics.threads import map_on_threads
from ..settings import NetworkSettings
from .frames import DATE, NUMBERS, Lists, frame_of
from .noise import connectedness_floor, systematic_ratio_floor
from .responses import DayModel
from .splits import PortfolioRisk, portfolio_risks
from .stored import StoredModels
from .windows import Window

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
    var_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
    margins_only: Collection[pd.Timestamp] = (),
) -> Result:
    """Each day's connectedness table D, an asset to a row. Weeks in `margins_only` omit it."""
    columns = {
        "ticker": pa.string(),
        "position": pa.int32(),
        "shares": NUMBERS,
        **dict.fromkeys(["to_others", "from_others", "net"], pa.float64()),
    }
    return _table(var_rows, weeks, settings, partial(_connectedness_rows, margins_only), columns)


def portfolio_risk(
    var_rows: pd.DataFrame,
    portfolio: pd.DataFrame | None,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
    windows: Mapping[pd.Timestamp, Window] | None = None,
) -> Result:
    """Each day's total, systematic and idiosyncratic risk, by both methods.

    Without the days' `windows`, `unconfirmed`, `replaced` and `stopped` are unknown.
    """
    figures = ["total", "systematic", "idiosyncratic", "systematic_ratio", "scale"]
    flags = ["total_psd", "systematic_psd", "idiosyncratic_psd", "explosive", "converged"]
    columns = {
        "method": pa.string(),
        "assets": pa.int32(),
        **dict.fromkeys([*figures, "diversification", "connectedness"], pa.float64()),
        **dict.fromkeys(flags, pa.bool_()),
        "holdings": pa.int32(),
        "weight_covered": pa.float64(),
        "unconfirmed": pa.bool_(),
        "void_reason": pa.string(),
        **dict.fromkeys(["connectedness_floor", "systematic_ratio_floor"], pa.float64()),
        "replaced": pa.bool_(),
        "stopped": pa.string(),
    }
    day_rows = partial(_risk_rows, _holdings(portfolio), windows or {}, settings)
    return _table(var_rows, weeks, settings, day_rows, columns)


def risk_contributions(
    var_rows: pd.DataFrame,
    portfolio: pd.DataFrame | None,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
) -> Result:
    """Each asset's part in each day's systematic risk, by both methods."""
    figures = ["weight", "contribution", "share", "to_others", "from_others"]
    columns = {"method": pa.string(), "ticker": pa.string(), **dict.fromkeys(figures, pa.float64())}
    columns["void_reason"] = pa.string()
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
    if model.overflows:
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


def _connectedness_rows(
    margins_only: Collection[pd.Timestamp], date: pd.Timestamp, model: DayModel
) -> list[_Block]:
    is_kept = date - pd.Timedelta(days=date.weekday()) not in margins_only
    return [
        {
            "ticker": np.array(model.tickers, dtype=object),
            "position": np.arange(1, len(model.tickers) + 1),
            "shares": Lists.of_rows(
                model.connectedness if is_kept else np.zeros((len(model.tickers), 0))
            ),
            "to_others": model.to_others,
            "from_others": model.from_others,
            "net": model.to_others - model.from_others,
        }
    ]


def _holdings(portfolio: pd.DataFrame | None) -> Membership | None:
    return None if portfolio is None else Membership(portfolio)


def _risks(holdings: Membership | None, date: pd.Timestamp, model: DayModel) -> list[PortfolioRisk]:
    weights = weights_on(holdings, date, model.tickers)
    if not weights.any():
        raise _DayLeftOut(f"all {len(weights)} assets in the window have a weight of zero")
    return portfolio_risks(model, weights)


def _risk_rows(
    holdings: Membership | None,
    windows: Mapping[pd.Timestamp, Window],
    settings: NetworkSettings,
    date: pd.Timestamp,
    model: DayModel,
) -> list[_Block]:
    risks, n_assets = _risks(holdings, date, model), len(model.tickers)
    shared = {
        "connectedness": model.from_others.mean(),
        "explosive": model.explosive,
        "converged": model.converged,
        **_coverage(holdings, windows.get(date), date, model),
        **_quality(holdings, windows.get(date), risks[0].weights),
        "connectedness_floor": connectedness_floor(n_assets, settings.window_days, settings),
        "systematic_ratio_floor": systematic_ratio_floor(n_assets, settings.window_days, settings),
    }
    flags = ("total_psd", "systematic_psd", "idiosyncratic_psd")
    return [
        {
            "method": risk.split.method,
            "total": risk.total,
            "systematic": risk.systematic,
            "idiosyncratic": risk.idiosyncratic,
            "systematic_ratio": risk.systematic_ratio,
            "scale": risk.scale,
            "diversification": risk.diversification,
            "void_reason": risk.void_reason,
            **dict(zip(flags, risk.split.definiteness(), strict=True)),
            **shared,
        }
        for risk in risks
    ]


def _coverage(
    holdings: Membership | None, window: Window | None, date: pd.Timestamp, model: DayModel
) -> _Block:
    priced = [ticker for ticker in model.tickers if not (window and ticker in window.stopped)]
    if holdings is None:
        assets = len(model.tickers)
        count = assets + (window.left_out if window else 0)
        return {"assets": assets, "holdings": count, "weight_covered": len(priced) / count}
    # The model covers the universe, which may be wider or narrower than the portfolio.
    held = holdings.on(np.datetime64(date.date()))
    left_out = sorted({*held} - {*priced})
    inside, outside = (
        np.abs(weights_on(holdings, date, tickers)).sum() for tickers in (priced, left_out)
    )
    return {
        "assets": len({*held} & {*model.tickers}),
        "holdings": len(held),
        "weight_covered": inside / (inside + outside),
    }


def _quality(holdings: Membership | None, window: Window | None, weights: np.ndarray) -> _Block:
    if window is None:
        return dict.fromkeys(["unconfirmed", "replaced", "stopped"])
    marks = window.unconfirmed
    return {
        "unconfirmed": marks is not None and depends_on_unconfirmed(window.returns, marks, weights),
        "replaced": moved_by_replacements(window.returns, window.removed, weights),
        "stopped": stopped_in_words(window.stopped, holdings, window.date),
    }


def _contribution_rows(
    holdings: Membership | None, date: pd.Timestamp, model: DayModel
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
                "void_reason": risk.void_reason,
            }
        )
    return blocks
