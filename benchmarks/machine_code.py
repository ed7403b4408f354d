"""What the vector operations of `numerics/machine_code.py` buy, against plain numba loops."""

import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure
from benchmarks.network import PERIODS, SETTINGS, lasso_problem, paper_sized_weeks, simulated
from benchmarks.plain_kernels import plain_lasso
from risk_pipeline.numerics import lasso
from risk_pipeline.numerics.machine_code import LANES

REPEATS = 5


def measure() -> Iterator[Figure]:
    sides = lasso.cross_validated_lasso, plain_lasso().cross_validated_lasso
    source, weeks = paper_sized_weeks()
    with threadpool_limits(1):
        for period, monday in PERIODS.items():
            week = next(week for week in weeks if week.week == monday)
            yield _compared(f"{source}, {period}", week.windows[0].returns, sides)
        large = simulated(300, 153).pivot(index="date", columns="ticker").to_numpy()
        yield _compared("300 simulated assets", large, sides)


def _compared(label: str, returns: np.ndarray, sides: tuple) -> Figure:
    regressors, responses, _ = lasso_problem(returns)
    problem = regressors, responses - responses.mean(axis=0), SETTINGS
    ours, plain = (solve(*problem) for solve in sides)  # Compiles.
    np.testing.assert_array_equal(ours.penalties, plain.penalties)
    np.testing.assert_allclose(ours.coefficients, plain.coefficients, rtol=0, atol=1e-12)
    seconds = np.empty((REPEATS, len(sides)))
    for repeat, side in np.ndindex(seconds.shape):
        began = time.process_time()
        sides[side](*problem)
        seconds[repeat, side] = time.process_time() - began
    fast, slow = seconds.min(axis=0)
    return Figure(
        f"The lasso ({label}) against the same solver on plain numba loops",
        f"{slow / fast:.2f}× faster",
        f"{1000 * fast:.0f} against {1000 * slow:.0f} ms of CPU, in strips of {LANES}; same fit",
    )
