"""What independent series would show by chance, in a window of the same size."""

import math

from ..settings import NetworkSettings

# With k useless regressors, the cross-validated lasso explains about this × ln(k)/n of the
# variance. Measured on shuffled returns: `python -m benchmarks portfolio`.
_LASSO_OVERFIT = 0.5


def connectedness_floor(
    n_series: int, n_observations: int, settings: NetworkSettings | None = None
) -> float:
    """The connectedness of independent series, whose squared sample correlations are about 1/n.

    That alone gives (N − 1)/(n + N − 1). With `settings`, the lags' chance fit is added.
    """
    free, lagged = n_observations, 0.0
    if settings is not None and settings.horizon_days > 1:
        n_regressors = n_series * settings.lags
        if settings.estimator == "ols":
            free = max(n_observations - n_regressors - 1, 1)
            lagged = n_regressors / free
        else:
            lagged = _LASSO_OVERFIT * math.log(n_regressors) / n_observations
    # The variance that the lags add is spread evenly over all shocks, including the series' own.
    own = 1 / (1 + (n_series - 1) / free)
    return 1 - (own + lagged / n_series) / (1 + lagged)


def systematic_ratio_floor(n_series: int, n_observations: int, settings: NetworkSettings) -> float:
    """Chance correlations add the same share to every position's variance, under either method.

    So the weights change how widely the ratio scatters about this, and hardly its level.
    """
    return math.sqrt(connectedness_floor(n_series, n_observations, settings))
