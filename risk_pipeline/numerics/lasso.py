"""The cross-validated lasso of many responses on one set of regressors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from risk_pipeline.numerics.homotopy import trace_paths, workspace
from risk_pipeline.numerics.machine_code import (
    add_multiple,
    aligned_zeros,
    compiled,
    lanes_of,
    load,
    store,
    strip_length,
)

# The first passes over the folds stop at these fractions of λmax, where the paths are still short.
SHALLOW = (0.7, 0.35)
# A response gets the second pass if the first cut its error to this fraction.
STILL_FALLING = 0.96
# From this many regressors on, the losing penalties are found in single precision.
MANY_REGRESSORS = 150
# Single precision gives errors to a relative 1e-4, so a penalty must lose by this wider margin.
ROUGH_MARGIN = 2e-3
# Covers the rounding of two orders of summing.
EXACT_MARGIN = 1e-9


# The held-out rows and each response's depth in its grid, to the held-out sums of squares.
Follow = Callable[[np.ndarray, np.ndarray], np.ndarray]


class LassoSettings(Protocol):
    folds: int
    penalties: int
    min_penalty_ratio: float


@dataclass(frozen=True)
class Lasso:
    coefficients: np.ndarray  # (n_responses, n_regressors)
    penalties: np.ndarray  # (n_responses,)
    converged: np.ndarray  # (n_responses,)


def cross_validated_lasso(
    regressors: np.ndarray, responses: np.ndarray, settings: LassoSettings
) -> Lasso:
    """Minimise (1/2n)·RSS + λ‖β‖₁ for each centred response, on standardised regressors.

    λ is the point of a log-spaced grid below the response's λmax with the least mean, over
    contiguous folds, of the held-out mean squared error. Each fold is centred on its own
    training rows. This is scikit-learn's `LassoCV(alphas=grid, cv=KFold(folds))`, solved exactly.
    """
    paths = _Paths(np.hstack([regressors, responses]), regressors.shape[1], settings)
    folds = np.array_split(np.arange(len(responses)), settings.folds)
    best = _best_penalties(paths, folds, responses)
    paths.follow(np.arange(0), best + 1)
    return Lasso(paths.coefficients, paths.grid[np.arange(len(best)), best], paths.converged)


class _Paths:
    """Every response's lasso path, with any rows held out. All share the window's Gram matrix."""

    def __init__(
        self,
        values: np.ndarray,
        n_regressors: int,
        settings: LassoSettings,
        precision: type[np.floating] = np.float64,
    ) -> None:
        """`values` has a column for each regressor, and then for each response."""
        n_days, self._values, self._settings = len(values), values, settings
        most_held_out = -(-n_days // settings.folds)
        zeros, lanes = partial(aligned_zeros, precision=precision), lanes_of(precision)
        width = -(-(n_regressors + most_held_out) // lanes) * lanes
        self.n_regressors = n_regressors
        self._products = zeros(self._values.shape[1], width)
        self._products[:, :n_regressors] = values.T @ values[:, :n_regressors]
        self._table = zeros(*self._products.shape)
        self._removed = zeros(most_held_out + 1, width)
        self._work = workspace(n_regressors, n_days, width, precision)
        largest = np.abs(self._products[n_regressors:] / n_days).max(axis=1)
        self.ratios = np.geomspace(1, settings.min_penalty_ratio, settings.penalties)
        self.grid = np.outer(largest, self.ratios)
        self.coefficients = np.zeros((len(largest), n_regressors))
        self.converged = np.ones(len(largest), bool)

    def follow(self, held_out: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Held-out sums of squares at each response's first `depths` penalties; inf beyond."""
        self._hold_out(held_out)
        errors = np.full(self.grid.shape, np.inf)
        trace_paths(
            self._table, self.grid, depths, self._work, errors, self.coefficients, self.converged
        )
        return errors

    def in_single_precision(self) -> Follow:
        """`follow`, roughly. A path that fails its optimality check is followed again exactly."""
        rough = _Paths(self._values, self.n_regressors, self._settings, np.float32)
        rough.grid = self.grid

        def follow(held_out: np.ndarray, depths: np.ndarray) -> np.ndarray:
            rough.converged[:] = True
            errors, failed = rough.follow(held_out, depths), ~rough.converged
            if failed.any():
                errors[failed] = self.follow(held_out, depths * failed)[failed]
            return errors

        return follow

    def _hold_out(self, days: np.ndarray) -> None:
        """The training rows' centred products are the window's less the held-out rows'."""
        n_training, n_regressors = len(self._values) - len(days), self.n_regressors
        held = self._values[days]
        training_mean = -held.sum(axis=0) / n_training
        removed = np.vstack([held, np.sqrt(n_training) * training_mean])
        self._removed[: len(removed), :n_regressors] = removed[:, :n_regressors]
        left = removed.astype(self._table.dtype)
        _downdate(self._products, left, self._removed, n_training, self._table)
        self._table[:, n_regressors : n_regressors + len(days)] = (held - training_mean).T


