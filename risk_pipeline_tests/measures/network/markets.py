"""Small simulated markets, and the steps that take one to the network tables."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.windows import daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings

SQL = Path(__file__).resolve().parents[3] / "sql"
SMALL = NetworkSettings(window_days=40, lags=2, horizon_days=5, folds=5)


def simulated_returns(n_days, n_assets, seed=0):
    """A common factor, fat tails, and each asset following its neighbour's day before."""
    random = np.random.default_rng(seed)
    returns = 0.01 * (random.standard_t(5, (n_days, n_assets)) + random.normal(size=(n_days, 1)))
    for day in range(1, n_days):
        returns[day] += 0.4 * np.roll(returns[day - 1], 1)
    return returns


def simulated_panel(n_days=60, n_assets=5, seed=0):
    """Weekdays from Monday 2024-01-01, and tickers A, B, C and so on."""
    return pd.DataFrame(
        simulated_returns(n_days, n_assets, seed),
        index=pd.bdate_range("2024-01-01", periods=n_days),
        columns=[chr(ord("A") + column) for column in range(n_assets)],
    )


def tidy(panel):
    stacked = panel.stack().dropna().rename_axis(["date", "ticker"])
    return stacked.rename("simple_return").reset_index()


def weeks_of(panel):
    return pd.date_range(panel.index[0], panel.index[-1], freq="W-MON")


def holdings(*rows):
    """A portfolio from rows of (ticker, weight), then optionally from and until."""
    padded = [(*row, None, None)[:4] for row in rows]
    frame = pd.DataFrame(padded, columns=["ticker", "weight", "from", "until"])
    return frame.astype({"from": "datetime64[s]", "until": "datetime64[s]"})


def fitted(returns, weeks, portfolio=None, settings=SMALL):
    return var_models(list(daily_windows(returns, portfolio, weeks, settings)), settings).rows


def derived(var_rows, weeks, portfolio=None, settings=SMALL):
    """The result of every table that is computed from `var_models`."""
    return {
        "var_covariance_arrays": tables.var_covariance_arrays(var_rows, weeks, settings),
        "connectedness": tables.connectedness(var_rows, weeks, settings),
        "portfolio_risk": tables.portfolio_risk(var_rows, portfolio, weeks, settings),
        "risk_contributions": tables.risk_contributions(var_rows, portfolio, weeks, settings),
    }


def database(**frames):
    connection = duckdb.connect()
    for script in sorted(SQL.glob("*_network.sql")):
        connection.execute(script.read_text(encoding="utf-8"))
    for line in (SQL / "0003_screen.sql").read_text(encoding="utf-8").splitlines():
        if line.startswith("ALTER TABLE portfolio_risk"):
            connection.execute(line)
    for name, frame in frames.items():
        connection.register("frame", frame)
        connection.execute(f"INSERT INTO {name} BY NAME SELECT * FROM frame")
    return connection


def warehouse_of(returns, weeks, portfolio=None, settings=SMALL):
    var_rows = fitted(returns, weeks, portfolio, settings)
    results = derived(var_rows, weeks, portfolio, settings)
    return database(
        raw_equity_returns=returns.assign(week=returns["date"].dt.to_period("W").dt.start_time),
        var_models=var_rows,
        **{name: result.rows for name, result in results.items()},
    )
