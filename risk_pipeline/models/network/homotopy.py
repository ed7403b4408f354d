"""The lasso's exact path on a Gram matrix, compiled: LARS with drops, by the sweep operator.

The path minimises ½β′Gβ − c₀′β + λ‖β‖₁ as λ falls (Efron, Hastie, Johnstone and Tibshirani 2004,
"Least angle regression"). Between two events everything is linear in λ: `base + λ·slope` holds
the coefficient of each active regressor, the correlation c₀ − Gβ of each other one, and the
residual of each held-out day. An event is a correlation reaching ±λ or a coefficient reaching 0.
Either one sweeps G on that regressor (Goodnight 1979, "A tutorial on the SWEEP operator").

The swept matrix is never formed. It is G − Σ ww′/π − 2·diag(active), with one term per event so
far, and an event needs just one of its rows. Summing those terms is nearly all of the work, and
is bound by memory, so the rows of the next few likely events are summed in the same pass.

Everything is read from a `table` with a row for each regressor and then one for each response:

    [ its mean products with every regressor | its held-out values | zeros up to a whole strip ]
"""

import math
from typing import NamedTuple

import numpy as np

from risk_pipeline.models.network.machine_code import (
    LANES,
    add_multiple,
    aligned_zeros,
    compiled,
    load,
    store,
)

# Regressors have variance near 1. One that the active ones explain but for this much is collinear.
COLLINEAR = 1e-10
# Undoing a sweep on a pivot below this would leave too few digits, so the terms are rebuilt.
SMALL_PIVOT = 1e-4
# A correlation that closes on ±λ more slowly than this runs along it, as a duplicate's does.
PARALLEL = 1e-9
# A path has converged if the optimality conditions hold at its end, to this fraction of λ.
OPTIMALITY = 1e-6
# Real paths have fewer than two events per active regressor; only a cycle could have this many.
EVENTS_PER_TERM = 25
# With fewer terms than this to sum, looking ahead costs more than it saves.
LOOK_AHEAD_TERMS = 16


class Workspace(NamedTuple):
    """The state of one path. Paths on tables of one shape can take turns with it."""

    base: np.ndarray  # (width,)
    slope: np.ndarray  # (width,)
    signs: np.ndarray  # (n_regressors,) of the active coefficients, else 0
    eligible: np.ndarray  # (n_regressors,) 0 while collinear with the active regressors, else 1
    events: np.ndarray  # (n_regressors,) the λ at which each would next join or leave
    terms: np.ndarray  # (n_strips, capacity, LANES) each w, laid out to be read down a strip
    scales: np.ndarray  # (capacity,) each −1/π
    weights: np.ndarray  # (4, capacity) scratch
    rows: np.ndarray  # (n_regressors, width) rows of the swept matrix, as far as summed
    summed: np.ndarray  # (n_regressors,) how many terms each of `rows` holds


