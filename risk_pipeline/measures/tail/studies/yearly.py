"""A year's pooled losses: the fit above a fixed threshold, and mean residual life."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..model.intervals import around, interval_columns
from ..model.pareto import PLOTTING_OFFSET, excess_quantile, from_moments
from ..settings import TailSettings, TailStudySettings
from .losses import LossHistory
from .resampling import from_logarithm, studentised_interval

WHOLE_SAMPLE = "All"
# With fewer months that have an excess, too many resamples have none.
MIN_MONTHS_FOR_INTERVAL = 6
_LIFE_THRESHOLDS = np.arange(51) / 100


class PooledTail:
    """The tail fit of any resample of some months, at a cost that ignores the number of stocks.

    The fit needs Σy and Σ i·y₍ᵢ₎. The second is (Σy + Σ max(y, y′))/2 over all ordered pairs,
    so it is a quadratic form in how often each month is drawn.
    """

    def __init__(self, months: Sequence[np.ndarray], threshold: float, confidence: float) -> None:
        excesses = [losses[losses > threshold] - threshold for losses in months]
        self._threshold = threshold
        self._confidence = confidence
        self.n_losses = np.array([len(losses) for losses in months])
        self.n_excesses = np.array([len(each) for each in excesses])
        pooled = np.concatenate(excesses)
        order = np.argsort(pooled, kind="stable")
        in_month = np.repeat(np.eye(len(months)), self.n_excesses, axis=0)[order]
        by_month = in_month * pooled[order, None]
        self._sums = by_month.sum(axis=0)
        ranked = by_month.T @ (in_month.cumsum(axis=0) - in_month / 2)
        self._pair_maxima = ranked + ranked.T

    def estimates(self) -> np.ndarray:
        """VaR, ξ and σ. The VaR is NaN if it lies below the threshold, where no tail was fitted."""
        estimates = self._fit(np.ones(len(self._sums)))
        if estimates[0] < self._threshold:
            estimates[0] = np.nan
        return estimates

    def intervals(self, generator: np.random.Generator, settings: TailStudySettings) -> np.ndarray:
        """Rows low and high, columns as in `estimates`."""
        if (self.n_excesses > 0).sum() < MIN_MONTHS_FOR_INTERVAL:
            return np.full((2, 3), np.nan)
        ends = studentised_interval(self._jackknife, len(self._sums), generator, settings)
        ends[:, [0, 2]] = from_logarithm(ends[:, [0, 2]])
        ends[:, 1] = -ends[::-1, 1]
        return around(self.estimates(), *ends)

    def _fit(self, counts: np.ndarray) -> np.ndarray:
        # The rare resample with no excess is given one of almost nothing.
        k = np.maximum(counts @ self.n_excesses, 1)
        total = np.maximum(counts @ self._sums, 1e-9)
        ranked = np.maximum((((counts @ self._pair_maxima) * counts).sum(-1) + total) / 2, total)
        a0 = total / k
        xi, sigma = from_moments(a0, a0 - (ranked - PLOTTING_OFFSET * total) / k**2)
        survival = (1 - self._confidence) * (counts @ self.n_losses) / k
        return np.stack(
            [self._threshold + excess_quantile(xi, sigma, survival), xi, sigma], axis=-1
        )

    def _studentised_scale(self, counts: np.ndarray) -> np.ndarray:
        """ln VaR, −ξ and ln σ: a crash raises all three, and the upper end allows for one."""
        fits = self._fit(counts)
        # A calm resample's VaR is extrapolated below the threshold, and must stay positive.
        fits[..., 0] = np.log(np.maximum(fits[..., 0], self._threshold / 2))
        fits[..., 1] *= -1
        fits[..., 2] = np.log(fits[..., 2])
        return fits

    def _jackknife(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n_months = counts.shape[-1]
        one_left_out = self._studentised_scale(
            np.maximum(counts[..., None, :] - np.eye(n_months), 0)
        )
        weights = counts[..., None] / n_months
        deviations = one_left_out - (weights * one_left_out).sum(axis=-2, keepdims=True)
        variance = (n_months - 1) * (weights * deviations**2).sum(axis=-2)
        return self._studentised_scale(counts), np.sqrt(variance)


def yearly_fits(
    history: LossHistory,
    monthly: pd.DataFrame,
    settings: TailSettings,
    study_settings: TailStudySettings,
) -> pd.DataFrame:
    """`monthly` holds the history's monthly intervals. Years with too few excesses get no row."""
    threshold = study_settings.yearly_threshold
    rows: list[dict[str, Any]] = []
    for year, months in history.months_by_year().items():
        tail = PooledTail([history.losses[m] for m in months], threshold, settings.confidence)
        if tail.n_excesses.sum() < settings.min_excesses:
            continue
        estimates = tail.estimates()
        intervals = tail.intervals(history.generator(study_settings.seed, year), study_settings)
        this_year = monthly[monthly["month"].dt.year == year] if len(monthly) else monthly
        rows.append(
            {
                "year": year,
                **history.key,
                "months": len(months),
                "returns": tail.n_losses.sum(),
                "threshold": threshold,
                "excesses": tail.n_excesses.sum(),
                **interval_columns(estimates, intervals),
                "ratio": estimates[0]
                / _matched_value_at_risk(history, months, threshold, settings),
                "xi_intervals_intersect": intervals_intersect(this_year, "xi"),
                "sigma_intervals_intersect": intervals_intersect(this_year, "sigma"),
                "high_leverage": not history.flagged.isdisjoint(months),
            }
        )
    return pd.DataFrame(rows)


def intervals_intersect(monthly: pd.DataFrame, measure: str) -> bool | None:
    if len(monthly) < 2:
        return None
    return bool(monthly[f"{measure}_low"].max() <= monthly[f"{measure}_high"].min())


def _matched_value_at_risk(
    history: LossHistory, months: list[pd.Timestamp], threshold: float, settings: TailSettings
) -> float:
    if not history.matched_losses:
        return np.nan
    tail = PooledTail([history.matched_losses[m] for m in months], threshold, settings.confidence)
    return tail.estimates()[0] if tail.n_excesses.sum() >= settings.min_excesses else np.nan


def mean_residual_life(history: LossHistory, min_excesses: int) -> pd.DataFrame:
    """mean(loss − u | loss > u) for u from 0 to 0.50: linear in u where the tail is Pareto."""
    periods = {str(year): months for year, months in history.months_by_year().items()}
    tables = []
    for period, months in {WHOLE_SAMPLE: list(history.losses), **periods}.items():
        ordered = np.sort(np.concatenate([history.losses[month] for month in months]))
        counts = len(ordered) - np.searchsorted(ordered, _LIFE_THRESHOLDS, side="right")
        thresholds, counts = (
            _LIFE_THRESHOLDS[counts >= min_excesses],
            counts[counts >= min_excesses],
        )
        columns = {
            "period": period,
            **history.key,
            "threshold": thresholds,
            "excesses": counts,
            "mean_excess": ordered[::-1].cumsum()[counts - 1] / counts - thresholds,
            "high_leverage": not history.flagged.isdisjoint(months),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
