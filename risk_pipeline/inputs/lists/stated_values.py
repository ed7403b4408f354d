"""Holds stated values against quantity times close, which shows a wrong currency or scale."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from risk_pipeline.core.currency_units import MAJOR_UNITS

# In logs. Splits and dividends move adjusted prices, so those show only pence or thousands.
_FAR, _FAR_IF_ADJUSTED = np.log(1.1), np.log(60)
_ALIKE = 0.02


def comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of holdings that give both a quantity and a value of a stock."""
    return rows[(rows["kind"] == "equity") & (rows["quantity"] * rows["value"] > 0)]


def doubts_about_values(rows: pd.DataFrame, closes: pd.DataFrame) -> Iterator[str]:
    """A sentence for each book whose values disagree with the closes, about its first such date."""
    closes = closes[closes["date"].isin(rows["date"])].dropna(subset="close")
    both = _in_major_units(rows, "value").merge(
        _in_major_units(closes, "close"), on=["date", "ticker"], suffixes=("", "_of_price")
    )
    both["gap"] = np.log(both["value"] / (both["quantity"] * both["close"]))
    groups = both.groupby(["book", "date", "currency", "currency_of_price"], observed=True)
    gaps = groups.agg(gap=("gap", "median"), is_adjusted=("is_adjusted", "any")).reset_index()
    by_day = gaps.groupby(["book", "date"], observed=True)["gap"]
    is_mixed, is_unstated = by_day.transform("size") > 1, gaps["currency"] == ""
    is_same = (gaps["currency"] == gaps["currency_of_price"]) | (is_unstated & ~is_mixed)
    # An unstated currency may be any, and a dollar buys over 100 yen.
    limits = np.where(gaps["is_adjusted"] | is_unstated, _FAR_IF_ADJUSTED, _FAR)
    is_far = is_same & (gaps["gap"].abs() > limits) & (~is_unstated | (gaps["gap"] < 0))
    for row in gaps[is_far].drop_duplicates("book").itertuples():
        yield (
            f"holdings/: on {row.date:%Y-%m-%d}, the values of {row.book} are "
            f"{np.exp(row.gap):.3g} times its quantities at the closes of equities/. Check their "
            "currency and scale, and that prices in pence are marked GBX. The values are taken."
        )
    is_local = is_unstated & is_mixed & (by_day.transform(lambda gap: gap.abs().max()) < _ALIKE)
    for row in gaps[is_local].drop_duplicates("book").itertuples():
        yield (
            f"holdings/: on {row.date:%Y-%m-%d}, the values of {row.book} seem to be in each "
            "stock's own currency, but are taken to be in the book's. Add a column of currencies."
        )


def _in_major_units(rows: pd.DataFrame, amount: str) -> pd.DataFrame:
    currency = rows["currency"].astype("str").fillna("")
    return rows.assign(
        ticker=rows["ticker"].astype("str"),
        currency=currency.replace(MAJOR_UNITS),
        **{amount: rows[amount] / np.where(currency.isin(MAJOR_UNITS), 100, 1)},
    )
