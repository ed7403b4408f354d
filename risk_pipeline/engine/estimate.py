"""How long a large portfolio's fits will take and how much they will store, said beforehand."""

import time

import numpy as np
import pandas as pd

from risk_pipeline.engine.branches.network import market
from risk_pipeline.engine.cluster import fitting_threads
from risk_pipeline.engine.planner import Plan
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline.models.network.windows import Window, market_windows
from risk_pipeline.models.threads import one_blas_thread

# Work grows with windows × assets². This much is a few minutes of one core.
LONG_RUN = 2e7
_WEEKS_SAMPLED = 12
# The tables that follow from the fits, and the other branches, as a multiple of the fits' time.
_ALL_BRANCHES = 1.6
_KEPT_SHARE = {"all": 1.0, "month_ends": 12 / 52, "recent": 0.0}


def long_run_notice(snapshot: Snapshot, plan: Plan) -> str | None:
    """From a sample of the weeks to fit, and one window timed on this machine."""
    weeks = [week for week, change in plan.get("var_models", {}).items() if change.recipe]
    if len(weeks) < _WEEKS_SAMPLED:
        return None
    sampled = pd.DatetimeIndex(weeks)[np.linspace(0, len(weeks) - 1, _WEEKS_SAMPLED).astype(int)]
    by_week = [week.windows for week in market_windows(market(snapshot), sampled) if week.windows]
    to_all_weeks = len(weeks) / _WEEKS_SAMPLED
    windows = [window for week in by_week for window in week]
    work = to_all_weeks * sum(map(_pairs, windows))
    if work < LONG_RUN:
        return None
    settings, largest = snapshot.settings.network, max(windows, key=_pairs)
    seconds = _seconds_to_fit(largest, settings) * work / _pairs(largest) * _ALL_BRANCHES
    minutes = seconds / fitting_threads(snapshot.settings.cluster) / 60
    responses = to_all_weeks * settings.horizon_days * sum(_pairs(week[-1]) for week in by_week)
    kept = max(_KEPT_SHARE[settings.keep_matrices], min(settings.recent_weeks / len(weeks), 1))
    gigabytes = 8 * (work + kept * (work + responses)) / 1e9
    return (
        f"Fitting about {round(to_all_weeks * len(windows), -1):,.0f} windows of up to "
        f"{len(largest.tickers)} assets will take roughly {_duration(minutes)} and "
        f"{gigabytes:.1f} GB. A stopped run resumes.{_advice(settings)}"
    )


def _pairs(window: Window) -> int:
    return len(window.tickers) ** 2


def _seconds_to_fit(window: Window, settings: NetworkSettings) -> float:
    from risk_pipeline.models.network.autoregression import fit_autoregression
    from risk_pipeline.models.network.lasso import MANY_REGRESSORS

    with one_blas_thread():
        # A small fit first, so that compiling is not timed.
        few = -(-MANY_REGRESSORS // settings.lags)
        fit_autoregression(window.returns[:, :few].copy(), settings)
        began = time.monotonic()
        fit_autoregression(window.returns, settings)
        return time.monotonic() - began


def _duration(minutes: float) -> str:
    return f"{max(minutes, 1):.0f} min" if minutes < 120 else f"{minutes / 60:.0f} hours"


def _advice(settings: NetworkSettings) -> str:
    savings = [
        *(['fit_every = "week" takes a fifth as long'] if settings.fit_every == "day" else []),
        *(['keep_matrices = "recent" stores far less'] if settings.keep_matrices == "all" else []),
    ]
    return f" Under [network] in risk.toml, {', and '.join(savings)}." if savings else ""
