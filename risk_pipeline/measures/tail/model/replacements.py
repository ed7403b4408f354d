"""Flags the tail's figures that would differ if the screen had replaced nothing."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from risk_pipeline.core.results import Result
from risk_pipeline.market.quality import LEAST_EFFECT
from ..settings import SMOOTHED_MONTHS, TailSettings
from .forecasts import tail_forecasts
from .samples import MOST_POOLED_MONTHS
from .value_at_risk import idiosyncratic_var

_KEYS = ["month", "ticker"]
_FIGURES = ["catastrophic_var", "idiosyncratic_var"]


def pooled_months(settings: TailSettings) -> int:
    """How many months before its own a value at risk may read."""
    return MOST_POOLED_MONTHS - 1 if settings.small_samples else 0


def forecast_months(settings: TailSettings) -> int:
    return settings.forecast_window_months + SMOOTHED_MONTHS - 1


def flagged_values_at_risk(
    returns: pd.DataFrame,
    residuals: pd.DataFrame,
    replaced: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
) -> Result:
    """`idiosyncratic_var`, with its flag. `replaced` is that of `MonthlyReturns`."""
    compute = partial(idiosyncratic_var, settings=settings)
    found = compute(returns, residuals, months)
    return _with_flag(found, compute, returns, residuals, replaced, pooled_months(settings))


def flagged_forecasts(
    returns: pd.DataFrame,
    residuals: pd.DataFrame,
    screened: pd.DataFrame,
    replaced: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
) -> Result:
    def unscreened(returns: pd.DataFrame, residuals: pd.DataFrame, own: pd.DatetimeIndex) -> Result:
        return tail_forecasts(returns, residuals, screened[:0], own, settings)

    found = tail_forecasts(returns, residuals, screened, months, settings)
    return _with_flag(found, unscreened, returns, residuals, replaced, forecast_months(settings))


def _with_flag(
    result: Result,
    compute: Callable[[pd.DataFrame, pd.DataFrame, pd.DatetimeIndex], Result],
    returns: pd.DataFrame,
    residuals: pd.DataFrame,
    replaced: pd.DataFrame,
    months_back: int,
) -> Result:
    """`result` with the column `replaced`. `compute` makes its rows again from other returns."""
    rows = result.rows.assign(replaced=False)
    months = pd.DatetimeIndex(rows["month"].unique())
    months = months[[not within(replaced, month, months_back).empty for month in months]]
    if len(months):
        restored = _as_reported(
            returns, residuals, replaced[replaced["month"].isin(returns["month"])]
        )
        other = compute(*restored, months).rows.set_index(["month", "region"])[_FIGURES]
        other = other.reindex(pd.MultiIndex.from_frame(rows[["month", "region"]])).to_numpy()
        effects = (rows[_FIGURES] - other).abs() > LEAST_EFFECT * rows[_FIGURES].abs()
        rows["replaced"] = effects.any(axis=1)
    return Result(rows, result.exclusions)


def within(replaced: pd.DataFrame, month: pd.Timestamp, months_back: int) -> pd.DataFrame:
    """The replacements that became known in that month, or in so many before it."""
    return replaced[replaced["known"].between(month - pd.DateOffset(months=months_back), month)]


def _as_reported(
    returns: pd.DataFrame, residuals: pd.DataFrame, replaced: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The factors are not fitted again: all of a false move counts as the stock's own."""
    replaced = replaced[replaced["known"] == replaced["month"]].drop_duplicates(_KEYS, keep="last")
    is_out = replaced["used"].isna()
    shifts = (replaced["reported"] - replaced["used"]).set_axis(_index(replaced))[
        ~is_out.to_numpy()
    ]

    def shifted(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
        shift = shifts.reindex(_index(rows), fill_value=0).to_numpy()
        return rows.assign(**{column: rows[column] + shift for column in columns})

    out = replaced[is_out].assign(unconfirmed=False, leverage=0.0)
    own = out["reported"] - out["month"].map(returns.groupby("month")["excess_return"].median())
    out = out.assign(excess_return=out["reported"], residual=own, residual_in_sample=own)
    modelled = out[out["month"].isin(residuals["month"])]
    return (
        pd.concat([shifted(returns, "excess_return"), out.filter(returns.columns)]),
        pd.concat(
            [
                shifted(residuals, "residual", "residual_in_sample"),
                modelled.filter(residuals.columns),
            ]
        ),
    )


def _index(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[_KEYS].astype({"ticker": str}))
