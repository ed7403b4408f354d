"""The lasso's exact path on a Gram matrix, compiled: LARS with drops, by the sweep operator.

The path minimises ½β′Gβ − c₀′β + λ‖β‖₁ as λ falls (Efron, Hastie, Johnstone and Tibshirani 2004,
"Least angle regression"). Between two events everything is linear in λ: `base + λ·slope` holds
the coefficient of each active regressor, the correlation c₀ − Gβ of each other one, and the
residual of each held-out day. An event is a correlation reaching ±λ or a coefficient reaching 0.
Either one sweeps G on that regressor (Goodnight 1979, "A tutorial on the SWEEP operator").

The swept matrix is never formed. It is G − Σ ww′/π − 2·diag(active), with one term per event so
far, and an event needs just one of its rows. Summing those terms is nearly all of the work, and
is bound by memory, so the rows of the next few likely events are summed in the same pass. The
same code runs in single precision, at twice the speed, where four digits are enough.

Everything is read from a `table` with a row for each regressor and then one for each response:

    [ its mean products with every regressor | its held-out values | zeros up to a whole strip ]
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from risk_pipeline.numerics.machine_code import (
    add_multiple,
    aligned_zeros,
    compiled,
    lanes_of,
    load,
    store,
    strip_length,
)

# Regressors have variance near 1. One is collinear if the active ones leave less unexplained.
COLLINEAR = 1e-10
# Undoing a sweep on a pivot below this would leave too few digits, so the terms are rebuilt.
SMALL_PIVOT = 1e-4
# A correlation that closes on ±λ more slowly than this runs along it, as a duplicate's does.
PARALLEL = 1e-9
# A path has converged if the optimality conditions hold at its end, to this fraction of λ.
OPTIMALITY = {np.float64: 1e-6, np.float32: 1e-3}
# Single precision cannot tell a smaller pivot from a collinear one, so its path gives up there.
LEAST_PIVOT = {np.float64: -math.inf, np.float32: 1e-3}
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
    terms: np.ndarray  # (n_strips, capacity, lanes) each w, laid out to be read down a strip
    scales: np.ndarray  # (capacity,) each −1/π
    weights: np.ndarray  # (4, capacity) scratch
    rows: np.ndarray  # (n_regressors, width) rows of the swept matrix, as far as summed
    summed: np.ndarray  # (n_regressors,) how many terms each of `rows` holds
    event_bits: np.ndarray  # `events` as integers, which sort as they do and vectorise better
    optimality: float
    least_pivot: float


def workspace(
    n_regressors: int, n_days: int, width: int, precision: type[np.floating] = np.float64
) -> Workspace:
    capacity = 2 * min(n_regressors, n_days) + 2
    zeros, lanes = partial(aligned_zeros, precision=precision), lanes_of(precision)
    events = zeros(n_regressors)
    return Workspace(
        base=zeros(width),
        slope=zeros(width),
        signs=zeros(n_regressors),
        eligible=zeros(n_regressors),
        events=events,
        terms=zeros(width // lanes, capacity, lanes),
        scales=zeros(capacity),
        weights=zeros(4, capacity),
        rows=zeros(n_regressors, width),
        summed=np.zeros(n_regressors, np.int32),
        event_bits=events.view(f"i{events.itemsize}"),
        optimality=OPTIMALITY[precision],
        least_pivot=LEAST_PIVOT[precision],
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
        regressor = _largest(work.event_bits)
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
        elif pivot < work.least_pivot:
            return False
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
    number = events.dtype.type
    zero, one, parallel = number(0), number(1), number(PARALLEL)
    for j in range(len(events)):
        # A correlation meets the bound on the side of its base; a coefficient can only reach
        # zero if its base has the other sign.
        sign, start = signs[j], base[j]
        side = -sign if sign else math.copysign(one, start)
        speed = one - abs(sign) - side * slope[j]
        events[j] = eligible[j] * max(side * start, zero) / max(speed, parallel)


@compiled
def _largest(values: np.ndarray) -> int:
    """The place of the first largest, in two loops that vectorise."""
    whole = values.dtype.type
    most, last = whole(0), whole(len(values) - 1)
    for j in range(len(values)):
        most = max(most, values[j])
    first = last
    for j in range(len(values)):
        first = min(first, whole(j) if values[j] == most else last)
    return np.int64(first)  # type: ignore[return-value]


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
    base, slope, lanes = work.base, work.slope, strip_length(work.terms)
    scale = work.scales[n_terms] = -1.0 / pivot
    base_step, slope_step = scale * base[regressor], scale * slope[regressor]
    for strip in range(len(work.terms)):
        at = (strip * lanes,)
        term = load(work.rows, (regressor, strip * lanes))
        store(work.terms, (strip, n_terms, 0), term)
        store(base, at, add_multiple(load(base, at), base_step, term))
        store(slope, at, add_multiple(load(slope, at), slope_step, term))
    work.terms[regressor // lanes, n_terms, regressor % lanes] = pivot + unit
    base[regressor], slope[regressor] = unit * base_step, unit * slope_step


@compiled
def _weigh(work: Workspace, regressor: int, first: int, n_terms: int, slot: int) -> None:
    lanes = strip_length(work.terms)
    strip, lane = np.uint64(regressor // lanes), np.uint64(regressor % lanes)
    for term in range(np.uint64(first), np.uint64(n_terms)):
        work.weights[slot, term] = work.scales[term] * work.terms[strip, term, lane]


@compiled
def _sum_row(table: np.ndarray, work: Workspace, regressor: int, n_terms: int) -> float:
    """Bring the regressor's row up to date. Gives its diagonal element."""
    first, lanes = np.int64(work.summed[regressor]), strip_length(work.terms)
    source = work.rows if first else table
    _weigh(work, regressor, first, n_terms, 0)
    for strip in range(len(work.terms)):
        total = load(source, (regressor, strip * lanes))
        for term in range(np.uint64(first), np.uint64(n_terms)):
            total = add_multiple(total, work.weights[0, term], load(work.terms, (strip, term, 0)))
        store(work.rows, (regressor, strip * lanes), total)
    work.summed[regressor] = n_terms
    return work.rows[regressor, regressor]


@compiled
def _look_ahead(table: np.ndarray, work: Workspace, a: int, n_terms: int) -> None:
    """Sum row `a` together with the three unsummed rows whose events come next."""
    events, weights, lanes = work.events, work.weights, strip_length(work.terms)
    for j in range(len(events)):
        events[j] = events.dtype.type(0) if work.summed[j] else events[j]
    events[a] = 0.0
    b = _largest(work.event_bits)
    events[b] = 0.0
    c = _largest(work.event_bits)
    events[c] = 0.0
    d = _largest(work.event_bits)
    for slot, regressor in enumerate((a, b, c, d)):
        _weigh(work, regressor, 0, n_terms, slot)
        work.summed[regressor] = n_terms
    for strip in range(len(work.terms)):
        at = strip * lanes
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
            weight = table.dtype.type(beta[i])
            for j in range(len(signs)):
                correlations[j] -= weight * table[i, j]
    optimal = True
    for j in range(len(signs)):
        c = correlations[j]
        excess = abs(c - penalty * np.sign(beta[j])) if beta[j] else abs(c) - penalty
        optimal &= excess * work.eligible[j] <= work.optimality * penalty
    return optimal