@compiled
def _downdate(
    products: np.ndarray, left: np.ndarray, right: np.ndarray, n_days: int, out: np.ndarray
) -> None:
    """out = (products − left′·right) / n_days, in one pass over memory."""
    for row in range(len(products)):
        for at in range(0, products.shape[1], strip_length(products)):
            total = load(products, (row, at))
            for day in range(len(left)):
                total = add_multiple(total, -left[day, row], load(right, (day, at)))
            store(out, (row, at), total)
        # Divided just as λmax is, so that no rounding lets a regressor in at λmax.
        for column in range(products.shape[1]):
            out[row, column] /= out.dtype.type(n_days)


def _best_penalties(paths: _Paths, folds: list[np.ndarray], responses: np.ndarray) -> np.ndarray:
    """Each response's best position in its grid. Close choices are decided in double precision."""
    sizes = np.array([(responses[days] ** 2).mean(axis=0) for days in folds])
    places = (-sizes).argsort(axis=0).argsort(axis=0)
    # Volatile folds go first, as they rule out the most.
    order = np.argsort(places.mean(axis=1))
    if paths.n_regressors < MANY_REGRESSORS:
        turns = [(fold, np.ones(len(paths.grid), bool)) for fold in order]
        return _bounded_totals(paths.follow, paths, folds, turns, EXACT_MARGIN).argmin(axis=1)
    # Here it pays to visit each fold twice, so that each response starts with its own worst half.
    early = places < len(folds) / 2
    turns = [(fold, due[fold]) for due in (early, ~early) for fold in order]
    rough = _bounded_totals(paths.in_single_precision(), paths, folds, turns, ROUGH_MARGIN)
    contenders = rough <= rough.min(axis=1, keepdims=True) * (1 + ROUGH_MARGIN)
    is_close = contenders.sum(axis=1) > 1
    exact = _totals(paths.follow, folds, _depths(contenders) * is_close)
    return np.where(is_close, exact.argmin(axis=1), rough.argmin(axis=1))


def _bounded_totals(
    follow: Follow,
    paths: _Paths,
    folds: list[np.ndarray],
    turns: list[tuple[int, np.ndarray]],
    margin: float,
) -> np.ndarray:
    """Each penalty's error over the folds, or inf where it has lost by more than `margin`.

    This is branch and bound. The small penalties cost the most to reach and seldom win. Errors
    only add up, so once a penalty's sum over some folds exceeds a large penalty's sum over all of
    them it has lost, and the other folds' paths stop short of it. A turn is a fold, and a mask of
    the responses that take it then.
    """
    limit = _bound(follow, paths, folds)[:, None] * (1 + margin)
    totals = np.zeros(paths.grid.shape)
    for fold, due in turns:
        errors = follow(folds[fold], _depths(totals <= limit) * due)
        totals[due] += errors[due] / len(folds[fold])
    return totals


def _bound(follow: Follow, paths: _Paths, folds: list[np.ndarray]) -> np.ndarray:
    """Each response's least error over the large penalties."""
    bound, falling = np.full(len(paths.grid), np.inf), np.ones(len(paths.grid), bool)
    for ratio in SHALLOW:
        if falling.any():
            depth = np.count_nonzero(paths.ratios >= ratio)
            totals = _totals(follow, folds, depth * falling)[:, :depth]
            bound = np.minimum(bound, totals.min(axis=1))
            falling = totals[:, -1] < STILL_FALLING * totals[:, 0]
    return bound


def _totals(follow: Follow, folds: list[np.ndarray], depths: np.ndarray) -> np.ndarray:
    return np.sum([follow(days, depths) / len(days) for days in folds], axis=0)


def _depths(wanted: np.ndarray) -> np.ndarray:
    """How far each row must be followed to reach the last penalty wanted."""
    return wanted.shape[1] - wanted[:, ::-1].argmax(axis=1)
