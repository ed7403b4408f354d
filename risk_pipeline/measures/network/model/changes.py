"""The `portfolio_changes` table: why each figure moved since the week before.

The change is split by moving from one week's model to the next in steps, without refitting.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.membership import Membership, weights_on
from risk_pipeline.numerics.threads import map_on_threads
from ..settings import NetworkSettings
from .frames import DATE, frame_of
from .responses import DayModel
from .splits import portfolio_risks
from .stored import StoredModels
from .windows import MIN_ASSETS, Window

# A market may be shut for two whole weeks.
WEEKS_BACK = 3
# Returns worked out from prices carry rounding errors near 1e-16.
_CONSTANT = 1e-14

_FIGURES = [
    "total_risk",
    "systematic_risk",
    "idiosyncratic_risk",
    "systematic_ratio",
    "connectedness",
]
_METHODS = ["covariance", "weighted"]
_NUMBERS = ["previous", "value", "new_data", "old_data", "members"]
_COLUMNS = {
    "week": DATE,
    "date": DATE,
    "figure": pa.string(),
    "item": pa.string(),
    **dict.fromkeys(_NUMBERS, pa.float64()),
}


@dataclass(frozen=True, eq=False)
class _Day:
    model: DayModel
    returns: np.ndarray
    dates: np.ndarray
    weights: np.ndarray

    def among(self, tickers: list[str], lags: int) -> Self:
        """The day restricted to `tickers`, with the residual covariance recomputed."""
        if len(tickers) == len(self.model.tickers):
            return self
        kept = np.searchsorted(self.model.tickers, tickers)
        coefficients, returns = self.model.coefficients[:, kept][:, :, kept], self.returns[:, kept]
        covariance = _covariance(_residuals(returns, coefficients, lags))
        model = DayModel(tuple(tickers), coefficients, covariance, self.model.horizon)
        return replace(self, model=model, returns=returns, weights=self.weights[kept])


def portfolio_changes(
    var_rows: pd.DataFrame,
    portfolio: pd.DataFrame | None,
    weeks: pd.DatetimeIndex,
    settings: NetworkSettings,
    windows: Mapping[pd.Timestamp, Window],
) -> Result:
    """`var_rows` and `windows` hold each week's last day, from `WEEKS_BACK` before the first."""
    stored = StoredModels(var_rows, settings.horizon_days)
    holdings = None if portfolio is None else Membership(portfolio)
    results = map_on_threads(partial(_week, stored, windows, holdings, settings.lags), weeks)
    blocks = [block for its_blocks, _ in results for block in its_blocks]
    return Result(frame_of(blocks, _COLUMNS), [each for _, found in results for each in found])


def _week(
    stored: StoredModels,
    windows: Mapping[pd.Timestamp, Window],
    holdings: Membership | None,
    lags: int,
    week: pd.Timestamp,
) -> tuple[list[dict[str, Any]], list[Exclusion]]:
    def day(date: pd.Timestamp) -> _Day:
        model, window = stored.model(date), windows[date]
        return _Day(model, window.returns, window.dates, weights_on(holdings, date, model.tickers))

    ends = [stored.dates_in(week - pd.Timedelta(weeks=back))[-1:] for back in range(WEEKS_BACK + 1)]
    if not ends[0] or not any(ends[1:]):
        why = f"needs an autoregression in this week, and in one of the {WEEKS_BACK} before"
        return [], [Exclusion(week, WHOLE_PARTITION, why)]
    (date,), (earlier,) = ends[0], next(filter(None, ends[1:]))
    parts = _parts(day(earlier), day(date), lags)
    known = np.isfinite(parts).all(axis=0)
    why = "the figure is void in this week, the week before, or a step between them"
    if not known.any():
        return [], [Exclusion(week, WHOLE_PARTITION, why)]
    methods, figures = np.nonzero(known)
    block = {
        "week": week,
        "date": date,
        "figure": np.array(_FIGURES, dtype=object)[figures],
        "item": np.array(_METHODS, dtype=object)[methods],
        **dict(zip(_NUMBERS, parts[:, known], strict=True)),
    }
    undefined = [
        method for method, whole in zip(_METHODS, known.all(axis=1), strict=True) if not whole
    ]
    return [block], [Exclusion(week, method, why) for method in undefined]


def _parts(before: _Day, now: _Day, lags: int) -> np.ndarray:
    """`_NUMBERS` by method and figure."""
    previous, value = _figures(before.model, before.weights), _figures(now.model, now.weights)
    common = sorted({*before.model.tickers} & {*now.model.tickers})
    if len(common) < MIN_ASSETS or not (old := before.among(common, lags)).weights.any():
        return np.array([previous, value, 0 * value, 0 * value, value - previous])
    new, weights = now.among(common, lags), old.weights
    start = previous if old is before else _figures(old.model, weights)
    is_same_book = new is now and np.array_equal(weights, now.weights)
    end = value if is_same_book else _figures(new.model, weights)

    then, since = (_residuals(day.returns, old.model.coefficients, lags) for day in (old, new))
    entered = new.dates[lags:] > old.dates[-1]
    widened, moved = (
        _figures(replace(old.model, covariance=_covariance(residuals)), weights)
        for residuals in (np.vstack([then, since[entered]]), since)
    )
    refit = end - moved
    news = _share_of_news(old, new, lags)
    new_data, old_data = widened - start + news * refit, moved - widened + (1 - news) * refit
    return np.array([previous, value, new_data, old_data, (start - previous) + (value - end)])


def _share_of_news(old: _Day, new: _Day, lags: int) -> float:
    """The share of the change in coefficients to attribute to new data and not to old.

    Large returns drive a fit, so each side counts by its sum of squared returns.

    The old side is the days that left the window, and the screen's changes to those that stayed.
    """
    variances = np.square(np.vstack([old.returns, new.returns])).mean(axis=0)
    before, now = (
        np.square(day.returns) @ (1 / np.where(variances > 0, variances, 1)) for day in (old, new)
    )
    _, stayed_before, stayed_now = np.intersect1d(old.dates, new.dates, return_indices=True)
    entered = now[new.dates > old.dates[-1]].sum()
    # A return leaves as a response some days before it leaves as a regressor.
    left = before[old.dates < new.dates[lags]].sum()
    screened = np.abs(before[stayed_before] - now[stayed_now]).sum()
    return float(entered / (entered + left + screened)) if entered else 0.0


def _figures(model: DayModel, weights: np.ndarray) -> np.ndarray:
    if model.overflows or not weights.any():
        return np.full((len(_METHODS), len(_FIGURES)), np.nan)
    linked = model.from_others.mean()
    return np.array(
        [
            [risk.total, risk.systematic, risk.idiosyncratic, risk.systematic_ratio, linked]
            for risk in portfolio_risks(model, weights)
        ]
    )


def _residuals(returns: np.ndarray, coefficients: np.ndarray, lags: int) -> np.ndarray:
    """Before the intercept. `coefficients` may stop short of `lags`, where the rest are zero."""
    residuals = returns[lags:].copy()
    for lag, matrix in enumerate(coefficients, start=1):
        residuals -= returns[lags - lag : len(returns) - lag] @ matrix.T
    return residuals


def _covariance(residuals: np.ndarray) -> np.ndarray:
    # A constant return, such as that of cash, leaves only rounding about its mean.
    centred = np.where(np.ptp(residuals, axis=0) > _CONSTANT, residuals - residuals.mean(axis=0), 0)
    return np.asarray(centred.T @ centred / len(centred))
