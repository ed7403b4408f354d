"""Tidy daily returns as a grid of dates by tickers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

DAY = "datetime64[D]"
# Optional columns that help the screen to judge a return. `splits_known` marks one that the file
# states, or whose splits it lists, `overridden` one that overrides.csv rules on, and `written_off`
# the last one of a stock that it writes off.
EVIDENCE = (
    "volume", "day_high", "day_low", "spread_move", "splits_known", "overridden", "written_off",
)  # fmt: skip


@dataclass(frozen=True)
class ReturnPanel:
    """Returns are zero where `present` is false."""

    dates: np.ndarray  # (n_dates,), sorted
    tickers: tuple[str, ...]  # sorted
    returns: np.ndarray  # (n_dates, n_assets)
    present: np.ndarray  # (n_dates, n_assets)
    regions: np.ndarray  # (n_dates, n_assets): a number for each region; −1 if unknown or absent
    evidence: dict[str, np.ndarray]  # (n_dates, n_assets) each: those of `EVIDENCE` that are given

    @classmethod
    def of(cls, tidy: pd.DataFrame, also: Iterable[str] = ()) -> Self:
        """The grid of every ticker in `tidy`, and of those in `also`, which may have no returns."""
        values = tidy["simple_return"].to_numpy(dtype=float, na_value=np.nan)
        codes, seen = pd.factorize(tidy["ticker"])
        names = pd.Index([str(ticker) for ticker in seen], dtype=object)
        tickers = sorted({*names, *also})
        wanted = np.isfinite(values)
        columns = pd.Index(tickers, dtype=object).get_indexer(names)[codes][wanted]
        days = tidy["date"].to_numpy()[wanted].astype(DAY)
        rows, dates = pd.factorize(days.view(np.int64), sort=True)
        shape = len(dates), len(tickers)
        returns, present = np.zeros(shape), np.zeros(shape, bool)
        returns[rows, columns], present[rows, columns] = values[wanted], True
        regions = np.full(shape, -1, np.int16)
        if "region" in tidy:
            regions[rows, columns] = pd.factorize(tidy["region"])[0][wanted]
        evidence = {}
        for name in tidy.columns.intersection(EVIDENCE):
            given = tidy[name].to_numpy()
            evidence[name] = np.zeros(shape, bool if given.dtype == bool else np.float32)
            evidence[name][rows, columns] = given[wanted]
        return cls(dates.view(DAY), tuple(tickers), returns, present, regions, evidence)
