"""Puts prices on one basis, and detects breaks in it from currencies or later downloads."""

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.ordering import latest, starts
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.tables.panel import BLANK_FACTOR, SMALLEST_VISIBLE_SPLIT
from risk_pipeline.inputs.values.dates import iso
from risk_pipeline.inputs.values.profiles import Codebook

_FACTOR_TOLERANCE = 0.05  # for the rounding of prices
_LONG_OVERLAP, _LONG_OVERLAP_TOLERANCE = 5, 0.5  # no typing error runs one way for a week
_ORDINARY_STEP = 0.05
_LEAST_RESTATEMENT = 0.001
_LEAP, _MOST_LEAPS = 0.35, 3  # in logs: a split of three for two is 0.41


def apply_factors(stack: Stack) -> None:
    """Adjust prices. A blank factor is the firm's last one, and before any there is no change."""
    rows = stack.rows
    rows["splits_known"] = ~np.isnan(rows.get("split", np.full(len(rows["day"]), np.nan)))
    for name, apply in (("multiplier", np.multiply), ("divisor", np.divide)):
        if name not in rows:
            continue
        factors = rows.pop(name)
        own = np.flatnonzero(~np.isnan(factors))
        rows["splits_known"][own] |= factors[own] != BLANK_FACTOR
        factors, firms = factors[own], rows["firm"][own]
        for way in (slice(None), slice(None, None, -1)):
            known = factors[way]
            known[:] = known[latest((known != BLANK_FACTOR) | starts(firms[way]))]
        factors[factors == BLANK_FACTOR] = 1
        for column in ("value", "rounding"):
            rows[column][own] = apply(rows[column][own], factors)


def apply_splits(before: np.ndarray, prices: np.ndarray, splits: np.ndarray) -> None:
    """On each day with a stated split, restate the previous price in the new shares.

    Vendors write a 2-for-1 as 2 or as 0.5, and some list it beside prices that they have adjusted.
    So of the ratio, its inverse and none, the one that leaves the smallest move applies. A stock
    dividend is too small for that test, and always lowers the price.
    """
    stated = np.flatnonzero((splits > 0) & (splits != 1) & (before > 0) & (prices > 0))
    choices = before[stated] * splits[stated] ** np.array([[0], [-1], [1]])
    best = np.abs(np.log(prices[stated] / choices)).argmin(axis=0)
    is_dividend = np.abs(splits[stated] - 1) < SMALLEST_VISIBLE_SPLIT
    best = np.where(is_dividend, choices.argmin(axis=0), best)
    before[stated] = choices[best, np.arange(len(stated))]


def follow_currencies(stack: Stack) -> None:
    """Add each row's currency, if the files name several. A blank one is the firm's last."""
    names = Codebook[str]()
    names.code("")
    codes = names.codes(profile.quoted_in for profile in stack.profiles)
    if len(names.items) > 2:
        codes = codes[stack.rows["profile"]]
        stack.rows["currency"] = codes[latest((codes > 0) | starts(stack.rows["firm"]))]


def doubted_seams(stack: Stack, before: np.ndarray, follows: np.ndarray) -> list[str]:
    """Warn of a jump in price where one file's history ends and another's begins."""
    value, source = stack.rows["value"], stack.rows["source"]
    is_history = np.array([(a.last_day or 0) > (a.first_day or 0) for a in stack.accounts])
    seams = np.flatnonzero(follows[1:] & (source[1:] != source[:-1])) + 1
    seams = seams[is_history[source[seams]] & is_history[source[seams - 1]]]
    seams = seams[value[seams] > 0]
    leaps = seams[np.abs(np.log(value[seams]) - np.log(before[seams])) > _LEAP]
    return [
        f"{stack.accounts[source[row]].path}: {stack.tickers[stack.rows['firm'][row]]} is "
        f"{value[row]:g} on {iso(stack.rows['day'][row])}, just after {before[row]:g} in "
        f"{stack.accounts[source[row - 1]].path}. That counts as a return, so check that both "
        "files hold the same firm, adjusted alike."
        for row in leaps[:_MOST_LEAPS]
    ]


def refuse_two_bases(stack: Stack, before: np.ndarray, follows: np.ndarray) -> None:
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
