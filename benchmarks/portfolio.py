"""The screen on planted spikes, and the noise floors against fits of independent returns."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.figure import Figure
from risk_pipeline.market.screening import screen_returns
from risk_pipeline.market.screening.findings import REPLACING
from risk_pipeline.measures.network.model import tables
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.windows import by_date, daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.simulation import DEMO, equities
from testbed.planted_moves import called_false

SETTINGS = NetworkSettings(fit_every="week")
LAST = date(2025, 12, 31)
MARKET = replace(DEMO, assets=10, equities_start=date(2016, 1, 4), crisis_start=date(2020, 3, 2))
HEADLINES = ["total", "systematic", "idiosyncratic", "systematic_ratio", "connectedness"]
WINDOWS_BY_SIZE = {5: 100, 20: 50, 100: 30}


def measure() -> list[Figure]:
    floors = (_floors(*size) for size in WINDOWS_BY_SIZE.items())
    return [_spikes(), _heavy_tails(), _true_moves(), *floors]


def _risk(returns: pd.DataFrame, weeks: pd.DatetimeIndex) -> pd.DataFrame:
    windows = list(daily_windows(returns, None, weeks, SETTINGS))
    models = var_models(windows, SETTINGS).rows
    rows = tables.portfolio_risk(models, None, weeks, SETTINGS, by_date(windows)).rows
    return rows[rows["method"] == "covariance"].set_index("week")


def _simulated(*faults: str) -> pd.DataFrame:
    years = equities.prices_by_year(replace(MARKET, seed=11, faults=frozenset(faults)), LAST)
    rows = pa.concat_tables(table for _, table in years).to_pandas(date_as_object=False)
    return rows.assign(simple_return=rows.groupby("ticker")["price"].pct_change()).dropna()


def _independent(n_days: int, n_assets: int) -> pd.DataFrame:
    random = np.random.default_rng(n_assets)
    scales = random.uniform(0.007, 0.02, n_assets)
    days = pd.bdate_range("1960-01-04", periods=n_days)
    panel = pd.DataFrame(scales * random.standard_t(4, (n_days, n_assets)), days).add_prefix("S")
    return panel.stack().rename_axis(["date", "ticker"]).rename("simple_return").reset_index()


def _spikes() -> Figure:
    weeks = pd.date_range("2016-10-03", LAST, freq="W-MON")
    clean, spiked = _risk(_simulated(), weeks), _risk(_simulated("spikes"), weeks)
    errors = (spiked[HEADLINES] / clean[HEADLINES] - 1).abs().max(axis=1)[~spiked["unconfirmed"]]
    return Figure(
        "Largest move of a headline by simulated spikes, 10 stocks",
        f"{errors.max():.1%}",
        detail=f"median {errors.median():.1%}; over 10% in {(errors > 0.1).sum()} of the "
        f"{len(errors)} weeks not flagged, of {len(weeks)}",
    )


def _heavy_tails() -> Figure:
    rows = _independent(5000, 100)
    replaced = screen_returns(rows)["verdict"].isin(REPLACING).sum()
    return Figure("True simulated t(4) returns replaced", f"{replaced} of {len(rows):,}")


def _true_moves() -> Figure:
    rows = _independent(1000, 100)
    counts = [called_false(rows, seed) for seed in range(10)]
    return Figure(
        "Planted true moves called false, on simulated closes alone",
        f"{np.mean(counts):.1f} of 60",
        detail=f"at most {max(counts)} in {len(counts)} draws",
    )


def _floors(n_assets: int, n_windows: int) -> Figure:
    weeks = pd.date_range("1960-08-01", periods=n_windows, freq="217D")
    risk = _risk(_independent(155 * n_windows, n_assets), weeks)
    means = risk.mean(numeric_only=True)
    return Figure(
        f"Connectedness and systematic ratio of {n_assets} independent stocks",
        f"{means['connectedness']:.3f}, {means['systematic_ratio']:.3f}",
        detail=f"floors {means['connectedness_floor']:.3f}, {means['systematic_ratio_floor']:.3f}; "
        f"the ratio's deviation is {risk['systematic_ratio'].std():.3f} over {n_windows} windows",
    )
