"""The lines of portfolio.csv as a book: the same weights at every close, per 100 of gross."""

import numpy as np
import pandas as pd

from risk_pipeline.market.membership import Membership
from risk_pipeline.market.panel import DAY
from .lines import NOTIONAL_VALUE

PORTFOLIO = "portfolio"


def as_holdings(
    portfolio: pd.DataFrame, first: np.datetime64, last: np.datetime64, value: float | None
) -> pd.DataFrame:
    """In the columns of holdings/. Cash brings the net asset value to the gross exposure.

    `value` is that exposure, and takes precedence over the file's amounts.
    """
    currencies = portfolio["currency"].dropna().unique()
    has_amounts = value is None and len(currencies) <= 1 and portfolio["amount"].notna().all()
    members = Membership(portfolio.assign(weight=portfolio["amount"]) if has_amounts else portfolio)
    changes = [portfolio["from"], portfolio["until"] + pd.Timedelta(days=1)]
    # Listed anew each year, so that no day needs a longer path of prices.
    years = np.arange(first, last + 366, dtype="datetime64[Y]").astype(DAY)
    days = np.union1d(years, pd.concat(changes).dropna().to_numpy().astype(DAY))
    frames = []
    for day in np.append(first, days[(first < days) & (days <= last)]):
        tickers = members.on(day)
        sizes = members.weights(day, tickers)
        gross = np.abs(sizes).sum()
        sizes = np.append(sizes, gross - sizes.sum())
        sizes *= 1 if has_amounts else (value or NOTIONAL_VALUE) / (gross or 1)
        in_money = has_amounts or value or not gross
        lines = {
            "date": day,
            "ticker": [*tickers, "CASH"],
            "kind": [*["equity"] * len(tickers), "cash"],
            "value": sizes if in_money else np.nan,
            "weight": np.nan if in_money else sizes / NOTIONAL_VALUE,
        }
        frames.append(pd.DataFrame(lines))
    currency = currencies[0] if has_amounts and len(currencies) else None
    rows = pd.concat(frames, ignore_index=True)
    rows = rows.assign(book=PORTFOLIO, quantity=np.nan, currency=currency, reason=None)
    return rows.astype(dict.fromkeys(["book", "ticker", "kind"], "category"))
