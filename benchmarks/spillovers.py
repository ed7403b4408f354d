"""Frequency bands against the formula as it is written, at 76 and 500 series."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure, timed
from risk_pipeline.measures.network.model.responses import DayModel
from risk_pipeline.measures.spillovers.model.bands import band_shares
from risk_pipeline.measures.spillovers.settings import SpilloverSettings
from testbed.plain_spillovers import plain_bands, sparse_system

# Coefficients in each equation: more than the lasso usually keeps.
PER_EQUATION = 20


def measure() -> list[Figure]:
    with threadpool_limits(limits=1):
        _ours(*sparse_system(0, 40))  # Imports are not the work.
        return [_against_the_formula(76), _against_the_formula(500)]


def _ours(coefficients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    model = DayModel(tuple(map(str, range(len(covariance)))), coefficients, covariance, 10)
    return band_shares(model, SpilloverSettings())


def _against_the_formula(n_series: int) -> Figure:
    system = sparse_system(0, n_series, PER_EQUATION)
    ours, found = timed(partial(_ours, *system))
    theirs, expected = timed(partial(plain_bands, *system))
    return Figure(
        f"One week's frequency bands, {n_series} series, against dense NumPy",
        f"{theirs / ours:.1f} times faster",
        detail=f"{ours:.2f} s against {theirs:.2f} s; they differ by "
        f"{np.abs(found - expected).max():.0e}",
    )
