"""How finely numbers were written: to so many decimals or digits, or as 32-bit floats."""

import numpy as np

_SAMPLE = 200_000
# A shorter series may be round by chance, so it takes the precision of the whole file.
_VALUES_TO_JUDGE_A_SERIES = 20
_MOST_DIGITS = 13
_DOUBLE_ERROR = 1e-13
# Yahoo adjusts prices in 32-bit arithmetic, which costs more than one rounding: allow four.
_SINGLE_ERROR = 4 * 2.0**-24
_DIGITS_OF_A_SINGLE = 9


def rounding_errors(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """A bound on each value's distance from the number that it was rounded from."""
    sample = np.arange(0, len(values), len(values) // _SAMPLE + 1)
    sample = sample[np.isfinite(values[sample]) & (values[sample] != 0)]
    if not len(sample):
        return np.zeros(len(values), np.float32)
    sizes, owners = np.abs(values[sample]), series[sample]
    count = int(series.max()) + 1
    is_few = np.bincount(owners, minlength=count) < _VALUES_TO_JUDGE_A_SERIES

    def most(found: np.ndarray) -> np.ndarray:
        by_series = np.full(count, found.min())
        np.maximum.at(by_series, owners, found)
        return np.where(is_few, found.max(), by_series)

    powers = _power(sizes)
    digits = _digits(sizes, powers)
    by_decimals = 0.5 * 10.0 ** -np.maximum(most(digits - 1 - powers), 0)
    by_digits = 0.5 * 10.0 ** (1.0 - most(digits))
    with np.errstate(over="ignore"):
        off_single = np.abs(sizes - sizes.astype(np.float32)) > by_decimals[owners]
    may_be_single = ~most(off_single) | (most(digits) <= _DIGITS_OF_A_SINGLE)
    relative = np.where(may_be_single, _SINGLE_ERROR, _DOUBLE_ERROR)
    sizes = np.clip(np.abs(values), 1e-30, 1e30)
    errors = np.maximum(by_digits[series] * 10.0 ** _power(sizes), relative[series] * sizes)
    return np.maximum(errors, by_decimals[series]).astype(np.float32)


def _power(sizes: np.ndarray) -> np.ndarray:
    return np.floor(np.log10(np.clip(sizes, 1e-30, 1e30)))


def _digits(sizes: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The significant digits of each number, or 17 if they do not end."""
    whole = np.clip(sizes, 1e-30, 1e30) * 10.0 ** (_MOST_DIGITS - 1 - powers)
    rounded = np.rint(whole).astype(np.int64)
    zeros = np.sum([rounded % 10**power == 0 for power in range(1, _MOST_DIGITS)], axis=0)
    return np.where(np.abs(whole - rounded) < 0.01, _MOST_DIGITS - zeros, 17)
