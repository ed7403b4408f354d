"""What a figure is flagged for: unconfirmed moves, replaced ones, and prices that have stopped.

Among hundreds of stocks one always has a doubtful move, so its mere presence says nothing.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from risk_pipeline.market.membership import Membership, weights_on

# A figure is flagged when such moves change it, or the variance behind it, by this share.
LEAST_EFFECT = 0.05
_NAMED = 5


def depends_on_unconfirmed(
    returns: np.ndarray, unconfirmed: np.ndarray, weights: np.ndarray
) -> bool:
    return bool(unconfirmed.any()) and _variance_differs(
        returns * weights, np.where(unconfirmed, 0.0, returns * weights)
    )


def moved_by_replacements(
    returns: np.ndarray, removed: np.ndarray | None, weights: np.ndarray
) -> bool:
    """`removed` is as in `ReturnHistory`."""
    return removed is not None and _variance_differs(
        returns * weights, (returns + removed) * weights
    )


def _variance_differs(positions: np.ndarray, otherwise: np.ndarray) -> bool:
    """That of the portfolio, or the sum of its positions'."""
    return any(
        abs(np.square(used).sum() - np.square(other).sum()) > LEAST_EFFECT * np.square(used).sum()
        for used, other in ((positions, otherwise), (positions.sum(axis=1), otherwise.sum(axis=1)))
    )


def stopped_in_words(
    stopped: Mapping[str, np.datetime64], holdings: Membership | None, day: pd.Timestamp
) -> str | None:
    """The column `stopped`: the holdings among those of `Market.stopped`, largest first."""
    if not stopped:
        return None
    sizes = dict(zip(stopped, np.abs(weights_on(holdings, day, list(stopped))), strict=True))
    return with_last_days(sorted(filter(sizes.get, sizes), key=lambda t: -sizes[t]), stopped)


def with_last_days(held: Sequence[str], stopped: Mapping[str, np.datetime64]) -> str | None:
    named = ", ".join(f"{ticker} (last on {stopped[ticker]})" for ticker in held[:_NAMED])
    return named + (f" and {len(held) - _NAMED} more" if len(held) > _NAMED else "") or None
