"""Tests of a link between a quarterly risk measure and a macro series, both persistent."""

import numpy as np

# Burn-in: the first draws of a simulated series are discarded.
_RUN_IN = 40
_PERSISTENCE_BOUNDS = (-0.9, 0.99)


def pearson_test(driver: np.ndarray, risk: np.ndarray) -> tuple[float, float, float]:
    """r, the paper's t = r·√((N − 2)/(1 − r²)), and its two-sided p-value."""
    from scipy.stats import pearsonr

    correlation, p_value = pearsonr(driver, risk)
    statistic = correlation * np.sqrt((len(risk) - 2) / max(1 - correlation**2, 1e-16))
    return float(correlation), float(statistic), float(p_value)


def hac_statistic(driver: np.ndarray, risk: np.ndarray, quarters: np.ndarray) -> float:
    """The t statistic of the slope of `risk` on `driver`, with a Newey-West error.

    The kernel is wide, S = 1.3√N; residuals are divided by 1 − h, as in HC3; and the variance is
    freed of the bias from centring.
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    x = (driver - driver.mean()) / driver.std()
    fit = OLS(risk, np.column_stack([np.ones(len(x)), x])).fit()
    leverage = (1 + x**2) / len(x)
    if leverage.max() > 1 - 1e-9:
        # The series moves in one quarter alone, so the slope has no error to estimate.
        return np.nan
    # A missing quarter scores zero, so that lags keep their length.
    scores = np.zeros((quarters[-1] - quarters[0] + 1, 2))
    scores[quarters - quarters[0], 0] = x * fit.resid / (1 - leverage) / len(x)
    scores[quarters - quarters[0], 1] = 1 / len(x)
    variance, bias = S_hac_simple(scores, int(np.ceil(1.3 * np.sqrt(len(x)))) - 1).diagonal()
    slope = fit.params[1]
    return float(slope / np.sqrt(max(variance / (1 - bias), (1e-8 * slope) ** 2)))


def unrelated_series(driver: np.ndarray, generator: np.random.Generator, count: int) -> np.ndarray:
    """(count, n_quarters): first-order autoregressions on the driver's own shocks, resampled.

    A short series looks less persistent than it is. So the coefficient gets Kendall's correction,
    (1 + 3ρ)/N, and one standard error more.
    """
    from scipy.signal import lfilter
    from statsmodels.regression.linear_model import OLS

    centred, n_quarters = driver - driver.mean(), len(driver)
    fit = OLS(centred[1:], centred[:-1]).fit()
    (found,) = fit.params
    raised = found + (1 + 3 * found) / n_quarters + np.sqrt(max(1 - found**2, 0) / n_quarters)
    shocks = generator.choice(fit.resid - fit.resid.mean(), (count, _RUN_IN + n_quarters))
    return lfilter([1], [1, -np.clip(raised, *_PERSISTENCE_BOUNDS)], shocks)[:, _RUN_IN:]


def link_p_value(correlation: float, risk: np.ndarray, unrelated: np.ndarray) -> float:
    """The share of unrelated series that are as correlated with the risk, the real one included.

    Student's t does not apply: with two persistent series, Newey-West's test rejects up to five
    times too often.
    """
    x, y = unrelated - unrelated.mean(axis=1, keepdims=True), risk - risk.mean()
    as_strong = np.abs(x @ y) >= abs(correlation) * np.linalg.norm(x, axis=1) * np.linalg.norm(y)
    return float((1 + as_strong.sum()) / (1 + len(unrelated)))
