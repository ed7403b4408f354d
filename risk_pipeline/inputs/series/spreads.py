"""One CDS quote per firm and day."""

import numpy as np
import pandas as pd

from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.ordering import combined, latest, stable_order, starts
from risk_pipeline.inputs.reading import Exclusions, categorical, timestamps
from risk_pipeline.inputs.series.contracts import contract_ranks
from risk_pipeline.inputs.series.faults import is_dead
from risk_pipeline.inputs.series.labels import Labels
from risk_pipeline.inputs.series.non_firm_series import doubted_series
from risk_pipeline.inputs.series.overlaps import Stack

_GOOD, _NOT_POSITIVE, _DEAD = range(3)


def daily_spreads(
    stack: Stack, labels: Labels, settings: InputSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = stack.rows
    stack.check_units_agree()
    stack.let_later_files_win()
    stack.let_unlabelled_files_compete()
    del rows["profile"]
    faults = _faults(stack, settings.stale_days)
    best, chosen = _choose(stack, labels, faults, settings)
    exclusions = Exclusions(stack.tickers)
    for fault, reason in (
        (_NOT_POSITIVE, "the spread is zero, negative or infinite, as after a default"),
        (_DEAD, f"a dead series: the spread is unchanged for {settings.stale_days} days or more"),
    ):
        found = best & (faults == fault)
        exclusions.add(reason, rows["day"][found], rows["firm"][found])
    switches, ratios = _switch_ratios(rows, chosen, faults == _GOOD)
    stack.select(chosen)
    stack.warnings += doubted_series(stack, None, settings)
    del rows["source"]
    order = stable_order(rows["day"])
    described = labels.columns(rows["firm"], rows["day"], order)
    switch_ratio = np.ones(len(order))
    switch_ratio[switches] = ratios
    columns = {
        "switch_ratio": switch_ratio[order] if len(switches) else switch_ratio,
        "ticker": categorical(rows.pop("firm")[order], stack.tickers),
        "contract": categorical(rows.pop("contract")[order] - 1, stack.contracts[1:]),
        "date": timestamps(rows.pop("day")[order]),
        "spread_bp": rows.pop("value")[order],
    }
    for name in ("recovery", "depth"):
        columns[name] = rows.pop(name)[order] if name in rows else np.full(len(order), np.nan)
    names = ("date", "ticker", "spread_bp", "contract", "switch_ratio", "recovery", "depth")
    frame = pd.DataFrame({name: columns[name] for name in names} | described, copy=False)
    return frame, exclusions.frame()


def _faults(stack: Stack, stale_days: int) -> np.ndarray:
    """Each row's fault, judged along its own contract."""
    rows = stack.rows
    is_plain = len(stack.contracts) == 1
    order = slice(None) if is_plain else np.argsort(rows["contract"], kind="stable")
    changes = starts(rows["contract"][order], rows["firm"][order], rows["value"][order])
    faults = np.empty(len(changes), np.int8)
    faults[order] = is_dead(changes, stale_days) * np.int8(_DEAD)
    faults[(rows["value"] <= 0) | np.isinf(rows["value"])] = _NOT_POSITIVE
    return faults


def _choose(
    stack: Stack, labels: Labels, faults: np.ndarray, settings: InputSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of each firm-day's best contract, and of its best contract without a fault."""
    rows, is_good = stack.rows, faults == _GOOD
    is_first = starts(rows["firm"], rows["day"])
    if is_first.all():
        return is_first, is_good
    table = contract_ranks(stack.contracts, labels.names["region"], settings.contracts)
    ranks = table[labels.codes("region", rows["firm"], rows["day"]), rows["contract"]]
    first_rows = np.flatnonzero(is_first)

    def is_least(ranks: np.ndarray) -> np.ndarray:
        least = np.minimum.reduceat(ranks, first_rows)
        return ranks == np.repeat(least, np.diff(first_rows, append=len(ranks)))

    best = is_least(ranks)
    if is_good.all():
        return best, best
    ranks[~is_good] = len(stack.contracts)
    return best, is_least(ranks) & is_good


def _switch_ratios(
    rows: dict[str, np.ndarray], chosen: np.ndarray, is_good: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which chosen quotes follow a switch of contract, and new level / old level for each.

    The levels are those of the previous quote's day if it has both, else those of the day itself.
    If neither has both, the whole step counts as the switch and none of it as a move.
    """
    if not rows["contract"].any():
        return np.zeros(0, int), np.zeros(0)
    quotes = np.flatnonzero(chosen)
    firm, contract, value = rows["firm"][quotes], rows["contract"][quotes], rows["value"]
    is_first = starts(firm)
    held = contract[latest((contract > 0) | is_first)]  # a quote with no contract is no switch
    switches = np.flatnonzero(~is_first & (held != np.roll(held, 1)) & (np.roll(held, 1) > 0))
    if not len(switches):
        return switches, np.zeros(0)
    today, before = quotes[switches], quotes[switches - 1]
    keys = combined(rows["firm"], rows["day"], rows["contract"])

    def level(row: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        key = keys[row] - rows["contract"][row] + wanted
        found = np.minimum(np.searchsorted(keys, key), len(keys) - 1)
        return np.where((keys[found] == key) & is_good[found], value[found], np.nan)

    ratios = level(before, held[switches]) / value[before]
    ratios = np.where(np.isnan(ratios), value[today] / level(today, held[switches - 1]), ratios)
    return switches, np.where(np.isnan(ratios), value[today] / value[before], ratios)
