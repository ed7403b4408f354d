"""Statistical tests of what a column holds, whatever its header. Rows run oldest to newest."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

# One security's fields stand side by side, within this many columns.
NEARBY_COLUMNS = 8
_WIDEST_RANGE = 0.7  # the log of high over low, on a usual day
_MOST_BREACHES = 0.03  # vendors' highs and lows have faults too
# The gap between two stocks moves about as much as they do. If it moves only a fifth as much, their
# correlation is 0.98, and they are taken for one security.
_LOCKED = 0.2
# A close lands anywhere in the day's range, on average a third of it from yesterday's position. A
# stock that moved so much between two other stocks would soon cross one of them.
_RESTLESS = 0.2
_FEWEST_SIZES = 15
_EXACT = 0.02  # no two share classes move so nearly alike
_SPLIT, _DIVIDEND = 0.2, 0.002  # the least step of each, in logs


class Range(NamedTuple):
    """A column that is always highest, one that is always lowest, and those between."""

    high: int
    low: int
    inside: list[int]


def _median(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _size(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    return float(np.abs(values).mean()) if len(values) else np.nan


def _logs(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def usual_move(values: np.ndarray) -> float:
    return _median(np.abs(np.diff(_logs(values))))


def is_constant(values: np.ndarray) -> bool:
    return len(np.unique(values[np.isfinite(values)])) <= 1


def hardly_moves(values: np.ndarray) -> bool:
    """Whether a column seldom changes, like a count of shares or a column of dividends."""
    known = values[np.isfinite(values)]
    return len(known) >= 8 and np.mean(np.diff(known) != 0) < 0.1


def is_volume(values: np.ndarray, monthly: bool) -> bool:
    """Whether a column jumps from day to day as no price does, yet keeps to one level."""
    logs = _logs(values)
    logs = logs[np.isfinite(logs)]
    if len(logs) < 5:
        return False
    # Von Neumann's ratio, var(steps) / var(levels), seldom passes 40 / n for a random walk.
    needed, least_move = 40 / len(logs), 0.15
    if _median(values) >= (100_000 if monthly else 1000):
        needed = min(needed, 0.5)
        if np.all(values[np.isfinite(values)] % 1 == 0) and _median(values) > 50_000:
            least_move = 0.08
    # Small numbers may be a volume in lots or millions. But returns jump too, and so does a penny
    # stock between its few prices.
    elif (values < 0).any() or _median(values) < 0.2 or len(np.unique(logs)) < _FEWEST_SIZES:
        return False
    elif monthly:
        needed, least_move = max(2 * needed, 0.8), 0.2
    else:
        needed = min(needed, 1.0)
    return usual_move(values) > least_move and np.var(np.diff(logs)) > needed * np.var(logs)


def are_locked(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns keep their distance or their ratio far more closely than stocks do."""
    if np.count_nonzero((one > 0) & (other > 0)) < 4:
        return False
    return any(
        _size(np.diff(first - second)) < _LOCKED * _size(np.diff(first))
        for first, second in ((one, other), (_logs(one), _logs(other)))
    )


