"""Idiosyncratic returns against a statsmodels stepwise loop, and with ten times the stocks."""

import time
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure, timed
from risk_pipeline.measures.tail.model.factors import global_factor, regional_factors
from risk_pipeline.measures.tail.model.tables import idiosyncratic_returns
from risk_pipeline.measures.tail.settings import TailSettings
from testbed.plain_tail import (
    plain_idiosyncratic_returns,
    plain_jones,
    plain_products,
    plain_regional_factors,
)
from testbed.tail_market import months_of, simulate_market

N_STOCKS = 1_879
REGIONS = ("US", "Europe")
SETTINGS = TailSettings()


def measure() -> list[Figure]:
    with threadpool_limits(limits=1):
        return [
            _against_statsmodels(7),
            _against_statsmodels(2),
            _against_plain_factors(),
            _ten_times_the_stocks(),
        ]


def _against_statsmodels(n_local: int, n_months: int = 8) -> Figure:
    """S&P 500 members have about seven regional factors. Two leave the loop little to drop."""
    rows = simulate_market(
        0, N_STOCKS, 119 + n_months, regions=REGIONS, n_local=n_local, crisis=True
    )
    months = months_of(rows)[-n_months:]
    idiosyncratic_returns(rows, months[:1], SETTINGS)  # Imports are not the work.
    # The sides take turns, so that a machine that slows down for a while slows both.
    ours, theirs, plain = 0.0, 0.0, []
    for month in months:
        seconds, result = timed(lambda: idiosyncratic_returns(rows, months, SETTINGS))
        ours += seconds / n_months
        seconds, its_rows = timed(partial(plain_idiosyncratic_returns, rows, month))
        theirs += seconds
        plain.append(its_rows)
    found, expected = result.rows.sort_values(["month", "ticker"]), pd.concat(plain)
    np.testing.assert_array_equal(found["factors"], expected["factors"])
    np.testing.assert_allclose(found["residual"], expected["residual"], atol=1e-7)
    return Figure(
        work=f"Idiosyncratic returns, {N_STOCKS:,} stocks, {n_local} factors a region, "
        "against a statsmodels stepwise loop",
        measured=f"{theirs / ours:.0f} times faster",
        detail=(
            f"{ours / n_months * 1000:.0f} ms against {theirs / n_months:.2f} s a month, factors "
            f"included on both sides; {n_months} simulated months, the last a crisis"
        ),
    )


def _against_plain_factors(n_markets: int = 5) -> Figure:
    """What our eigenvector updates and batched residuals gain over SciPy's and NumPy's solvers."""
    ours = theirs = 0.0
    for seed in range(n_markets):
        rows = simulate_market(seed, 600, 120, n_local=7, crisis=True)
        wide = rows.pivot(index="month", columns="ticker", values="excess_return")
        returns, present = wide.to_numpy(), wide.notna().to_numpy()
        start = time.process_time()
        regional_factors(returns, present, global_factor(returns, present).values[:, 0], SETTINGS)
        middle = time.process_time()
        plain_regional_factors(wide, plain_jones(plain_products(wide), 1)[0])
        ours, theirs = ours + middle - start, theirs + time.process_time() - middle
    return Figure(
        work="Jones's factors, 600 stocks, against a decomposition a round and a fit a stock",
        measured=f"{theirs / ours:.1f} times faster",
        detail=f"{n_markets} simulated windows with 7 regional factors",
    )


def _ten_times_the_stocks(n_months: int = 24) -> Figure:
    small, large = (_seconds_a_month(n, n_months) for n in (N_STOCKS, 10 * N_STOCKS))
    return Figure(
        work=f"Idiosyncratic returns, {10 * N_STOCKS:,} stocks against {N_STOCKS:,}",
        measured=f"{large / small:.1f} times the time",
        detail=f"{large * 1000:.0f} ms against {small * 1000:.0f} ms a simulated month",
    )


def _seconds_a_month(n_stocks: int, n_months: int) -> float:
    rows = simulate_market(0, n_stocks, 119 + n_months, regions=REGIONS)
    months = months_of(rows)[-n_months:]
    return timed(lambda: idiosyncratic_returns(rows, months, SETTINGS))[0] / n_months
