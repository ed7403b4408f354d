"""Tests of a run of forecasts. Each takes counts or sums, so that whole histories go at once."""

import numpy as np
import scipy

# Basel's zones begin at these cumulative probabilities of a correct model's breach count.
_YELLOW, _RED = 0.95, 0.9999
# Variance and minimum of a tail loss over the shortfall, at 97.5%, for Student's t with 5 degrees.
_TAIL_VARIANCE, _LEAST_TAIL_LOSS = 0.11, 0.73


def kupiec(breaches: np.ndarray, days: np.ndarray, rate: float) -> np.ndarray:
    """Kupiec's (1995) likelihood ratio for the share of breaches: χ² with one degree."""
    expected = scipy.special.xlogy(breaches, rate) + scipy.special.xlogy(days - breaches, 1 - rate)
    return np.maximum(2 * (_best_likelihood(breaches, days - breaches) - expected), 0)


def christoffersen(
    calm_calm: np.ndarray, calm_breach: np.ndarray, breach_calm: np.ndarray, twice: np.ndarray
) -> np.ndarray:
    """Christoffersen's (1998) likelihood ratio for independence: χ² with one degree.

    The arguments count each kind of pair of consecutive days.
    """
    apart = _best_likelihood(calm_breach, calm_calm) + _best_likelihood(twice, breach_calm)
    return np.maximum(
        2 * (apart - _best_likelihood(calm_breach + twice, calm_calm + breach_calm)), 0
    )


def _best_likelihood(yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    return (
        scipy.special.xlogy(yes, yes)
        + scipy.special.xlogy(no, no)
        - scipy.special.xlogy(yes + no, yes + no)
    )


def p_value(ratio: np.ndarray, degrees: int = 1) -> np.ndarray:
    return scipy.special.chdtrc(degrees, ratio)


def at_least(breaches: np.ndarray, days: np.ndarray, rate: float) -> np.ndarray:
    """The binomial probability of so many breaches or more. Counts need not be whole."""
    return np.where(
        breaches > 0,
        scipy.special.betainc(np.maximum(breaches, 1e-9), days - breaches + 1, rate),
        1.0,
    )


def traffic_light(breaches: np.ndarray, days: int, rate: float) -> np.ndarray:
    """Basel's zones: at 99% over 250 days, yellow from 5 breaches and red from 10."""
    no_more = np.where(breaches > 0, scipy.special.bdtr(breaches.astype(int), days, rate), 0)
    return np.select([no_more >= _RED, no_more >= _YELLOW], ["red", "yellow"], "green")


def shortfall_test(
    tail_sum: np.ndarray, days: np.ndarray, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Acerbi and Székely's (2014) Z₂, and its one-sided p-value.

    `tail_sum` adds loss / shortfall over the days beyond the shortfall's threshold. Under correct
    forecasts the number of those days is binomial, and each adds a shifted gamma with a mean of 1.
    """
    tail_sum, days = np.broadcast_arrays(np.asarray(tail_sum, float), np.asarray(days, float))
    excess = 1 - _LEAST_TAIL_LOSS
    shape, scale = excess**2 / _TAIL_VARIANCE, _TAIL_VARIANCE / excess
    # The chance of a smaller sum is taken from 1, one count of days at a time.
    p, count = np.where(tail_sum > 0, at_least(np.ones(days.shape), days, rate), 1.0), 1
    while (open_ := (tail_sum > count * _LEAST_TAIL_LOSS) & (count < days + 1)).any():
        own, counts = days[open_], np.full(open_.sum(), count)
        more = np.where(count < own, at_least(counts + 1, np.maximum(own, count + 1e-9), rate), 0)
        smaller = scipy.special.gammainc(
            count * shape, (tail_sum[open_] - count * _LEAST_TAIL_LOSS) / scale
        )
        p[open_] -= (at_least(counts, own, rate) - more) * smaller
        count += 1
    return 1 - tail_sum / (days * rate), np.maximum(p, 0)