def stay_together(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns' small gap reverts to its mean, where two stocks' gap would drift."""
    gaps = _logs(one) - _logs(other)
    gaps = gaps[np.isfinite(gaps)]
    return bool(len(gaps) >= 30 and _size(gaps) < 0.1 and np.var(np.diff(gaps)) > np.var(gaps))


def drift_apart(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether a gap builds up over weeks, as between two share classes. Rounding does not."""
    gaps = _logs(one) - _logs(other)
    is_known = np.isfinite(gaps)
    if np.count_nonzero(is_known) < 30:
        return False
    return all(
        _median(np.abs(own[10:] - own[:-10])) > 1.5 * _median(np.abs(np.diff(own))) > 0
        for own in (gaps[is_known], (one - other)[is_known])
    ) and not is_multiple_of(one, other)


def moves_with(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether a series rises when the others do, as a spread does and an interest rate does not."""
    steps, theirs = np.diff(_logs(values)), np.nansum(np.diff(_logs(others)), axis=0)
    agree = np.sign(np.nan_to_num(steps * theirs))
    return bool(agree.sum() > 3 * np.sqrt(np.count_nonzero(agree)))


def cross(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether each is often the higher, as a bid and an ask or a high and a low never are."""
    above, below = np.count_nonzero(one > other), np.count_nonzero(one < other)
    return bool(min(above, below) > 0.1 * (above + below))


def is_multiple_of(values: np.ndarray, price: np.ndarray) -> bool:
    """Whether a column is the price times a figure that seldom changes, as a market value is."""
    steps, price_steps = np.diff(_logs(values)), np.diff(_logs(price))
    return bool(np.isfinite(steps + price_steps).sum() >= 10) and (
        _median(np.abs(steps - price_steps)) < _EXACT * _median(np.abs(price_steps))
    )


def keep_a_premium(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns keep a steady gap too wide for a bid-ask spread or for rounding."""
    gaps = _logs(one) - _logs(other)
    noise = _median(np.abs(np.diff(gaps)))
    is_rounding = noise < 0.05 * usual_move(one) or _median(np.abs(np.diff(one - other))) < 0.011
    return _median(np.abs(gaps)) > max(0.02, 8 * noise) and not is_rounding


def _steps_like(values: np.ndarray, close: np.ndarray) -> np.ndarray | None:
    """A column's log changes, read as a price, a return or a percentage, if they match
    the close's.
    """
    own = np.diff(_logs(close))
    for steps in (np.diff(_logs(values)), _logs(1 + values[1:]), _logs(1 + values[1:] / 100)):
        is_known = np.count_nonzero(np.isfinite(steps + own)) >= 4
        if is_known and _median(np.abs(steps - own)) < 0.1 * _median(np.abs(own)):
            return steps
    return None


def follows(values: np.ndarray, close: np.ndarray) -> bool:
    return _steps_like(values, close) is not None


def distance(values: np.ndarray, close: np.ndarray) -> float:
    return abs(_median(_logs(np.abs(values)) - _logs(close)))


def corrects(values: np.ndarray, close: np.ndarray) -> bool:
    """Whether a column is the close, or its return, adjusted for a split or for dividends."""
    if (steps := _steps_like(values, close)) is None:
        return False
    gains = steps - np.diff(_logs(close))
    if ((np.abs(gains) > _SPLIT) & (np.abs(gains) > 3 * np.abs(steps))).any():
        return True
    # Only an adjusted price gains on the close for good, and equals it at one end.
    known = np.flatnonzero(np.isfinite(values + close))
    is_anchored = any(np.allclose(values[end], close[end]) for end in (known[:2], known[-2:]))
    return bool(is_anchored and np.nansum(gains) > _DIVIDEND)


def repeats_a_day_later(values: np.ndarray, price: np.ndarray) -> bool:
    moved = np.diff(price) != 0
    misses = (values[1:] - price[:-1])[moved]
    return bool(np.isfinite(misses).sum() >= 8) and not _median(np.abs(misses))


def is_yield_of(values: np.ndarray, price: np.ndarray) -> bool:
    """Whether a small number falls by as much as the price rises, as a dividend yield does."""
    steps, price_steps = np.diff(_logs(values)), np.diff(_logs(price))
    count = np.count_nonzero(np.isfinite(steps + price_steps))
    if count < 5 or not 0 < _median(values) < min(20, _median(price)):
        return False
    rounding = 0.005 / _median(values) if count >= 20 else 0
    move = _median(np.abs(price_steps))
    return _median(np.abs(steps + price_steps)) < min(0.1 * move + rounding, 0.5 * move) and (
        _size(steps + price_steps) < (0.6 if count >= 20 else 0.15) * _size(price_steps)
    )


def is_average_of(values: np.ndarray, price: np.ndarray) -> bool:
    """A moving average stays near the price, and its small steps resemble each other."""
    steps = np.diff(_logs(values))
    if np.count_nonzero(np.nan_to_num(steps)) < 30 or not _size(np.diff(steps)) < _size(steps):
        return False
    gaps = _logs(price[1:]) - _logs(values[:-1])
    follows = np.nansum(np.sign(gaps * steps)) > 0.5 * np.isfinite(gaps * steps).sum()
    return bool(follows and _size(gaps) < 0.2 and _size(steps) < 0.7 * _size(np.diff(_logs(price))))


def opens_after(opening: np.ndarray, closing: np.ndarray) -> bool:
    """Whether a column starts each day near where another ended the day before."""
    night, two_days = np.abs(opening[1:] - closing[:-1]), np.abs(closing[1:] - opening[:-1])
    nearer, further = np.count_nonzero(night < two_days), np.count_nonzero(night > two_days)
    if nearer >= 5 and not _size(night):
        return True
    is_sure = nearer - further >= 3 * max(int(nearer + further), 1) ** 0.5
    return bool(is_sure and _size(night) < 0.75 * _size(np.diff(closing)))


def _misfit_as_change(changes: np.ndarray, price: np.ndarray) -> float:
    """How far a column is from being the price's change, in any unit: 0 is exact, 1 unrelated."""
    steps = np.diff(price)
    returns = steps / np.where(price[:-1] > 0, price[:-1], np.nan)
    if np.count_nonzero(np.isfinite(steps + changes[1:])) < 4 or not _size(steps) > 0:
        return 1.0
    forms = [own for own in (steps, returns, 100 * returns) if _size(own) > 0]
    return min(_size(changes[1:] - own) / _size(own) for own in forms)


def ranges_in(columns: np.ndarray) -> list[Range]:
    """Every pair of nearby columns that encloses others, those that enclose most first."""
    logs, count = _logs(columns), len(columns)
    above = np.zeros((count, count), bool)
    for distance in range(1, min(NEARBY_COLUMNS + 1, count)):
        gaps = logs[distance:] - logs[:-distance]
        known = np.isfinite(gaps).sum(axis=1)
        is_near = (known >= 3) & (2 * (np.abs(gaps) < _WIDEST_RANGE).sum(axis=1) > known)
        later, earlier = np.arange(distance, count), np.arange(count - distance)
        for higher, lower, signed in ((later, earlier, gaps), (earlier, later, -gaps)):
            is_above = (signed < 0).sum(axis=1) <= _MOST_BREACHES * known
            above[higher, lower] = is_near & is_above & ((signed > 0).sum(axis=1) >= 0.2 * known)
    found = [
        Range(high, low, np.flatnonzero(above[high] & above[:, low]).tolist())
        for high, low in np.argwhere(above).tolist()
    ]
    return sorted((one for one in found if one.inside), key=lambda one: -len(one.inside))


def restless_days(columns: np.ndarray, found: Range) -> int:
    """The days, summed over columns, of those that jump about within the range as a close does."""
    width = columns[found.high] - columns[found.low]
    places = (columns[found.inside] - columns[found.low]) / np.where(width > 0, width, np.nan)
    return sum(_days_of_leaping(own) for own in np.clip(places, 0, 1))


def _days_of_leaping(places: np.ndarray) -> int:
    leaps = np.diff(places)
    days = int(np.isfinite(leaps).sum())
    # A close's position in the range is independent from day to day. Stocks rebased to one level
    # also lie close together, but their positions persist.
    remembers = days >= 30 and np.nanvar(leaps) < 0.8 * np.nanvar(places)
    return days if _size(leaps) >= _RESTLESS and not remembers else 0


def has_signs_of_a_day(columns: np.ndarray, found: Range) -> bool:
    """Signs of one security in a short sample: a price at the high or low, or an open near the
    close.
    """
    inside, edges = columns[found.inside], columns[[found.high, found.low]]
    touches = (inside[:, None] == edges[None]).any(axis=(0, 1))
    return bool(np.count_nonzero(touches) >= max(2, len(touches) / 4)) or any(
        _size(first[1:] - close[:-1]) < 0.7 * _size(np.diff(close))
        for first, close in permutations(inside, 2)
    )


def certain_close(columns: np.ndarray, found: Range) -> int | None:
    """The close: the column whose changes another column holds, or at which the next day opens."""
    others = [at for at in range(len(columns)) if at not in (found.high, found.low, *found.inside)]
    for other in others:
        misfits = sorted(
            (_misfit_as_change(columns[other], columns[at]), at) for at in found.inside
        )
        (best, close), second = misfits[0], misfits[1][0] if len(misfits) > 1 else 1
        if best < 0.05 and 2 * best < second - 1e-6:
            return close
    followed = {
        close
        for close in found.inside
        for other in others
        if len(columns[close]) > 5 and not _size(columns[other, 1:] - columns[close, :-1])
    }
    if not followed and len(found.inside) == 2:
        pairs = permutations(found.inside)
        followed = {close for first, close in pairs if opens_after(columns[first], columns[close])}
    return followed.pop() if len(followed) == 1 else None