def workspace(n_regressors: int, n_days: int, width: int) -> Workspace:
    capacity = 2 * min(n_regressors, n_days) + 2
    return Workspace(
        base=aligned_zeros(width),
        slope=aligned_zeros(width),
        signs=aligned_zeros(n_regressors),
        eligible=aligned_zeros(n_regressors),
        events=aligned_zeros(n_regressors),
        terms=aligned_zeros(width // LANES, capacity, LANES),
        scales=aligned_zeros(capacity),
        weights=aligned_zeros(4, capacity),
        rows=aligned_zeros(n_regressors, width),
        summed=np.zeros(n_regressors, np.int64),
    )


@compiled
def trace_paths(
    table: np.ndarray,
    penalties: np.ndarray,
    depths: np.ndarray,
    work: Workspace,
    errors: np.ndarray,
    coefficients: np.ndarray,
    converged: np.ndarray,
) -> None:
    """Follow each response's path through the first `depths` of its falling `penalties`.

    Writes the held-out sum of squares at each of them to `errors`, and the coefficients at the
    last. Clears `converged` for a path that ends short of optimal.
    """
    for response in range(len(depths)):
        if depths[response]:
            grid = penalties[response, : depths[response]]
            target = table[len(work.signs) + response]
            ended = _trace(table, target, grid, work, errors[response])
            optimal = _read_solution(table, target, grid[-1], work, coefficients[response])
            converged[response] &= ended and optimal


@compiled
def _trace(
    table: np.ndarray, target: np.ndarray, grid: np.ndarray, work: Workspace, errors: np.ndarray
) -> bool:
    signs, capacity = work.signs, len(work.scales)
    signs[:] = 0.0
    n_terms = _rebuild(table, target, work)
    reached, least_pivot = 0, 1.0
    for _ in range(EVENTS_PER_TERM * capacity):
        _find_events(work)
        regressor = _largest(work.events)
        while grid[reached] >= work.events[regressor]:
            errors[reached] = _held_out_error(work, grid[reached])
            reached += 1
            if reached == len(grid):
                return True
        if n_terms == capacity:
            n_terms = _rebuild(table, target, work)
            if n_terms == capacity:
                return False
        if signs[regressor] and least_pivot < SMALL_PIVOT:
            signs[regressor] = 0.0
            n_terms = _rebuild(table, target, work)
            continue
        if n_terms >= LOOK_AHEAD_TERMS and not work.summed[regressor]:
            _look_ahead(table, work, regressor, n_terms)
        pivot = _sum_row(table, work, regressor, n_terms)
        if signs[regressor]:
            _leave(work, regressor, n_terms)
        elif pivot > COLLINEAR:
            _join(work, regressor, np.sign(work.base[regressor]), n_terms)
            least_pivot = min(least_pivot, pivot)
        else:
            work.eligible[regressor] = 0.0
            continue
        n_terms += 1
    return False


@compiled
def _rebuild(table: np.ndarray, target: np.ndarray, work: Workspace) -> int:
    """Start again from G and sweep on the active regressors alone. Gives the number of terms."""
    for j in range(len(target)):
        work.base[j], work.slope[j] = target[j], 0.0
    work.eligible[:] = 1.0
    work.summed[:] = 0
    n_terms = 0
    for regressor in range(len(work.signs)):
        if work.signs[regressor]:
            _sum_row(table, work, regressor, n_terms)
            _join(work, regressor, work.signs[regressor], n_terms)
            n_terms += 1
    return n_terms


@compiled
def _find_events(work: Workspace) -> None:
    base, slope, signs, eligible, events = work[:5]
    for j in range(len(events)):
        # A correlation meets the bound on the side of its base; a coefficient can only reach
        # zero if its base has the other sign.
        sign, start = signs[j], base[j]
        side = -sign if sign else math.copysign(1.0, start)
        speed = 1.0 - abs(sign) - side * slope[j]
        events[j] = eligible[j] * max(side * start, 0.0) / max(speed, PARALLEL)


@compiled
def _largest(values: np.ndarray) -> int:
    """The first largest of non-negative floats. They sort as their bits do, which vectorises."""
    bits = values.view(np.int64)
    most, first = 0, len(bits)
    for j in range(len(bits)):
        most = max(most, bits[j])
    for j in range(len(bits)):
        first = min(first, j if bits[j] == most else len(bits) - 1)
    return first


@compiled
def _held_out_error(work: Workspace, penalty: float) -> float:
    total = 0.0
    for j in range(np.uint64(len(work.signs)), np.uint64(len(work.base))):
        total += (work.base[j] + penalty * work.slope[j]) ** 2
    return total


@compiled
def _join(work: Workspace, regressor: int, sign: float, n_terms: int) -> None:
    work.signs[regressor] = sign
    work.slope[regressor] -= sign
    _sweep(work, regressor, work.rows[regressor, regressor], -1.0, n_terms)


@compiled
def _leave(work: Workspace, regressor: int, n_terms: int) -> None:
    _sweep(work, regressor, work.rows[regressor, regressor] - 2.0, 1.0, n_terms)
    work.slope[regressor] += work.signs[regressor]
    work.signs[regressor] = 0.0
    work.eligible[:] = 1.0


@compiled
def _sweep(work: Workspace, regressor: int, pivot: float, unit: float, n_terms: int) -> None:
    """Append the term w = the regressor's row ± its unit vector, and apply it to the path."""
    base, slope = work.base, work.slope
    scale = work.scales[n_terms] = -1.0 / pivot
    base_step, slope_step = scale * base[regressor], scale * slope[regressor]
    for strip in range(len(work.terms)):
        at = (strip * LANES,)
        term = load(work.rows, (regressor, strip * LANES))
        store(work.terms, (strip, n_terms, 0), term)
        store(base, at, add_multiple(load(base, at), base_step, term))
        store(slope, at, add_multiple(load(slope, at), slope_step, term))
    work.terms[regressor // LANES, n_terms, regressor % LANES] = pivot + unit
    base[regressor], slope[regressor] = unit * base_step, unit * slope_step


@compiled
def _weigh(work: Workspace, regressor: int, first: int, n_terms: int, slot: int) -> None:
    strip, lane = np.uint64(regressor // LANES), np.uint64(regressor % LANES)
    for term in range(np.uint64(first), np.uint64(n_terms)):
        work.weights[slot, term] = work.scales[term] * work.terms[strip, term, lane]


@compiled
def _sum_row(table: np.ndarray, work: Workspace, regressor: int, n_terms: int) -> float:
    """Bring the regressor's row up to date. Gives its diagonal element."""
    first = work.summed[regressor]
    source = work.rows if first else table
    _weigh(work, regressor, first, n_terms, 0)
    for strip in range(len(work.terms)):
        total = load(source, (regressor, strip * LANES))
        for term in range(np.uint64(first), np.uint64(n_terms)):
            total = add_multiple(total, work.weights[0, term], load(work.terms, (strip, term, 0)))
        store(work.rows, (regressor, strip * LANES), total)
    work.summed[regressor] = n_terms
    return work.rows[regressor, regressor]


@compiled
def _look_ahead(table: np.ndarray, work: Workspace, a: int, n_terms: int) -> None:
    """Sum row `a` together with the three unsummed rows whose events come next."""
    events, weights = work.events, work.weights
    for j in range(len(events)):
        events[j] = 0.0 if work.summed[j] else events[j]
    events[a] = 0.0
    b = _largest(events)
    events[b] = 0.0
    c = _largest(events)
    events[c] = 0.0
    d = _largest(events)
    for slot, regressor in enumerate((a, b, c, d)):
        _weigh(work, regressor, 0, n_terms, slot)
        work.summed[regressor] = n_terms
    for strip in range(len(work.terms)):
        at = strip * LANES
        row_a, row_b = load(table, (a, at)), load(table, (b, at))
        row_c, row_d = load(table, (c, at)), load(table, (d, at))
        for term in range(n_terms):
            values = load(work.terms, (strip, term, 0))
            row_a = add_multiple(row_a, weights[0, term], values)
            row_b = add_multiple(row_b, weights[1, term], values)
            row_c = add_multiple(row_c, weights[2, term], values)
            row_d = add_multiple(row_d, weights[3, term], values)
        store(work.rows, (a, at), row_a)
        store(work.rows, (b, at), row_b)
        store(work.rows, (c, at), row_c)
        store(work.rows, (d, at), row_d)


@compiled
def _read_solution(
    table: np.ndarray, target: np.ndarray, penalty: float, work: Workspace, beta: np.ndarray
) -> bool:
    """Write β at `penalty`, and check it against G itself: c = λ·sign(β) if β ≠ 0, else |c| ≤ λ."""
    signs, correlations = work.signs, work.events
    for j in range(len(signs)):
        beta[j] = work.base[j] + penalty * work.slope[j] if signs[j] else 0.0
        correlations[j] = target[j]
    for i in range(len(signs)):
        if signs[i]:
            weight = beta[i]
            for j in range(len(signs)):
                correlations[j] -= weight * table[i, j]
    optimal = True
    for j in range(len(signs)):
        c = correlations[j]
        excess = abs(c - penalty * np.sign(beta[j])) if beta[j] else abs(c) - penalty
        optimal &= excess * work.eligible[j] <= OPTIMALITY * penalty
    return optimal
