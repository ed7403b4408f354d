"""Sorting and grouping for arrays of tens of millions of rows."""

import numpy as np


def stable_order(keys: np.ndarray) -> np.ndarray:
    """A stable argsort of integers. Sorting key and position as one word is much faster."""
    if len(keys) == 0:
        return np.zeros(0, np.int32)
    low, bits = int(keys.min()), len(keys).bit_length()
    if (int(keys.max()) - low).bit_length() + bits > 62 or bits > 31:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64)
    packed -= low
    packed <<= bits
    packed += np.arange(len(keys), dtype=np.int32)
    packed.sort()
    packed &= (1 << bits) - 1
    return packed.astype(np.int32)


def combined(*columns: np.ndarray) -> np.ndarray:
    """One integer per row that sorts as the columns do, the first counting most."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns if len(keys) else ():
        keys *= int(column.max()) - int(column.min()) + 1
        keys += column
        keys -= int(column.min())
    return keys


def starts(*columns: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before it in any of the columns."""
    differs = np.zeros(len(columns[0]), bool)
    differs[:1] = True
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return differs


def ends(*columns: np.ndarray) -> np.ndarray:
    return np.roll(starts(*columns), -1)


def latest(flags: np.ndarray) -> np.ndarray:
    """For each row, the position of the last flagged row up to it, or -1."""
    positions = np.arange(len(flags), dtype=np.int32)
    positions[~flags] = -1
    return np.maximum.accumulate(positions, out=positions)


def by_series_and_day(
    series: np.ndarray, days: np.ndarray, values: np.ndarray, most_days: int
) -> np.ndarray:
    """The values of the last days as a table, with NaN where a series has no usable one."""
    start = days.min()
    present = np.flatnonzero(np.bincount(days - start))[-most_days:] + start
    own = (days >= present[0]) & (np.abs(values) < 1e30)
    table = np.full((int(series.max()) + 1, len(present)), np.nan)
    table[series[own], np.searchsorted(present, days[own])] = values[own]
    return table
