"""Dickey–Fuller tests for series with gaps.

statsmodels' tests would join the weeks either side of a gap, so the test regressions are run here,
on the weeks that have every lag.
"""

import numpy as np

from .statistics import lagged, regress


def dickey_fuller(series: np.ndarray, lags: int, constant: bool = True) -> float:
    """The t value of ρ in Δy_t = α + ρ·y_{t−1} + Σ_{l=1..lags} φ_l·Δy_{t−l} + ε_t."""
    changes = series - lagged(series)
    earlier = [lagged(changes, lag + 1) for lag in range(lags)]
    return float(regress(changes, lagged(series), *earlier, constant=constant).t_values[0])


def unit_root_p_value(statistic: float, n_series: int = 1) -> float:
    """MacKinnon's approximation; `n_series` is 2 for an Engle–Granger test of a pair."""
    from statsmodels.tsa.adfvalues import mackinnonp

    return np.nan if np.isnan(statistic) else float(mackinnonp(statistic, "c", n_series))
