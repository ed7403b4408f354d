"""Plants large true moves in a market's closes, and counts those that the screen calls false."""

import numpy as np
import pandas as pd

from risk_pipeline.market.screening import screen_returns
from risk_pipeline.market.screening.findings import REPLACING

_FALLS, _RISES = (-0.92, -0.45), (0.9, 4.0)
_DAYS_FROM_EITHER_END = 70


def called_false(returns: pd.DataFrame, seed: int, count: int = 60) -> int:
    """Half are falls. Ordinary days follow each, which is the case most like a split."""
    random = np.random.default_rng(seed)
    rows = returns[["date", "ticker", "simple_return"]].reset_index(drop=True)
    stocks = rows.groupby("ticker", observed=True)
    inside = np.minimum(stocks.cumcount(), stocks.cumcount(ascending=False))
    places = random.choice(np.flatnonzero(inside >= _DAYS_FROM_EITHER_END), count, replace=False)
    moves = [*random.uniform(*_FALLS, count // 2), *random.uniform(*_RISES, count - count // 2)]
    rows.loc[places, "simple_return"] = moves
    found = screen_returns(rows).merge(rows.loc[places, ["date", "ticker"]])
    return int(found["verdict"].isin(REPLACING).sum())
