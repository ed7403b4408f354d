"""Which weeks keep their N² matrices, and how long and how large a run will be."""

from datetime import date, timedelta
from typing import NamedTuple

from risk_pipeline.models.network.parameters import NetworkSettings

_MONTH_ENDS_A_WEEK = 12 / 52.18
# One core's seconds for a default window of 100 assets, and the power of N by which they grow.
# Measured from 76 to 500 assets: `python -m benchmarks large_windows`.
_FIT_SECONDS, _FIT_POWER = 0.2, 2.0
_TABLE_SECONDS, _TABLE_POWER = 0.008, 1.8
# Doubles hardly compress. The rows of an asset in a window, lists apart, take about this much.
_NUMBER_BYTES, _ASSET_BYTES = 8, 300
_RETURN_BYTES = 10


class RunSize(NamedTuple):
    seconds: float
    bytes: float


def keeps_matrices(week: date, latest: date, settings: NetworkSettings) -> bool:
    """Weeks are Mondays. A month's end is the week that holds its last weekday."""
    is_recent = latest - week < timedelta(weeks=settings.recent_weeks)
    ends_a_month = week.month != (week + timedelta(weeks=1)).month
    return (
        settings.keep_matrices == "all"
        or is_recent
        or (settings.keep_matrices == "month_ends" and ends_a_month)
    )


def estimate_run(n_assets: int, n_weeks: int, settings: NetworkSettings, cores: int = 1) -> RunSize:
    """The network branch's time and warehouse for so many weeks. Good to a factor of about two."""
    windows_a_week = 1 if settings.fit_every == "week" else 252 / 52.18
    older = max(n_weeks - settings.recent_weeks, 0)
    dropped = {"all": 0, "month_ends": older * (1 - _MONTH_ENDS_A_WEEK), "recent": older}
    kept = n_weeks - dropped[settings.keep_matrices]
    matrices = (n_weeks + kept) * windows_a_week + kept * settings.horizon_days
    size = matrices * n_assets**2 * _NUMBER_BYTES + n_weeks * n_assets * (
        windows_a_week * _ASSET_BYTES + 5 * _RETURN_BYTES
    )
    effort = settings.lags / 3 * settings.folds / 10 * settings.window_days / 150
    fit = _FIT_SECONDS * effort * (n_assets / 100) ** _FIT_POWER
    if settings.estimator == "ols":
        fit = 0.0
    tables = _TABLE_SECONDS * (n_assets / 100) ** _TABLE_POWER
    # portfolio_changes costs about as much each week as two windows' tables.
    return RunSize(n_weeks * (windows_a_week * (fit + tables) + 2 * tables) / cores, size)
