"""Gaps between prices, and which of them are only a market that was closed."""

from collections.abc import Callable, Sequence

import numpy as np

from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS, LONGEST_HOLIDAY_DAYS
from risk_pipeline.inputs.ordering import combined, starts

_CALENDAR_DAYS = 366  # how far back a market's holidays are compared


def follows_a_gap(
    days: np.ndarray,
    firms: np.ndarray,
    follows: np.ndarray,
    markets: Callable[[], list[np.ndarray]],
) -> np.ndarray:
    """Whether too many trading days are missing before each price, by firm and day.

    `markets` gives ways to group the rows, such as by file or by country, -1 being no group.
    """
    found = np.zeros(len(days), bool)
    later = np.flatnonzero(follows[1:] & (np.diff(days) > LONGEST_GAP_WEEKDAYS + 1)) + 1
    missing = _weekdays_between(days[later - 1], days[later])
    later, missing = later[missing > LONGEST_GAP_WEEKDAYS], missing[missing > LONGEST_GAP_WEEKDAYS]
    start, end = days[later - 1], days[later]
    keys = combined(start, end)
    first_rows = np.unique(keys, return_index=True)[1]
    is_short = (end - start - 1)[first_rows] <= LONGEST_HOLIDAY_DAYS
    closed = np.zeros(len(later), int)
    groupings = markets() if is_short.any() else []
    is_alone = _are_alone(days, firms, groupings) if is_short.any() else found
    for gap in first_rows[is_short]:
        sharers = later[keys == keys[gap]]
        closed[(keys == keys[gap]) & is_alone[firms[later]]] = missing[gap]
        if len(sharers) == 1:
            continue
        shut = _shut_firms(days, firms, groupings, sharers)
        spans = (start <= start[gap]) & (end >= end[gap]) & np.isin(firms[later], shut)
        closed[spans] = np.maximum(closed[spans], _weekdays_between(start[gap], end[gap]))
    found[later] = missing - closed > LONGEST_GAP_WEEKDAYS
    return found


def _are_alone(days: np.ndarray, firms: np.ndarray, markets: Sequence[np.ndarray]) -> np.ndarray:
    """By firm, whether it is its market's only stock, so that no other can vouch for a holiday.

    A file is no market here, since many hold one stock each. To trade on the others' holidays is.
    """
    count, day = int(firms.max()) + 1, days - days.min()
    quoted = np.bincount(day)
    usual = np.minimum(np.roll(quoted, 7), np.roll(quoted, -7))
    is_holiday = (quoted == 1) & (usual > 1)
    is_alone = np.bincount(firms, is_holiday[day], count) > 1
    for market in markets[1:]:
        first = np.flatnonzero(starts(firms, market) & (market >= 0))
        members = np.unique(np.stack([market[first], firms[first]]), axis=1)
        is_alone[members[1][np.bincount(members[0])[members[0]] == 1]] = True
    return is_alone


def _weekdays_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.busday_count((start + 1).astype("datetime64[D]"), end.astype("datetime64[D]"))


def _shut_firms(
    days: np.ndarray, firms: np.ndarray, markets: Sequence[np.ndarray], sharers: np.ndarray
) -> np.ndarray:
    """The firms of every market that has two of the rows `sharers`, and no price in their gap."""
    start, end = days[sharers[0] - 1], days[sharers[0]]
    recent = np.flatnonzero((days >= start - _CALENDAR_DAYS) & (days <= end))
    own_days, own_firms = days[recent], firms[recent]
    is_within = (own_days > start) & (own_days < end)
    if not is_within.any():
        return np.unique(firms)
    shut = [np.zeros(0, firms.dtype)]
    for market in markets:
        groups, counts = np.unique(market[sharers], return_counts=True)
        quiet = np.setdiff1d(groups[(counts > 1) & (groups >= 0)], market[recent[is_within]])
        shut.append(own_firms[np.isin(market[recent], quiet)])
    # Otherwise group firms by past holidays. The market was shut if no firm with the same holidays
    # as `sharers` traded in the gap.
    theirs = own_days[np.isin(own_firms, firms[sharers])]
    on_holidays = ~np.isin(own_days, theirs) & (own_days > theirs.min()) & (own_days < start)
    if on_holidays.any():
        alike = np.setdiff1d(own_firms, own_firms[on_holidays])
        last_holiday = own_days[on_holidays].max()
        alike = np.intersect1d(alike, own_firms[own_days < last_holiday])
        if not np.isin(own_firms[is_within], alike).any():
            shut += [alike, firms[sharers]]
    return np.concatenate(shut)
