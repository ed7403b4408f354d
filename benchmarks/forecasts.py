"""The portfolio forecasts' backtests on real and simulated markets, and the verdict's errors."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.figure import Figure
from risk_pipeline.measures.forecasts.model.backtest import judged
from risk_pipeline.measures.forecasts.model.tables import with_weeks
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from testbed import SHARED
from testbed.forecast_markets import Run, simulated_returns
from testbed.forecast_scores import real_run, scores

REAL = {
    "us_crisis": ("us_crisis",),
    "us_financials": ("us_financials",),
    "four_markets": ("four_markets",),
    "four_markets' 40 stocks, 2005-15": ("four_markets", "2005-01-01"),
    "four_calendars": ("four_calendars",),
    "us_ranges": ("us_ranges",),
    "us_crisis, all short": ("us_crisis", None, [-1]),
    "us_crisis, alternately long and short": ("us_crisis", None, [1, -1]),
}


def measure() -> list[Figure]:
    figures = [
        _backtest(name, real_run(SHARED / "real" / folder, *variant))
        for name, (folder, *variant) in REAL.items()
        if SHARED.exists()
    ]
    late = Run(simulated_returns(100, 5000, late_close=0.7))
    return [
        *figures,
        _backtest("simulated, half the stocks closing earlier", late),
        _verdicts(1, 1.0),
        _verdicts(10, 1.0),
        _verdicts(1, 0.8),
        _verdicts(10, 0.7),
    ]


def _backtest(name: str, run: Run) -> Figure:
    found = scores(run)
    return Figure(
        work=f"One-day 99% value at risk: {name}",
        measured=f"{found['breaches']:.2%} breaches, at most {found['most_in_250']} in 250 days, "
        f"quantile loss {found['against_window']:.3f} of a 150-day window's",
        detail=f"{found['days']:,} days; {found['against_plain']:.3f} of the plain method's loss; "
        f"ten-day breaches {found['long_breaches']:.2%}; failing on {found['failing']:.1%} of "
        f"days, and for ten days on {found['long_failing']:.1%}",
    )


def _verdicts(horizon: int, scale: float, n_days: int = 50_000, n_runs: int = 4) -> Figure:
    """Simulated independent days, against forecasts that are `scale` times the truth."""
    verdicts = []
    for seed in range(n_runs):
        daily = stats.t.rvs(5, size=n_days + horizon - 1, random_state=seed)
        losses = np.convolve(daily, np.ones(horizon), "valid")
        value_at_risk, threshold = np.quantile(losses, [0.99, 0.975])
        days = pd.bdate_range("1900-01-01", periods=n_days + horizon)
        rows = pd.DataFrame({"date": days[horizon:], "forecast_date": days[:-horizon]}).assign(
            horizon_days=horizon,
            realised_loss=losses,
            value_at_risk=scale * value_at_risk,
            expected_shortfall=scale * losses[losses > threshold].mean(),
            shortfall_threshold=scale * threshold,
        )
        verdicts += list(judged(with_weeks(rows), ForecastSettings())["verdict"])
    shares = pd.Series(verdicts).str.partition(":")[0].value_counts(normalize=True)
    kind = "right" if scale == 1 else f"{1 - scale:.0%} too low"
    return Figure(
        work=f"The backtest's verdict on {horizon}-day forecasts that are {kind}",
        measured=f"failing on {shares.get('failing', 0):.2%} of days",
        detail=f"watch on {shares.get('watch', 0):.1%}; {n_runs * n_days:,} simulated days",
    )
