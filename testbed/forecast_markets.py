"""Simulated markets, and the forecast tables of any market."""

import numpy as np
import pandas as pd

from risk_pipeline.market.market import Market
from risk_pipeline.measures.forecasts.model import backtest, changes, tables
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.measures.network.settings import NetworkSettings


def simulated_returns(seed, n_days, n_assets=6, late_close=0.0):
    """One GJR-GARCH factor and own noise, both heavy-tailed.

    The second half of the assets learn the share `late_close` of each day's news a day later.
    """
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(6, (n_days, n_assets + 1)) / np.sqrt(1.5)
    deviation, variance = np.empty(n_days), 1.0
    for day, shock in enumerate(shocks[:, 0]):
        deviation[day] = np.sqrt(variance)
        variance = 0.015 + (0.905 + (0.02 + 0.12 * (shock < 0)) * shock**2) * variance
    factor = np.tile((deviation * shocks[:, 0])[:, None], n_assets)
    late = factor[:, n_assets // 2 :]
    late[1:] = (1 - late_close) * late[1:] + late_close * late[:-1]
    own = 0.7 * np.sqrt(deviation)[:, None] * shocks[:, 1:]
    days = pd.bdate_range("2001-01-01", periods=n_days)
    return pd.DataFrame(0.01 * (factor + own), days, [f"S{at}" for at in range(n_assets)])


def tidy(wide):
    rows = wide.rename_axis(index="date", columns="ticker").stack().dropna()
    return rows.rename("simple_return").reset_index()


def portfolio(weights, **columns):
    rows = pd.DataFrame({"ticker": list(weights), "weight": list(weights.values())})
    return rows.assign(**{"from": pd.NaT, "until": pd.NaT} | columns)


class Run:
    """The four tables of tidy or wide returns, for any weeks."""

    def __init__(self, returns, held=None, screen=True, **settings):
        rows = returns if "ticker" in returns else tidy(returns)
        held = portfolio(held) if isinstance(held, dict) else held
        self.settings = ForecastSettings(**settings)
        self.market = Market(rows, held, NetworkSettings(screen=screen))
        self.forecaster = tables.Forecaster(self.market, held, self.settings)
        first, last = rows["date"].min(), rows["date"].max()
        self.weeks = pd.date_range(first - pd.Timedelta(days=first.weekday()), last, freq="7D")

    def forecasts(self, weeks=slice(None)):
        return tables.risk_forecasts(self.forecaster, self.weeks[weeks])

    def latest(self, horizon=1):
        return self.forecasts(slice(-1, None)).rows.query("horizon_days == @horizon").iloc[-1]

    def contributions(self, weeks=slice(-1, None)):
        return tables.forecast_contributions(self.forecaster, self.weeks[weeks])

    def backtests(self, forecasts, weeks=slice(None)):
        return backtest.forecast_backtests(self.market, forecasts, self.weeks[weeks], self.settings)

    def changes(self, forecasts, weeks=slice(None)):
        return changes.forecast_changes(self.forecaster, forecasts, self.weeks[weeks])
