"""Faults in market data. The rules run along rows sorted by series and day."""

import numpy as np

from risk_pipeline.inputs.ordering import ends, latest

# Pounds among pence, give or take the day's move. Lehman's worst day was a factor of 17.
JUMP_RATIOS = (80, 125)
PRICES_TO_ACCEPT_A_LEVEL = 3


def is_dead(changes: np.ndarray, limit: int) -> np.ndarray:
    """Whether each row is at least the `limit`th in a row without a change. 0 means never."""
    if limit == 0:
        return np.zeros(len(changes), bool)
    unchanged = np.arange(len(changes), dtype=np.int32)
    unchanged -= latest(changes)
    return unchanged >= limit


def final_zeros(prices: np.ndarray, firms: np.ndarray, days: np.ndarray) -> np.ndarray:
    """A mask of the first zero in each series that ends in zeros: the day of its total loss.

    A zero that a price follows was a placeholder, and so is one that most stocks have that day.
    This rule alone looks ahead, so a later price restates the loss.
    """
    is_zero = prices == 0
    if not is_zero.any():
        return is_zero
    last_priced = latest(prices > 0)[ends(firms)]
    first = last_priced[last_priced + 1 < len(prices)] + 1
    first = first[is_zero[first] & (firms[first] == firms[first - 1]) & (prices[first - 1] > 0)]
    day = days - days.min()
    n_falling = np.bincount(day[first], minlength=day.max() + 1)
    n_priced = np.bincount(day[prices > 0], minlength=day.max() + 1)
    is_placeholder = (n_falling > 1) & (n_falling > n_priced)
    return np.isin(np.arange(len(prices)), first[~is_placeholder[day[first]]])


def _is_jump(ratio: np.ndarray) -> np.ndarray:
    low, high = JUMP_RATIOS
    return ((ratio >= low) & (ratio <= high)) | ((ratio >= 1 / high) & (ratio <= 1 / low))


def price_jumps(prices: np.ndarray, is_first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the (positive) prices in another unit, and of those that start a new level."""
    faulty, new_level = np.zeros(len(prices), bool), np.zeros(len(prices), bool)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        suspects = np.flatnonzero(_is_jump(prices[1:] / prices[:-1]) & ~is_first[1:]) + 1
    checked_to = -1
    for start in suspects.tolist():
        if start <= checked_to:
            continue
        good, row, run = prices[start - 1], start, 0
        while row < len(prices) and not is_first[row] and _is_jump(prices[row] / good):
            is_same_side = run and (prices[row] > good) == (prices[row - 1] > good)
            run = run + 1 if is_same_side else 1
            if run == PRICES_TO_ACCEPT_A_LEVEL:
                new_level[row] = True
                break
            faulty[row] = True
            row += 1
        checked_to = row
    return faulty, new_level
