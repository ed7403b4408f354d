"""Simulated and real markets, as wide frames."""

import numpy as np
import pandas as pd

from risk_pipeline_tests.shared_data import shared


def simulated(seed=0, firms=4, days=330, start="2020-09-01"):
    """The arguments of `systemic_risk`. Firm i has a beta of 0.6 + 0.3·i."""
    random = np.random.default_rng(seed)
    dates = pd.bdate_range(start, periods=days)
    market = 0.01 * random.standard_t(8, days)
    own = 0.008 * random.standard_normal((days, firms))
    tickers = [f"F{number}" for number in range(firms)]
    betas = 0.6 + 0.3 * (np.arange(firms) % 4)
    returns = pd.DataFrame(np.outer(market, betas) + own, dates, tickers)
    quarters = pd.date_range(dates[0] - pd.Timedelta(days=170), dates[-1], freq="QE")
    sheets = [
        (quarter, ticker, 20_000.0 + 100 * number, 900.0)
        for number, quarter in enumerate(quarters)
        for ticker in tickers
    ]
    return {
        "returns": returns.iloc[1:].copy(),
        "market_index": pd.Series(100 * np.cumprod(1 + market), dates, name="Index"),
        "market_caps": 1000 * (1 + returns).cumprod(),
        "balance_sheets": pd.DataFrame(sheets, columns=["date", "ticker", "assets", "equity"]),
    }


def us_financials():
    def wide(name):
        return pd.read_csv(shared(f"real/us_financials/{name}"), index_col=0, parse_dates=True)

    return {
        "returns": wide("equities/prices.csv").pct_change().iloc[1:],
        "market_index": wide("market_index/index.csv")["SP500"],
        "market_caps": wide("market_caps/daily.csv"),
        "balance_sheets": wide("balance_sheets/quarterly.csv").reset_index(),
    }


def reference(name):
    return pd.read_csv(shared(f"reference/{name}.csv"), parse_dates=["date"])
