"""The cross-validated lasso of many responses on one set of regressors."""

from dataclasses import dataclass

import numpy as np

from risk_pipeline.models.network.homotopy import trace_paths, workspace
from risk_pipeline.models.network.machine_code import (
    LANES,
    add_multiple,
    aligned_zeros,
    compiled,
    load,
    store,
)
from risk_pipeline.models.network.parameters import NetworkSettings

# The first pass over the folds stops here, as a fraction of λmax: so far the paths are short.
SHALLOW = 0.7


@dataclass(frozen=True)
class Lasso:
    coefficients: np.ndarray  # (n_responses, n_regressors)
    penalties: np.ndarray  # (n_responses,)
    converged: np.ndarray  # (n_responses,)


def cross_validated_lasso(
    regressors: np.ndarray, responses: np.ndarray, settings: NetworkSettings
) -> Lasso:
    """Minimise (1/2n)·RSS + λ‖β‖₁ for each centred response, on standardised regressors.

    λ is the point of a log-spaced grid below the response's λmax with the least mean, over
    contiguous folds, of the held-out mean squared error. Each fold is centred on its own
    training rows. This is scikit-learn's `LassoCV(alphas=grid, cv=KFold(folds))`, solved exactly.
    """
    paths = _Paths(regressors, responses, settings)
    folds = np.array_split(np.arange(len(responses)), settings.folds)
    best = _best_penalties(paths, folds, responses)
    paths.follow(np.arange(0), best + 1)
    return Lasso(paths.coefficients, paths.grid[np.arange(len(best)), best], paths.converged)


class _Paths:
    """Every response's lasso path, with any rows held out. All share the window's Gram matrix."""

    def __init__(
        self, regressors: np.ndarray, responses: np.ndarray, settings: NetworkSettings
    ) -> None:
        n_days, n_regressors = regressors.shape
        self._values = np.hstack([regressors, responses])
        most_held_out = -(-n_days // settings.folds)
        width = -(-(n_regressors + most_held_out) // LANES) * LANES
        self._n_regressors = n_regressors
        self._products = aligned_zeros(self._values.shape[1], width)
        np.matmul(self._values.T, regressors, out=self._products[:, :n_regressors])
        self._table = aligned_zeros(*self._products.shape)
        self._removed = aligned_zeros(most_held_out + 1, width)
        self._work = workspace(n_regressors, n_days, width)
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

    def _hold_out(self, days: np.ndarray) -> None:
        """The training rows' centred products are the window's less the held-out rows'."""
        n_training, n_regressors = len(self._values) - len(days), self._n_regressors
        held = self._values[days]
        training_mean = -held.sum(axis=0) / n_training
        removed = np.vstack([held, np.sqrt(n_training) * training_mean])
        self._removed[: len(removed), :n_regressors] = removed[:, :n_regressors]
        _downdate(self._products, removed, self._removed, n_training, self._table)
        self._table[:, n_regressors : n_regressors + len(days)] = (held - training_mean).T


@compiled
def _downdate(
    products: np.ndarray, left: np.ndarray, right: np.ndarray, n_days: int, out: np.ndarray
) -> None:
    """out = (products − left′·right) / n_days, in one pass over memory."""
    for row in range(len(products)):
        for at in range(0, products.shape[1], LANES):
            total = load(products, (row, at))
            for day in range(len(left)):
                total = add_multiple(total, -left[day, row], load(right, (day, at)))
            store(out, (row, at), total)
        # Divided just as λmax is, so that no rounding lets a regressor in at λmax.
        for column in range(products.shape[1]):
            out[row, column] /= n_days


def _best_penalties(paths: _Paths, folds: list[np.ndarray], responses: np.ndarray) -> np.ndarray:
    """Each response's place in its grid, by branch and bound.

    The small penalties cost the most to reach and seldom win. Errors only add up, so once a
    penalty's sum over some folds exceeds a large penalty's sum over all of them it has lost, and
    the other folds' paths stop short of it. Volatile folds go first, to get there sooner.
    """
    squares = responses**2
    day_shares = (squares / np.maximum(squares.sum(axis=0), np.finfo(float).tiny)).sum(axis=1)
    folds = sorted(folds, key=lambda days: -day_shares[days].mean())
    shallow = np.full(len(paths.grid), np.count_nonzero(paths.ratios >= SHALLOW))
    bound = np.sum([paths.follow(days, shallow) / len(days) for days in folds], axis=0).min(axis=1)
    totals = np.zeros(paths.grid.shape)
    for days in folds:
        # The margin covers the rounding of two orders of summing, so that the bound's own
        # penalty always stays in the running.
        running = totals <= bound[:, None] * (1 + 1e-9)
        depths = running.shape[1] - running[:, ::-1].argmax(axis=1)
        totals += paths.follow(days, depths) / len(days)
    return totals.argmin(axis=1)
