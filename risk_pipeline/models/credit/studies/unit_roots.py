"""Dickey–Fuller tests for series with gaps.

statsmodels' tests would join the weeks either side of a gap, so the test regressions are run here,
on the weeks that have every lag. Its p-values equal these, but importing them takes longer than
all the credit studies together.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr

from risk_pipeline.models.credit.studies.statistics import lagged, regress


class _Surface(NamedTuple):
    """p = Φ(a polynomial in the statistic): `left` up to `join`, then `right`. Constants first."""

    lowest: float
    left: tuple[float, ...]
    join: float
    right: tuple[float, ...]
    highest: float


# MacKinnon (1994), for a regression with a constant, by the number of series.
_SURFACES = {
    1: _Surface(
        -18.83, (2.1659, 1.4412, 0.038269), -1.61, (1.7339, 0.93202, -0.12745, -0.010368), 2.74
    ),
    2: _Surface(
        -18.86, (2.92, 1.5012, 0.039796), -2.62, (2.1945, 0.64695, -0.29198, -0.042377), 0.92
    ),
}


def dickey_fuller(series: np.ndarray, lags: int, constant: bool = True) -> float:
    """The t value of ρ in Δy_t = α + ρ·y_{t−1} + Σ_{l=1..lags} φ_l·Δy_{t−l} + ε_t."""
    changes = series - lagged(series)
    earlier = [lagged(changes, lag + 1) for lag in range(lags)]
    return float(regress(changes, lagged(series), *earlier, constant=constant).t_values[0])


def unit_root_p_value(statistic: float, n_series: int = 1) -> float:
    """MacKinnon's approximation; `n_series` is 2 for an Engle–Granger test of a pair."""
    surface = _SURFACES[n_series]
    # Beyond these ends the polynomials turn back.
    if statistic < surface.lowest or statistic > surface.highest:
        return float(statistic > 0)
    polynomial = surface.left if statistic <= surface.join else surface.right
    return float(ndtr(polyval(statistic, polynomial)))
