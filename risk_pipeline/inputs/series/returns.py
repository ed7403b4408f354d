"""Simple returns, from files of prices, of returns, or some of each."""

import numpy as np
import pandas as pd

from risk_pipeline._errors import InputError
from risk_pipeline.inputs.ordering import combined, latest, stable_order, starts
from risk_pipeline.inputs.reading import Exclusions, categorical, timestamps
from risk_pipeline.inputs.series.faults import JUMP_RATIOS, is_dead, price_jumps
from risk_pipeline.inputs.series.labels import Labels
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.tables.panel import BLANK_FACTOR
from risk_pipeline.inputs.values.dates import iso, month_number
from risk_pipeline.inputs.values.profiles import Codebook

MOST_MISSING_WEEKDAYS = 5
_FACTOR_TOLERANCE = 0.05  # for the rounding of prices
_LONG_OVERLAP, _LONG_OVERLAP_TOLERANCE = 5, 0.5  # no typing error runs one way for a week
_ORDINARY_STEP = 0.05
_LEAST_RESTATEMENT = 0.001


def simple_returns(
    stack: Stack, labels: Labels, monthly: bool, stale_after: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, exclusions = stack.rows, Exclusions(stack.tickers)
    _apply_factors(stack)
    _follow_currencies(stack)
    del rows["profile"]
    if not monthly:
        _refuse_monthly_data(rows["day"])
    has_prices = np.array([account.kind == "prices" for account in stack.accounts])
    rows["contract"] = has_prices[rows["source"]].astype(np.int8)
    is_mixed = 0 < np.count_nonzero(rows["contract"]) < len(rows["contract"])
    if is_mixed:  # prices and returns are first corrected each among their own kind
        stack.select(stable_order(combined(rows["contract"], rows["firm"], rows["day"])))
    stack.let_later_files_win(remember=True)
    steps = _Steps(stack, exclusions)
    steps.prices_to_returns(monthly)
    del rows["contract"]
    if is_mixed:
        stack.select(stable_order(combined(rows["firm"], rows["day"], ~has_prices[rows["source"]])))
        stack.let_stated_returns_win()
    steps.drop_faulty_returns(stale_after, "months" if monthly else "days")
    order = stable_order(rows["day"])
    columns = {
        "month" if monthly else "date": timestamps(rows["day"][order]),
        "ticker": categorical(rows["firm"][order], stack.tickers),
        "simple_return": rows["value"][order],
    }
    columns |= labels.columns(rows["firm"], rows["day"], order)
    columns["rounding"] = rows["rounding"][order]
    return pd.DataFrame(columns, copy=False), exclusions.frame()


def _apply_factors(stack: Stack) -> None:
    """Adjust prices. A blank factor is the firm's last one, and before any there is no change."""
    rows = stack.rows
    for name, apply in (("multiplier", np.multiply), ("divisor", np.divide)):
        if name not in rows:
            continue
        factors = rows.pop(name)
        own = np.flatnonzero(~np.isnan(factors))
        factors, firms = factors[own], rows["firm"][own]
        for way in (slice(None), slice(None, None, -1)):
            known = factors[way]
            known[:] = known[latest((known != BLANK_FACTOR) | starts(firms[way]))]
        factors[factors == BLANK_FACTOR] = 1
        for column in ("value", "rounding"):
            rows[column][own] = apply(rows[column][own], factors)


def _follow_currencies(stack: Stack) -> None:
    """Add each row's currency, if the files name several. A blank one is the firm's last."""
    names = Codebook[str]()
    names.code("")
    codes = names.codes(profile.quoted_in for profile in stack.profiles)
    if len(names.items) > 2:
        codes = codes[stack.rows["profile"]]
        stack.rows["currency"] = codes[latest((codes > 0) | starts(stack.rows["firm"]))]


def _refuse_monthly_data(days: np.ndarray) -> None:
    steps = np.diff(np.flatnonzero(np.bincount(days - days.min())))
    if len(steps) >= 3 and np.median(steps) >= 27:
        raise InputError(
            "equities/: its dates are a month or more apart, but it is for daily data. "
            "Move monthly files to equities_monthly/."
        )


class _Steps:
    def __init__(self, stack: Stack, exclusions: Exclusions) -> None:
        self._stack, self._rows, self._exclusions = stack, stack.rows, exclusions

    def _record(self, found: np.ndarray, reason: str) -> None:
        self._exclusions.add(reason, self._rows["day"][found], self._rows["firm"][found])

    def _exclude(self, found: np.ndarray, reason: str) -> None:
        self._record(found, reason)
        self._stack.select(~found)

    def prices_to_returns(self, monthly: bool) -> None:
        """Rows whose `contract` is 1 hold prices, and come after any that hold returns."""
        rows = self._rows
        if not rows["contract"].any():
            return
        is_unreal = (rows["value"] <= 0) | np.isinf(rows["value"])
        self._exclude(
            is_unreal & (rows["contract"] == 1), "the price is zero, negative or infinite"
        )
        is_new_level = np.zeros(len(rows["day"]), bool) if monthly else self._drop_jumps()
        is_price, value = rows["contract"] == 1, rows["value"]
        follows = is_price & ~starts(rows["contract"], rows["firm"])
        is_far = follows & _follows_a_gap(rows["day"], monthly)
        gap = (
            "a month is missing"
            if monthly
            else f"more than {MOST_MISSING_WEEKDAYS} weekdays are missing"
        )
        self._record(is_far, f"no return: {gap} before this price")
        self._record(is_new_level & ~is_far, "no return: the price has moved to another unit")
        follows &= ~is_far & ~is_new_level
        if "currency" in rows:
            is_converted = follows & starts(rows["currency"]) & (np.roll(rows["currency"], 1) > 0)
            self._record(is_converted, "no return: the price is in another currency than before")
            follows &= ~is_converted
        before = np.roll(value, 1)
        with np.errstate(over="ignore"):
            if "replaced" in rows:
                _refuse_two_bases(self._stack, before, follows)
            # (p + e) / (q - f) - p / q, where e is at most half of p and f half of q.
            error, error_before = rows["rounding"], np.roll(rows["rounding"], 1)
            np.divide(value, before, out=value, where=follows)
            spread = error + np.multiply(value, error_before, where=follows, out=error_before * 0.0)
            np.divide(
                spread, np.maximum(before - error_before, before / 2), out=error, where=follows
            )
        np.subtract(value, 1, out=value, where=follows)
        self._stack.select(follows | ~is_price)

    def _drop_jumps(self) -> np.ndarray:
        rows = self._rows
        first = int(np.count_nonzero(rows["contract"] == 0))
        found = price_jumps(rows["value"][first:], starts(rows["firm"][first:]))
        faulty, is_new_level = (np.append(np.zeros(first, bool), mask) for mask in found)
        low, high = JUMP_RATIOS
        self._exclude(
            faulty, f"the price is {low} to {high} times the last good one, or the inverse"
        )
        return is_new_level[~faulty]

    def drop_faulty_returns(self, stale_after: int, periods: str) -> None:
        rows = self._rows
        is_impossible = (rows["value"] < -1) | np.isinf(rows["value"])
        self._exclude(is_impossible, "the return is below -100% or infinite")
        value, is_first = rows["value"], starts(rows["firm"])
        moves = (value != 0) | is_first
        after_default = ~moves & (value[latest(moves)] == -1)
        # A series that opens with zeros has already spent one period unchanged.
        opens_flat = is_first & (value == 0)
        dead = is_dead(moves, stale_after)
        if stale_after and opens_flat.any():
            dead |= opens_flat[latest(moves)] & (
                is_dead(moves, stale_after - 1) | (stale_after == 1)
            )
        self._record(after_default, "a zero return after a total loss")
        reason = f"a dead series: unchanged for {stale_after} {periods} or more"
        self._record(dead & ~after_default, reason)
        self._stack.select(~dead & ~after_default)


def _refuse_two_bases(stack: Stack, before: np.ndarray, follows: np.ndarray) -> None:
    """A later download restates adjusted prices after a split or dividend, which is no return.

    It shows as a file whose prices are the old file's times one factor, wherever both have one.
    On its first day that looks like a correction, and only later days tell. To rebase would make
    a return depend on later data, so the pair is refused.
    """
    rows = stack.rows
    value, source, replaced = rows["value"], rows["source"], rows.pop("replaced")
    is_seam = follows & (source != np.roll(source, 1)) & (replaced > 0)
    goes_on = np.append(follows[1:] & (source[:-1] == source[1:]) & (replaced[1:] > 0), False)
    seams = np.flatnonzero(is_seam & goes_on)
    seams = seams[np.abs(value[seams] / replaced[seams] - 1) > _LEAST_RESTATEMENT]
    ends = np.flatnonzero(~goes_on)
    for seam, end in zip(seams, ends[np.searchsorted(ends, seams)], strict=True):
        # The old file's last price may have been taken before the close.
        shared = slice(seam, max(end, seam + 2))
        factors = value[shared] / replaced[shared]
        tolerance = _FACTOR_TOLERANCE if len(factors) < _LONG_OVERLAP else _LONG_OVERLAP_TOLERANCE
        is_one_factor = np.ptp(factors) < tolerance * abs(factors[0] - 1)
        # Corrected prices may share a factor too, but there the old file has the large step.
        old_step, new_step = np.abs(np.log(np.array([replaced[seam], value[seam]]) / before[seam]))
        is_corrected = (
            old_step >= max(1.5 * new_step, _ORDINARY_STEP) or value[end] == replaced[end]
        )
        if is_one_factor and not is_corrected:
            old, new = (stack.accounts[source[row]].path for row in (seam - 1, seam))
            raise InputError(
                f"{new}: from {iso(rows['day'][seam])}, the prices of "
                f"{stack.tickers[rows['firm'][seam]]} are {factors[0]:.4g} times those in {old}, "
                "as if restated after a split or dividend, which would count as a return. "
                "Replace both with one download of the whole history. If they are corrections, "
                f"remove those days from {old}."
            )


def _follows_a_gap(days: np.ndarray, monthly: bool) -> np.ndarray:
    """Whether too much is missing between each row and the one before it."""
    found = np.zeros(len(days), bool)
    if monthly:
        found[1:] = np.diff(month_number(days)) > 1
        return found
    later = np.flatnonzero(np.diff(days) > MOST_MISSING_WEEKDAYS + 1) + 1
    start, end = (
        (days[later - 1] + 1).astype("datetime64[D]"),
        days[later].astype("datetime64[D]"),
    )
    found[later] = np.busday_count(start, end) > MOST_MISSING_WEEKDAYS
    return found
