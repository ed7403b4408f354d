"""The lasso's kernels as plain numba loops, the rival of `numerics/machine_code.py`.

They run along whole rows, which numba vectorises, and take four terms at a time to spare stores.
They add in the same order as the package's kernels.
"""

from importlib.util import find_spec, module_from_spec
from types import ModuleType

import numba
import numpy as np

from risk_pipeline.numerics import homotopy


def _compiled(function):
    """With the package's options, so that only the kernels differ. Nothing is cached."""
    options = dict(homotopy.trace_paths.targetoptions)
    del options["nopython"]
    return numba.njit(**options)(function)


def plain_lasso() -> ModuleType:
    """A second copy of `numerics.lasso`, which solves with the kernels below."""
    paths, lasso = _copy_of("homotopy"), _copy_of("lasso")
    paths._sweep, paths._sum_row = _sweep, _sum_row
    paths._look_ahead = _look_ahead

    def workspace(n_regressors, n_days, width, precision):
        work = homotopy.workspace(n_regressors, n_days, width, precision)
        return work._replace(terms=work.terms.reshape(1, -1, width))

    lasso.trace_paths, lasso.workspace, lasso._downdate = paths.trace_paths, workspace, _downdate
    return lasso


def _copy_of(name: str) -> ModuleType:
    spec = find_spec(f"risk_pipeline.numerics.{name}")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    # numba's cache would hand back the code that was compiled with the package's kernels.
    for key, value in vars(module).items():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            setattr(module, key, _compiled(value.py_func))
    return module


@_compiled
def _add_rows(total, weights, rows, first, last):
    """total += Σ weights[k] × rows[k], for k from `first` up to `last`."""
    fours = first + (last - first) // 4 * 4
    for k in range(first, fours, 4):
        w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        r0, r1, r2, r3 = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for j in range(len(total)):
            total[j] = total[j] + w0 * r0[j] + w1 * r1[j] + w2 * r2[j] + w3 * r3[j]
    for k in range(fours, last):
        weight, row = weights[k], rows[k]
        for j in range(len(total)):
            total[j] += weight * row[j]


@_compiled
def _downdate(products, left, right, n_days, out):
    for row in range(len(products)):
        total = out[row]
        for j in range(len(total)):
            total[j] = -products[row, j]
        _add_rows(total, left[:, row], right, 0, len(left))
        for j in range(len(total)):
            total[j] /= out.dtype.type(-n_days)


@_compiled
def _sweep(work, regressor, pivot, unit, n_terms):
    base, slope, row, term = work.base, work.slope, work.rows[regressor], work.terms[0, n_terms]
    scale = work.scales[n_terms] = -1.0 / pivot
    number = base.dtype.type
    base_step, slope_step = number(scale * base[regressor]), number(scale * slope[regressor])
    for j in range(len(row)):
        term[j] = row[j]
        base[j] += base_step * row[j]
        slope[j] += slope_step * row[j]
    term[regressor] = pivot + unit
    base[regressor], slope[regressor] = unit * base_step, unit * slope_step


@_compiled
def _begin_row(table, work, regressor, n_terms, slot):
    """Weigh the terms that the regressor's row lacks, and give the first of them."""
    first, row = np.int64(work.summed[regressor]), work.rows[regressor]
    if not first:
        for j in range(len(row)):
            row[j] = table[regressor, j]
    for term in range(np.uint64(first), np.uint64(n_terms)):
        work.weights[slot, term] = work.scales[term] * work.terms[0, term, np.uint64(regressor)]
    work.summed[regressor] = n_terms
    return first


@_compiled
def _sum_row(table, work, regressor, n_terms):
    first = _begin_row(table, work, regressor, n_terms, 0)
    _add_rows(work.rows[regressor], work.weights[0], work.terms[0], first, n_terms)
    return work.rows[regressor, regressor]


@_compiled
def _look_ahead(table, work, a, n_terms):
    """Nothing: summing four rows in one pass pays only if the sums stay in registers."""
