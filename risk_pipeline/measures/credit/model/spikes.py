"""False spikes in CDS quotes: a firm's jump that its own quotes undo within a week.

A spike is marked on the quote that undoes the jump, so no row depends on a later one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Exclusion
from .weekly import DATE, sorted_codes

SPIKE_COLUMNS = ("jump", "spike_from", "spike_ratio")
# A jump must be undone within a week, so a week's return is restated at most once.
_REACH_DAYS = 7
# What may be left of a jump that was undone, as a share of the smaller of the two moves.
_MOST_LEFT = 1 / 3
# With fewer firms quoted, a day's median move could be the spike itself.
_LEAST_FOR_A_MARKET = 3


class _Moves(NamedTuple):
    """Quotes by ticker and date. `size` is the log move from the one before; NaN for the first."""

    order: np.ndarray
    days: np.ndarray
    size: np.ndarray


def _moves(quotes: pd.DataFrame) -> _Moves:
    firms, _ = sorted_codes(quotes["ticker"])
    days = quotes["date"].to_numpy().astype("datetime64[D]")
    order = np.lexsort((days, firms))
    size = np.diff(np.log(quotes["spread_bp"].to_numpy(dtype=float)[order]), prepend=np.nan)
    size -= np.log(np.nan_to_num(quotes["switch_ratio"].to_numpy(dtype=float)[order], nan=1))
    size[np.diff(firms[order], prepend=-1) != 0] = np.nan
    return _Moves(order, days[order], size)


def mark_spikes(quotes: pd.DataFrame, ratio: float) -> pd.DataFrame:
    """Positive quotes with `SPIKE_COLUMNS` added. `ratio` is the least jump of a one-day spike."""
    moves, least = _moves(quotes), np.log(ratio)
    jump = np.zeros(len(quotes), dtype=bool)
    spike_from = np.full(len(quotes), np.datetime64("NaT"), dtype=DATE)
    spike_ratio = np.full(len(quotes), np.nan)
    outliers = _outliers(moves, least)
    checked_to = -1
    for place, start in enumerate(outliers):
        if start <= checked_to or not _leaves_its_level(moves, start, least):
            continue
        jump[moves.order[start]] = True
        for end in outliers[place + 1 : place + 1 + _REACH_DAYS]:
            if _undoes(moves, start, end, least):
                row, checked_to = moves.order[end], end
                spike_from[row] = moves.days[start]
                spike_ratio[row] = np.exp((moves.size[start] - moves.size[end]) / 2)
                break
    return quotes.assign(jump=jump, spike_from=spike_from, spike_ratio=spike_ratio)


def _outliers(moves: _Moves, least: float) -> list[int]:
    """Moves of `least` or more, of which over half is the firm's own and not the median firm's."""
    large = np.flatnonzero(np.abs(moves.size) >= least)
    large = large[moves.days[large] - moves.days[large - 1] <= np.timedelta64(_REACH_DAYS, "D")]
    same_days = np.isin(moves.days.view(np.int64), moves.days[large].view(np.int64))
    by_day = pd.Series(moves.size[same_days]).groupby(moves.days[same_days].view(np.int64))
    market = by_day.median().where(by_day.count() >= _LEAST_FOR_A_MARKET, 0)
    own = moves.size[large] - market[moves.days[large].view(np.int64)].to_numpy()
    # Half of the move is enough: a spike need not fall on a quiet day.
    return large[own / moves.size[large] > 0.5].tolist()


def _leaves_its_level(moves: _Moves, start: int, least: float) -> bool:
    """False for a return to the last week's usual level, as a good quote between two spikes is."""
    above, at = [moves.size[start]], start - 1
    since = moves.days[start] - np.timedelta64(_REACH_DAYS, "D")
    while not np.isnan(moves.size[at]) and moves.days[at - 1] >= since:
        above.append(above[-1] + moves.size[at])
        at -= 1
    return bool(np.median(above) * np.sign(moves.size[start]) >= least / 2)


def _undoes(moves: _Moves, start: int, end: int, least: float) -> bool:
    if not np.timedelta64(0, "D") < moves.days[end] - moves.days[start] <= _REACH_DAYS:
        return False
    away, back = moves.size[start], moves.size[end]
    smaller = min(abs(away), abs(back))
    # True moves grow with the root of time, and a one-day spike spans two weekdays.
    weekdays = max(np.busday_count(moves.days[start - 1], moves.days[end]), 2)
    # NaN, and so false, if `end` is another firm's quote.
    left = abs(moves.size[start : end + 1].sum())
    return bool(
        away * back < 0
        and smaller >= least * np.sqrt(weekdays / 2)
        and left <= _MOST_LEFT * smaller
    )


def spike_exclusions(marked: pd.DataFrame) -> list[Exclusion]:
    """Each spike, in the week that showed it to be false."""
    return [
        Exclusion(
            row.week,
            row.ticker,
            f"a false spike to {row.spike_ratio:.3g} times its level on {row.spike_from:%Y-%m-%d}, "
            f"undone on {row.date:%Y-%m-%d}",
        )
        for row in marked[marked["spike_from"].notna()].itertuples()
    ]


def extreme_moves(quotes: pd.DataFrame, ratio: float, count: int = 5) -> pd.DataFrame:
    """Every false spike (`screened`), then the `count` largest moves that were kept.

    Rows are `date`, `ticker`, `previous_bp`, `spread_bp`, `log_move` and `screened`.
    """
    marked = mark_spikes(quotes, ratio)
    moves = _moves(marked)
    rows = marked[["date", "ticker", "spread_bp"]].iloc[moves.order].reset_index(drop=True)
    rows.insert(2, "previous_bp", rows["spread_bp"] / np.exp(moves.size))
    rows = rows.assign(log_move=moves.size, screened=False)
    since = marked["spike_from"].to_numpy()[moves.order]
    size = rows["log_move"].abs()
    for end in np.flatnonzero(~np.isnat(since)):
        start = end - 1
        while moves.days[start] > since[end]:
            start -= 1
        rows.loc[start, "screened"] = True
        size.iloc[start : end + 1] = np.nan
    spikes = rows[rows["screened"]].sort_values("log_move", key=abs, ascending=False, kind="stable")
    kept = rows.loc[size[size > 0].nlargest(count).index]
    return pd.concat([spikes, kept], ignore_index=True)
