"""A script for either release: the forecasts' cache keys and four tables, on 500 simulated stocks.

Its arguments are the years of history, how many of the last weeks to forecast, "whole" or
"ragged", and a file for the CPU-seconds and the rows.
"""

import pickle
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

try:
    from risk_pipeline.market.market import Market
    from risk_pipeline.measures.forecasts import steps
    from risk_pipeline.measures.forecasts.model import backtest, changes, tables
    from risk_pipeline.measures.forecasts.settings import ForecastSettings
    from risk_pipeline.measures.network.settings import NetworkSettings
except ModuleNotFoundError:  # Release 0.2.0
    from risk_pipeline.engine.branches import forecasts as steps
    from risk_pipeline.models.forecasts import backtest, changes, tables
    from risk_pipeline.models.forecasts.parameters import ForecastSettings
    from risk_pipeline.models.network.market import Market
    from risk_pipeline.models.network.parameters import NetworkSettings

STOCKS = 500


def simulated(years: int, is_ragged: bool) -> pd.DataFrame:
    """If ragged, a third of the stocks list late, a tenth leave, and prices have typos."""
    random = np.random.default_rng(STOCKS)
    days = pd.bdate_range(end="2025-12-26", periods=261 * years, name="date")
    returns = 0.007 * random.standard_t(6, (len(days), 1)) * random.uniform(0.6, 1.4, STOCKS)
    returns += 0.011 * random.standard_t(6, returns.shape)
    if is_ragged:
        for column in random.integers(STOCKS, size=4 * years):
            row = random.integers(len(days) - 1)
            returns[row : row + 2, column] = 9, -0.9
        for column in range(0, STOCKS, 3):
            returns[: random.integers(len(days)), column] = np.nan
        for column in range(1, STOCKS, 10):
            returns[random.integers(len(days)) :, column] = np.nan
    panel = pd.DataFrame(returns, days, [f"S{number:03}" for number in range(STOCKS)])
    rows = panel.melt(var_name="ticker", value_name="simple_return", ignore_index=False)
    return rows.dropna().reset_index()


def forecast(market: Market, weeks: pd.DatetimeIndex) -> list[pd.DataFrame]:
    settings = ForecastSettings()
    forecaster = tables.Forecaster(market, None, settings)
    keys = [hash(tuple(steps._day_digests(forecaster, week.date()))) for week in weeks]
    assert len(set(keys)) == len(weeks)
    forecasts = tables.risk_forecasts(forecaster, weeks).rows
    return [
        forecasts,
        tables.forecast_contributions(forecaster, weeks).rows,
        backtest.forecast_backtests(market, forecasts, weeks, settings).rows,
        changes.forecast_changes(forecaster, forecasts, weeks).rows,
    ]


def main(years: str, n_weeks: str, kind: str, target: str) -> None:
    market = Market(simulated(int(years), kind == "ragged"), None, NetworkSettings())
    weeks = pd.date_range(end="2025-12-22", periods=int(n_weeks), freq="7D")
    forecast(market, weeks[-3:])  # Compiles, and screens the market, which other measures share.
    began = time.process_time()
    rows = forecast(market, weeks)
    Path(target).write_bytes(pickle.dumps((time.process_time() - began, rows)))


if __name__ == "__main__":
    main(*sys.argv[1:])
