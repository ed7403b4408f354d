"""Whether market values and balance sheets can be in one unit.

A firm in distress is worth far less, but it fell from a plausible value, or has almost no equity.
So a value counts as too small only if the firm's highest value so far is too.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period

LEAST_OF_EQUITY = 0.02
# Equity below this fraction of assets says nothing of what a firm is worth.
THIN_EQUITY = 0.02
MOST_OF_EQUITY, MOST_OF_ASSETS = 100, 20
# Bounds that earn a doubt and no more, since a true value can pass them.
_LOW_OF_EQUITY, _HIGH_OF_EQUITY, _MOST_NEW_SHARES = 0.15, 8, 5
# Above this fraction of assets in equity a firm is no bank, and may be worth many times its books.
BANK_EQUITY = 0.15
# A market value this near to the share's price is that price.
_SAME_AS_PRICE = 0.005
# No market moves a value by this factor from one quote to the next.
_CHANGE_OF_UNIT = 200
_NEAR = pd.Timedelta(days=200)
# A single firm causes a refusal only if it is always out of line, over at least this long.
_LONG = pd.Timedelta(days=365)


@dataclass(frozen=True)
class Mismatch:
    """Which firms are out of line, and one of them as an example."""

    firms: str
    ticker: str
    day: date
    market_cap: float
    sheet_day: date
    assets: float
    equity: float

    def __str__(self) -> str:
        size = "small" if self.market_cap < self.equity else "large"
        return (
            f"the market values of {self.firms} are too {size} to be in the unit of the balance "
            f"sheets. {self.ticker} is worth {_amount(self.market_cap)} on {self.day}, with assets "
            f"of {_amount(self.assets)} and equity of {_amount(self.equity)} on {self.sheet_day}"
        )


def highest_so_far(market_caps: pd.DataFrame) -> np.ndarray:
    """Each row's firm's highest value since its last change of unit. Rows are sorted by date."""
    values, firms = market_caps["market_cap"], pd.factorize(market_caps["ticker"])[0]
    step = values / values.groupby(firms).shift()
    spells = ((step > _CHANGE_OF_UNIT) | (step < 1 / _CHANGE_OF_UNIT)).groupby(firms).cumsum()
    return values.groupby([firms, spells.to_numpy()]).cummax().to_numpy(float)


def out_of_line(
    market_cap: np.ndarray, highest: np.ndarray, assets: np.ndarray, equity: np.ndarray
) -> np.ndarray:
    too_small = (highest < LEAST_OF_EQUITY * equity) & (equity >= THIN_EQUITY * assets)
    too_large = (market_cap > MOST_OF_EQUITY * equity) & (market_cap > MOST_OF_ASSETS * assets)
    return too_small | too_large


def unlike_book_equity(
    highest: np.ndarray, market_cap: np.ndarray, assets: np.ndarray, equity: np.ndarray
) -> np.ndarray:
    is_high = (market_cap > _HIGH_OF_EQUITY * equity) & (equity < BANK_EQUITY * assets)
    return ((highest < _LOW_OF_EQUITY * equity) | is_high) & (equity >= THIN_EQUITY * assets)


def unlike_returns(
    new_shares: np.ndarray, market_cap: np.ndarray, equity: np.ndarray
) -> np.ndarray:
    """`new_shares` is a market value's growth over its price's.

    A rescue multiplies the shares too, but brings the value nearer to the books, not further.
    """
    to_book = market_cap / np.where(equity > 0, equity, np.nan)
    too_high = (new_shares > _MOST_NEW_SHARES) & (to_book > np.sqrt(new_shares))
    return too_high | (new_shares < 1 / _MOST_NEW_SHARES)


def priced_as_shares(
    market_caps: pd.DataFrame, closes: pd.DataFrame, balance_sheets: pd.DataFrame
) -> list[str]:
    """The firms whose latest market values are their shares' prices, if that is no chance.

    Only the latest count, because an adjusted price drifts from the traded one further back. A
    firm with a billion shares, valued in billions, matches by chance, so most firms must.
    If nearly all are also in line with their book equity, it is equities/ that holds the values.
    """
    kinds = {"ticker": "str", "date": "datetime64[us]"}
    values = market_caps.groupby("ticker", observed=True).tail(5)[["date", "ticker", "market_cap"]]
    prices = closes.loc[closes["date"].isin(values["date"]), ["date", "ticker", "close"]].dropna()
    pairs = values.astype(kinds).merge(prices.astype(kinds))
    # A stated scale has been multiplied in, so any power of a thousand counts as equal.
    ratios, thousand = np.log(pairs["market_cap"] / pairs["close"]), np.log(1000)
    apart = (
        (ratios - thousand * (ratios / thousand).round()).abs().groupby(pairs["ticker"]).median()
    )
    same = apart.index[apart < _SAME_AS_PRICE]
    equity = balance_sheets.astype(kinds).groupby("ticker")["equity"].last()
    to_book = pairs.groupby("ticker")["market_cap"].last()[same] / equity.reindex(same)
    are_values = len(same) and to_book.between(0.25, 5).mean() >= 0.9
    return list(same) if len(same) > max(len(apart) / 2, 1) and not are_values else []


def find_mismatch(market_caps: pd.DataFrame, balance_sheets: pd.DataFrame) -> Mismatch | None:
    """A week in which most firms are out of line, or else a firm that always is."""
    weekly = market_caps.assign(
        highest=highest_so_far(market_caps), week=Period.WEEK.holding_each(market_caps["date"])
    ).drop_duplicates(["week", "ticker"], keep="last")
    kinds = {"ticker": "str", "date": "datetime64[us]"}
    sheets = balance_sheets.assign(sheet_date=balance_sheets["date"]).astype(kinds)
    pairs = pd.merge_asof(
        weekly.astype(kinds), sheets, on="date", by="ticker", direction="nearest", tolerance=_NEAR
    ).dropna(subset="assets")
    pairs["wrong"] = out_of_line(*pairs[["market_cap", "highest", "assets", "equity"]].to_numpy().T)
    wrong = pairs[pairs["wrong"]]
    weeks = pairs.groupby("week")["wrong"].agg(["sum", "size"])
    enough = min(3, pairs["ticker"].nunique())
    weeks = weeks[(weeks["sum"] > weeks["size"] / 2) & (weeks["sum"] >= enough)]
    if len(weeks):
        count, total = weeks.iloc[0]
        return _mismatch(f"{count} of {total} firms", wrong[wrong["week"] == weeks.index[0]])
    firms = pairs.groupby("ticker").agg(
        always=("wrong", "all"), first=("date", "min"), last=("date", "max")
    )
    always = firms.index[firms["always"] & (firms["last"] - firms["first"] >= _LONG)]
    if len(always):
        names = ", ".join(always[:5]) + (f" and {len(always) - 5} more" if len(always) > 5 else "")
        return _mismatch(names, wrong[wrong["ticker"] == always[0]])
    return None


def _mismatch(firms: str, pairs: pd.DataFrame) -> Mismatch:
    row = pairs.iloc[0]
    days = row["date"].date(), row["sheet_date"].date()
    return Mismatch(
        firms, row["ticker"], days[0], row["market_cap"], days[1], row["assets"], row["equity"]
    )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
