"""The simple forecasts to beat, and how a run of forecasts is scored against them."""

import numpy as np
import pandas as pd

from risk_pipeline.inputs import DataFolder
from risk_pipeline.settings import Settings
from testbed.forecast_markets import Run


def real_run(path, since=None, signs=None):
    """A folder's portfolio; with `since`, its stocks from then on. `signs` repeat over holdings."""
    folder = DataFolder(path, Settings().inputs)
    rows, held = folder.equities().rows, folder.portfolio()
    held = None if held is None else held.rows
    if since:
        rows = rows[rows["date"] >= since]
        held = held.assign(**{"from": pd.NaT, "until": pd.NaT})
    if signs:
        held = held.assign(weight=np.resize(signs, len(held)))
    return Run(rows, held)


def simple_forecasts(returns):
    """2.33 deviations of 150 days, and plain filtered historical simulation, for the next day."""
    deviations = np.sqrt(pd.Series(returns**2).ewm(alpha=0.06).mean().to_numpy())
    standardised = (returns[20:] / deviations[19:-1])[-1000:]
    filtered = -np.quantile(standardised, 0.01, method="weibull") * deviations[-1]
    return 2.326 * returns[-150:].std(ddof=1), filtered


def quantile_loss(losses, value_at_risk):
    return float(((0.99 - (losses <= value_at_risk)) * (losses - value_at_risk)).mean())


def scores(run):
    """Breaches over all forecasts; quantile losses once the rivals have 250 days of history."""
    forecasts = run.forecasts().rows
    outcomes = run.backtests(forecasts).rows
    daily, long = (outcomes[outcomes["horizon_days"] == days] for days in (1, 10))
    seasoned = daily[daily["forecast_date"].isin(forecasts.query("history_days >= 250")["date"])]
    books = map(run.forecaster.book, seasoned["forecast_date"].to_numpy().astype("datetime64[D]"))
    window, filtered = np.transpose([simple_forecasts(b.returns @ b.weights) for b in books])
    losses = seasoned["realised_loss"].to_numpy()
    ours = quantile_loss(losses, seasoned["value_at_risk"].to_numpy())
    return {
        "days": len(daily),
        "breaches": daily["breach"].mean(),
        "most_in_250": daily["breaches"].max(),
        "against_window": ours / quantile_loss(losses, window),
        "against_plain": ours / quantile_loss(losses, filtered),
        "long_breaches": long["breach"].mean(),
        "failing": daily["failing"].mean(),
        "long_failing": long["failing"].mean(),
        "watch": daily["verdict"].str.startswith("watch").mean(),
    }
