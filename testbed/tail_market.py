"""A simulated stock market whose idiosyncratic returns are known."""

import numpy as np
import pandas as pd
from scipy import stats

# Idiosyncratic returns are this times Student's t with 4 degrees of freedom.
SCALE = 0.045
TRUE_VALUE_AT_RISK = SCALE * stats.t.ppf(0.99, 4)


def simulate_market(
    seed, n_stocks, n_months, *, regions=("US",), n_local=2, crisis=False, ragged=False
):
    """Rows of `raw_monthly_returns`, with the true idiosyncratic return as `truth`.

    There is one global factor, and `n_local` more in each region. With `crisis`, the last month's
    factors move by three to four standard deviations and its idiosyncratic returns double.
    With `ragged`, stocks start late, end early and miss months.
    """
    generator = np.random.default_rng(seed)
    region = np.arange(n_stocks) % len(regions)
    market = generator.normal(0.005, 0.045, n_months)
    local = generator.normal(0, 0.03, (n_months, len(regions), n_local))
    truth = SCALE * generator.standard_t(4, (n_months, n_stocks))
    if crisis:
        market[-1], local[-1], truth[-1] = -0.18, np.resize([0.09, -0.09], n_local), 2 * truth[-1]
    returns = truth + np.outer(market, generator.normal(1, 0.3, n_stocks))
    returns += np.einsum(
        "tsk,sk->ts", local[:, region], generator.normal(0, 1, (n_stocks, n_local))
    )
    present = np.ones(returns.shape, dtype=bool)
    if ragged:
        time = np.arange(n_months)[:, None] / n_months
        present &= time >= generator.uniform(-0.8, 0.7, n_stocks)
        present &= time < generator.uniform(0.7, 2.5, n_stocks)
        present &= generator.random(returns.shape) > 0.02
    month, stock = np.nonzero(present)
    return pd.DataFrame(
        {
            "month": pd.date_range("1987-01-01", periods=n_months, freq="MS")[month],
            "ticker": pd.Categorical.from_codes(stock, [f"S{i:05}" for i in range(n_stocks)]),
            "simple_return": returns[present],
            "excess_return": returns[present],
            "sector": pd.Categorical.from_codes(stock % 3, ["Banks", "Life", "Non-life"]),
            "region": pd.Categorical.from_codes(region[stock], regions),
            "country": pd.Categorical.from_codes(region[stock], regions),
            "truth": truth[present],
        }
    )


def months_of(rows):
    return pd.DatetimeIndex(rows["month"].unique()).sort_values()
