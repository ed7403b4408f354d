"""Weekends that an export filled in. Counted as quiet days, they would lower every volatility."""

import numpy as np

from risk_pipeline.inputs.ordering import combined, starts
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.values.text import counted, listed

_FRIDAY, _SATURDAY, _SUNDAY = 1, 2, 3  # day 0 is a Thursday
_FILLED = 0.8  # the share of a series' Sundays that are copies, if it does not trade on them
_MANY = 8  # fewer Sundays in a long history are strays


def drop_filled_weekends(stack: Stack) -> None:
    """Each series is judged by itself: some trade every day, and some from Sunday to Thursday."""
    rows, weekday = stack.rows, stack.rows["day"] % 7
    if not (weekday == _SATURDAY).any():
        return
    order = np.argsort(combined(rows["firm"], rows["contract"], rows["day"]), kind="stable")
    firm, value, weekday = rows["firm"][order], rows["value"][order], weekday[order]
    is_return = np.array([a.kind == "returns" for a in stack.accounts])[rows["source"][order]]
    before = np.where(starts(firm), np.nan, np.roll(value, 1))
    after = np.where(np.roll(starts(firm), -1), np.nan, np.roll(value, -1))
    with np.errstate(invalid="ignore", over="ignore"):
        rounding = 4 * rows["rounding"][order] if "rounding" in rows else 1e-9 * value
        is_between = np.abs(before + after - 2 * value) <= rounding
    is_copy = (value == before) | np.where(is_return, value == 0, (value == after) | is_between)
    days, copies = (
        np.bincount(7 * firm + weekday, weights, 7 * len(stack.tickers)).reshape(-1, 7)
        for weights in (None, is_copy)
    )
    is_quiet = (copies >= _FILLED * days) & (
        days >= np.clip(days.sum(axis=1, keepdims=True) / 20, 1, _MANY)
    )
    is_closed = np.zeros(days.shape, bool)
    is_closed[:, _SATURDAY] = is_quiet[:, _SATURDAY]
    is_closed[:, _SUNDAY] = is_quiet[:, _SUNDAY] & is_quiet[:, _SATURDAY]
    is_closed[:, _FRIDAY] = is_quiet[:, _FRIDAY] & is_quiet[:, _SATURDAY] & ~is_quiet[:, _SUNDAY]
    filled = order[is_closed[firm, weekday] & (is_copy | ~is_return)]
    if len(filled):
        paths = [stack.accounts[source].path for source in np.unique(rows["source"][filled])]
        stack.warnings.append(
            f"{listed(paths, 3)}: its weekends are filled in from the days beside them, so "
            f"{counted(len(filled), 'value')} are left out."
        )
        stack.select(np.bincount(filled, minlength=len(order)) == 0)
