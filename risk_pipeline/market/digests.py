"""Checksums of all that was known by each of some days."""

import hashlib

import numpy as np

# Sorted days, and an array with a row for each.
Dated = tuple[np.ndarray, np.ndarray]


def running_digests(days: np.ndarray, undated: object, *series: Dated) -> list[str]:
    """For each of the sorted `days`: of `undated`'s repr, and of every row dated up to that day."""
    found = hashlib.sha256(repr(undated).encode())
    ends = [dates.searchsorted(days, "right").tolist() for dates, _ in series]
    arrays = [np.ascontiguousarray(values) for _, values in series]
    digests, starts = [], [0] * len(series)
    for stops in zip(*ends, strict=True):
        found.update(repr(stops).encode())
        for values, start, stop in zip(arrays, starts, stops, strict=True):
            found.update(values[start:stop].tobytes())
        digests.append(found.hexdigest())
        starts = list(stops)
    return digests
