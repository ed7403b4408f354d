"""When a move by a round ratio is taken for a split that the file did not adjust for.

On closes alone, a true crash near a round ratio looks just like a split, and two in five crashes
are that near. So closes alone decide only the commonest split, or in a market whose large moves
have mostly proved false. Any other such move stays, unconfirmed, for the user to rule on.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

# No 3-for-2: a profit warning looks just the same.
RATIOS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 15, 20])
# A verdict that `settle_possible_splits` turns into `split` or `unconfirmed`.
POSSIBLE_SPLIT = "possible split"
# How the reason of an unconfirmed one ends.
UNDECIDED = ", but closes alone cannot tell"
# How far a move may be from the ratio: so many σ, and at most this log return.
_NEAR, _EXACT = (3, 0.06), (2, 0.03)
# A market's record counts its moves of this log size or more, once so many days had a false one.
_LARGE_MOVE, _FEWEST_FALSE_DAYS = 0.55, 10


class Split(NamedTuple):
    """The split nearest to a log move, and the log move that remains."""

    terms: str
    rest: float

    @classmethod
    def nearest(cls, move: float) -> "Split":
        ratio = RATIOS[np.abs(np.log(RATIOS) - abs(move)).argmin()]
        terms = f"{ratio}-for-1" if move < 0 else f"1-for-{ratio}"
        return cls(terms, move - math.copysign(math.log(ratio), move))

    def is_near(self, sigma: float) -> bool:
        return abs(self.rest) <= min(_NEAR[0] * sigma, _NEAR[1])

    def is_exact_halving(self, sigma: float) -> bool:
        return self.terms == "2-for-1" and abs(self.rest) <= min(_EXACT[0] * sigma, _EXACT[1])

    @property
    def reason(self) -> str:
        return f"looks like an unadjusted {self.terms} split: a round ratio, then calm days"


def settle_possible_splits(found: pd.DataFrame) -> pd.DataFrame:
    """Each is a split if, by earlier days' verdicts, most of the market's large moves were false.

    `found` is in the order of arrival.
    """
    is_possible = found["verdict"] == POSSIBLE_SPLIT
    is_large = np.abs(np.log1p(found["reported"].clip(lower=-0.99))) >= _LARGE_MOVE
    for place in found.index[is_possible]:
        earlier = found[is_large & (found["known_row"] < found.at[place, "known_row"])]
        record = earlier.drop_duplicates(["row", "column"], keep="last")
        # By days, so that one bad day of a vendor's counts once, however many stocks it hit.
        is_true = record["verdict"].isin(["kept", "unconfirmed"])
        n_true, n_false = (record.loc[mask, "row"].nunique() for mask in (is_true, ~is_true))
        if n_false >= max(_FEWEST_FALSE_DAYS, n_true):
            found.at[place, "verdict"] = "split"
        else:
            found.at[place, "verdict"] = "unconfirmed"
            found.at[place, "used"] = found.at[place, "reported"]
            found.at[place, "reason"] += UNDECIDED
    return found
