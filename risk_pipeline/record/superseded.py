"""Rows whose place in a file a later version has taken, but which still hold for their own time.

They are taken from the accepted reading, as the values that leave a moving window are.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.record.matching import statements

_SHEET, _FIGURES = ["date", "ticker"], ["assets", "equity"]


def earlier_vintages(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The balance sheets that a restatement has overwritten.

    A row that has only gained or changed its publication date is a correction, and is not kept.
    """
    before, after = (
        rows[[*_SHEET, *_FIGURES, "published"]]
        .astype({"ticker": "str"})
        .fillna({"published": pd.Timestamp(date.min)})
        for rows in (old, new)
    )
    pairs = before.assign(row=range(len(old))).merge(after, on=_SHEET, suffixes=("", "_now"))
    now = [f"{name}_now" for name in _FIGURES]
    is_same = np.isclose(pairs[_FIGURES], pairs[now], equal_nan=True).all(axis=1)
    still_there = pairs["row"][is_same | (pairs["published"] == pairs["published_now"])]
    restated = pairs["row"][pairs["published"] < pairs["published_now"]]
    return old.iloc[np.setdiff1d(restated, still_there)]


def earlier_statements(
    old: pd.DataFrame, new: pd.DataFrame, known: Mapping[str, date]
) -> tuple[pd.DataFrame, dict[str, date]]:
    """The positions of books whose files are overwritten with each new date.

    With them, for each such book, the date before which its statements are kept.
    """
    before, after = statements(old), statements(new)
    ends = before.to_frame(index=False).groupby("book")["date"].max()
    is_absent, is_kept, kept_before = ~before.isin(after), np.zeros(len(old), bool), {}
    for book, days in after.to_frame(index=False).groupby("book")["date"]:
        until = known.get(book, date.min)
        if book in ends and days.max() > ends[book]:
            until = max(until, days.min().date())
        is_earlier = before.get_level_values("date") < pd.Timestamp(until)
        is_own = is_absent & is_earlier & (before.get_level_values("book") == book)
        if is_own.any():
            is_kept |= is_own
            kept_before[book] = until
    return old[is_kept], kept_before
