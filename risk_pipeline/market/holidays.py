"""The dates on which a stock has no return because its own exchange was shut.

Each date is judged from itself and earlier ones, on every stock in the panel, held or not.
"""

import numpy as np

from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS
from risk_pipeline.market.panel import ReturnPanel

# A year of holidays tells one exchange from another.
_DATES_COMPARED = 250
# When this many stocks, and this share of all, stop on the same day, an exchange is shut.
_CROWD, _CROWD_SHARE = 3, 0.1
# A stock is alone on its exchange if it traded on this many days that each other stock missed, and
# its own gaps are no more frequent than any exchange's holidays.
_DAYS_ALONE, _MOST_HOLIDAYS = 2, 0.1


def market_holidays(panel: ReturnPanel) -> np.ndarray:
    """A mask (n_dates, n_assets). An absence longer than `LONGEST_HOLIDAY_DAYS` is a gap."""
    n_dates, n_assets = panel.present.shape
    rows = np.arange(n_dates, dtype=np.int32)[:, None]
    latest = np.maximum.accumulate(np.where(panel.present, rows, -1), axis=0)
    oldest = np.searchsorted(panel.dates, panel.dates - LONGEST_HOLIDAY_DAYS)
    listed = latest >= oldest[:, None]
    regions = np.where(listed, panel.regions[latest, np.arange(n_assets)], -1)
    closed = _region_is_shut(panel, regions)
    absent = listed & ~panel.present & ~closed
    firsts = panel.present.argmax(axis=0) if n_dates else np.zeros(n_assets, int)
    for row in np.flatnonzero(absent.any(axis=1)):
        columns, others = np.flatnonzero(absent[row]), np.flatnonzero(listed[row])
        lasts = latest[row, columns]
        together = np.count_nonzero(lasts[:, None] == latest[row, others], axis=1)
        in_crowd = together >= max(_CROWD, _CROWD_SHARE * len(others))
        closed[row, columns[in_crowd]] = True
        if len(rest := columns[~in_crowd]):
            closed[row, rest] = _nearest_are_shut(
                panel.present, int(row), rest, others, firsts[rest], latest[row, rest]
            )
    return closed


def _region_is_shut(panel: ReturnPanel, regions: np.ndarray) -> np.ndarray:
    """Where most of a region has no return, or the vendor repeated all of its prices."""
    closed = np.zeros(regions.shape, bool)
    moved = panel.returns != 0
    for region in range(regions.max(initial=-1) + 1):
        members = regions == region
        size = members.sum(axis=1, keepdims=True)
        is_shut = 2 * (members & panel.present).sum(axis=1, keepdims=True) < size
        is_padded = (size >= _CROWD) & ~(members & moved).any(axis=1, keepdims=True)
        closed |= members & (is_padded | is_shut & ~panel.present)
    return closed


def _nearest_are_shut(
    present: np.ndarray,
    row: int,
    columns: np.ndarray,
    others: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
) -> np.ndarray:
    """For each absent stock, whether most stocks with the closest past calendar are absent too.

    The current absence is not compared, or two stocks delisted together would look like an
    exchange.
    """
    past = np.arange(max(row - _DATES_COMPARED, 0), row)
    theirs = present[past][:, others].astype(np.float32)
    own = present[past][:, columns].T
    own_gaps = ~own & (past >= firsts[:, None]) & (past <= lasts[:, None])
    without_them = own.astype(np.float32) @ (1 - theirs)
    without_them[columns[:, None] == others] = np.inf
    distances = without_them + own_gaps.astype(np.float32) @ theirs
    nearest = distances == distances.min(axis=1, keepdims=True)
    most_are_shut = 2 * (nearest & present[row, others]).sum(axis=1) < nearest.sum(axis=1)
    is_alone = (without_them.min(axis=1) >= _DAYS_ALONE) & (
        own_gaps.sum(axis=1) <= _MOST_HOLIDAYS * own.sum(axis=1)
    )
    return np.asarray(most_are_shut | is_alone)
