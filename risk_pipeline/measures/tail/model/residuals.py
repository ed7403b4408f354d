"""Idiosyncratic returns: what the common factors leave of each stock's month."""

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import TailSettings
from .factors import clip_months, global_factor, pull_in_outliers, regional_factors
from .jones import Factors
from .panel import NO_REGION, MonthlyPanel, Window, build_panel, cut_window
from .stepwise import fit_last_month

# The table's row. Until the end, ticker and region are positions in the panel's names.
_ROW = np.dtype(
    [
        ("month", "datetime64[us]"),
        ("ticker", "int32"),
        ("region", "int32"),
        ("residual", "float64"),
        ("residual_in_sample", "float64"),
        ("leverage", "float64"),
        ("factors", "int32"),
        ("regional_factors", "int32"),
        ("rounds", "int32"),
        ("converged", "bool"),
    ]
)
# At a leverage of 1 the other months say nothing about this one, and e/(1 − h) is 0/0.
_FULL_LEVERAGE = 1 - 1e-8
# With so few stocks 1% clips none, and two penny stocks would become the global factor.
_SMALL_SAMPLE, _FEWEST_CLIPPED = 50, 3


def residual_table(
    rows: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
    screened: pd.DataFrame | None,
) -> Result:
    if not len(months):
        return Result(pd.DataFrame(np.empty(0, _ROW)).astype({"ticker": "str", "region": "str"}))
    first = months[0] - pd.DateOffset(months=settings.window_months - 1)
    panel = build_panel(rows, screened, first, months[-1])
    # A threaded BLAS sums in an order that depends on its thread count.
    with one_blas_thread():
        fits = [_MonthFit(panel, month, settings) for month in months]
    table = pd.DataFrame(np.concatenate([fit.rows for fit in fits]))
    for column, names in [("ticker", panel.tickers), ("region", panel.regions)]:
        positions = table[column].to_numpy()
        table[column] = pd.array(names, dtype="str").take(positions, allow_fill=True)
    return Result(table, [each for fit in fits for each in fit.exclusions])


class _MonthFit:
    """One month's `rows` and `exclusions`."""

    def __init__(self, panel: MonthlyPanel, month: pd.Timestamp, settings: TailSettings) -> None:
        self._panel, self._month, self._settings = panel, month, settings
        window, self.exclusions = cut_window(panel, month, settings)
        self.rows = np.empty(0, _ROW) if window is None else self._fit(window)

    def _fit(self, window: Window) -> np.ndarray:
        clipped = clip_months(
            pull_in_outliers(window.returns, window.wild), self._clip_fraction(window)
        )
        market = global_factor(clipped, window.present)
        parts = []
        for code in np.unique(window.region_codes):
            members = window.region_codes == code
            present = window.present.compress(members, axis=1)
            regional = Factors(np.empty((len(present), 0)), rounds=0, converged=True)
            if self._has_own_factors(code, present):
                returns = clipped.compress(members, axis=1)
                regional = regional_factors(returns, present, market.values[:, 0], self._settings)
            part = self._regress(window, members, np.hstack([market.values, regional.values]))
            part["region"] = code
            part["regional_factors"] = regional.values.shape[1]
            part["rounds"] = max(market.rounds, regional.rounds)
            part["converged"] = market.converged and regional.converged
            parts.append(part)
        rows = np.concatenate(parts)
        if not len(rows):
            self._exclude(WHOLE_PARTITION, "no stock could be regressed on the factors")
        return rows

    def _clip_fraction(self, window: Window) -> float:
        fraction, n_stocks = self._settings.clip_fraction, len(window.stocks)
        if fraction and self._settings.small_samples and n_stocks < _SMALL_SAMPLE:
            return max(fraction, min(_FEWEST_CLIPPED / (n_stocks - 1), 0.25))
        return fraction

    def _has_own_factors(self, code: int, present: np.ndarray) -> bool:
        if code == NO_REGION:
            reason = f"{present.shape[1]} stocks have no region, so only the global factor"
            self._exclude("(no region)", reason)
            return False
        fewest, needed = present.sum(axis=1).min(), self._settings.min_stocks
        if fewest < needed:
            self._exclude(
                self._panel.regions[code],
                f"has only the global factor: regional ones need {needed} stocks "
                f"in every month of the window, and one month has {fewest}",
            )
        return bool(fewest >= needed)

    def _regress(self, window: Window, members: np.ndarray, factors: np.ndarray) -> np.ndarray:
        # One return for each factor and the constant, and one for the residual variance.
        needed = factors.shape[1] + 2
        # An outlier counts in its own month. Later it is left out, or it would set the loadings for
        # ten years.
        counted = window.present & ~window.wild
        counted[-1] = True
        enough = counted.sum(axis=0) >= needed
        for ticker in self._panel.tickers[window.stocks[members & ~enough]]:
            self._exclude(ticker, f"needs {needed} returns in the usable months, for its factors")
        members = members & enough
        rows = np.zeros(members.sum(), _ROW)
        if not len(rows):
            return rows
        returns = np.where(counted, window.returns, np.nan).compress(members, axis=1)
        fit = fit_last_month(returns, factors, self._settings.significance)
        rows["month"] = self._month.to_datetime64()
        rows["ticker"] = window.stocks[members]
        rows["residual_in_sample"] = fit.residual
        rows["leverage"] = fit.leverage
        rows["factors"] = fit.n_factors
        defined = fit.leverage < _FULL_LEVERAGE
        for ticker in self._panel.tickers[rows["ticker"][~defined]]:
            self._exclude(
                ticker, "its leverage is 1: the other months do not determine its loadings"
            )
        rows = rows[defined]
        rows["residual"] = rows["residual_in_sample"] / (1 - rows["leverage"])
        return rows

    def _exclude(self, item: str, reason: str) -> None:
        self.exclusions.append(Exclusion(self._month, item, reason))
