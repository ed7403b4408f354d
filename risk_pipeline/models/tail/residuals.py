"""Idiosyncratic returns: what the common factors leave of each stock's month."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.models.tail.factors import clip_months, global_factor, regional_factors
from risk_pipeline.models.tail.jones import Factors
from risk_pipeline.models.tail.panel import NO_REGION, Panel, Window, build_panel, cut_window
from risk_pipeline.models.tail.parameters import TailSettings
from risk_pipeline.models.tail.stepwise import fit_last_month

_TYPES = {
    "month": "datetime64[us]",
    "ticker": "str",
    "region": "str",
    "residual": "float64",
    "residual_in_sample": "float64",
    "leverage": "float64",
    "factors": "int32",
    "regional_factors": "int32",
    "rounds": "int32",
    "converged": "bool",
}
# At a leverage of 1 the other months say nothing about this one, and e/(1 − h) is 0/0.
_FULL_LEVERAGE = 1 - 1e-8


def residual_table(rows: pd.DataFrame, months: pd.DatetimeIndex, settings: TailSettings) -> Result:
    results = []
    if len(months):
        first = months[0] - pd.DateOffset(months=settings.window_months - 1)
        panel = build_panel(rows, first, months[-1])
        # A threaded BLAS sums in an order that depends on its thread count.
        with threadpool_limits(limits=1, user_api="blas"):
            results = [_fit_month(panel, month, settings) for month in months]
    frames = [frame for frames, _ in results for frame in frames]
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(_TYPES))
    return Result(table.astype(_TYPES), [each for _, left_out in results for each in left_out])


def _fit_month(
    panel: Panel, month: pd.Timestamp, settings: TailSettings
) -> tuple[list[pd.DataFrame], list[Exclusion]]:
    window, exclusions = cut_window(panel, month, settings)
    if window is None:
        return [], exclusions
    clipped = clip_months(window.returns, settings.clip_fraction)
    market = global_factor(clipped)
    frames = []
    for code in np.unique(window.region_codes):
        members = window.region_codes == code
        region = None if code == NO_REGION else panel.regions[code]
        returns = clipped.compress(members, axis=1)
        fewest = (~np.isnan(returns)).sum(axis=1).min()
        regional = Factors(np.empty((len(returns), 0)), rounds=0, converged=True)
        if region is None:
            reason = f"{members.sum()} stocks have no region, so only the global factor"
            exclusions.append(Exclusion(month, "(no region)", reason))
        elif fewest < settings.min_stocks:
            reason = (
                f"has only the global factor: regional ones need {settings.min_stocks} stocks "
                f"in every month of the window, and one month has {fewest}"
            )
            exclusions.append(Exclusion(month, region, reason))
        else:
            regional = regional_factors(returns, market.values[:, 0], settings)
        frames += _regress(window, members, region, market, regional, settings, exclusions)
    if not frames:
        exclusions.append(Exclusion(month, WHOLE_PARTITION, "no stock could be regressed"))
    return frames, exclusions


def _regress(
    window: Window,
    members: np.ndarray,
    region: str | None,
    market: Factors,
    regional: Factors,
    settings: TailSettings,
    exclusions: list[Exclusion],
) -> list[pd.DataFrame]:
    factors = np.column_stack([market.values, regional.values])
    # One return for each factor and the constant, and one for the residual variance.
    needed = factors.shape[1] + 2
    enough = (~np.isnan(window.returns)).sum(axis=0) >= needed
    reason = f"needs {needed} returns in the usable months, for {factors.shape[1]} factors"
    exclusions.extend(Exclusion(window.month, t, reason) for t in window.tickers[members & ~enough])
    members = members & enough
    if not members.any():
        return []
    fit = fit_last_month(window.returns.compress(members, axis=1), factors, settings.significance)
    tickers = window.tickers[members]
    defined = fit.leverage < _FULL_LEVERAGE
    reason = "its leverage is 1: the other months do not determine its loadings"
    exclusions.extend(Exclusion(window.month, ticker, reason) for ticker in tickers[~defined])
    columns = {
        "month": window.month,
        "ticker": tickers[defined],
        "region": pd.Series([region], dtype="str").array.repeat(defined.sum()),
        "residual": fit.residual[defined] / (1 - fit.leverage[defined]),
        "residual_in_sample": fit.residual[defined],
        "leverage": fit.leverage[defined],
        "factors": fit.n_factors[defined],
        "regional_factors": regional.values.shape[1],
        "rounds": max(market.rounds, regional.rounds),
        "converged": market.converged and regional.converged,
    }
    return [pd.DataFrame(columns)] if defined.any() else []
