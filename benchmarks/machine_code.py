"""What the vector operations of `numerics/machine_code.py` buy, against plain numba loops."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.figure import Figure
from benchmarks.network import PERIODS, SETTINGS, lasso_problem, paper_sized_weeks, simulated
from benchmarks.plain_kernels import plain_lasso
from risk_pipeline.numerics import homotopy, lasso
from risk_pipeline.numerics.machine_code import (
    LANES,
    add_multiple,
    aligned_zeros,
    lanes_of,
    load,
    store,
)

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
    yield from against_the_peak()


@numba.njit(fastmath={"contract"})
def _in_registers(values: np.ndarray, rounds: int) -> None:
    """Multiply-adds that read no memory, and are too many to wait for each other."""
    weight, step = values[0, 0], load(values, (0, 0))
    a, b = load(values, (1, 0)), load(values, (2, 0))
    c, d = load(values, (3, 0)), load(values, (4, 0))
    for _ in range(rounds):
        a, b = add_multiple(step, weight, a), add_multiple(step, weight, b)
        c, d = add_multiple(step, weight, c), add_multiple(step, weight, d)
    for row, strip in enumerate((a, b, c, d)):
        store(values, (row + 1, 0), strip)


@numba.njit
def _inner_loop(table: np.ndarray, work: homotopy.Workspace, n_terms: int, rounds: int) -> None:
    for _ in range(rounds):
        homotopy._look_ahead(table, work, 0, n_terms)


def _per_second(work: Callable[[int], None], operations: int) -> float:
    """The best rate of a few tries, where one round of the work is so many operations."""
    rounds, seconds = 5 * 10**9 // operations, []
    for _ in range(REPEATS + 1):
        began = time.process_time()
        work(rounds)
        seconds.append(time.process_time() - began)
    return rounds * operations / min(seconds)


def against_the_peak(n_terms: int = 64) -> Iterator[Figure]:
    """In single precision, as the folds are. A path has up to twice as many terms as days."""
    lanes = lanes_of(np.float32)
    values = np.random.default_rng(0).uniform(0.1, 0.9, (5, lanes)).astype(np.float32)
    peak = _per_second(partial(_in_registers, values), 2 * 4 * lanes)
    for n_assets in (76, 500):
        n_regressors = n_assets * SETTINGS.lags
        held_out = SETTINGS.window_days // SETTINGS.folds
        width = math.ceil((n_regressors + held_out) / lanes) * lanes
        table = aligned_zeros(n_regressors, width, precision=np.float32)
        work = homotopy.workspace(n_regressors, SETTINGS.window_days, width, np.float32)
        rate = _per_second(partial(_inner_loop, table, work, n_terms), 2 * 4 * n_terms * width)
        yield Figure(
            f"The lasso's inner loop, {n_assets} assets and {n_terms} terms",
            f"{rate / peak:.0%} of one core's peak",
            f"{rate / 1e9:.0f} against {peak / 1e9:.0f} GFLOP/s in registers",
        )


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
