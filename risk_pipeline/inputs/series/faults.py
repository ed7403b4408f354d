"""Faults in market data. Each rule looks only backwards, along rows sorted by series and day."""

import numpy as np

from risk_pipeline.inputs.ordering import latest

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


def _is_jump(ratio: np.ndarray) -> np.ndarray:
    low, high = JUMP_RATIOS
    return ((ratio >= low) & (ratio <= high)) | ((ratio >= 1 / high) & (ratio <= 1 / low))


def price_jumps(prices: np.ndarray, is_first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the (positive) prices in another unit, and of those that start a new level."""
    faulty, new_level = np.zeros(len(prices), bool), np.zeros(len(prices), bool)
    with np.errstate(over="ignore"):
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
