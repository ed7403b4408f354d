"""Tells a correction, which changes few values or changes them little, from another series."""

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.ordering import combined, stable_order, starts
from risk_pipeline.inputs.reading import Account
from risk_pipeline.inputs.values.dates import iso
from risk_pipeline.inputs.values.text import setting

_FAR = 0.1  # a spread or an amount that differs by this share is another figure
_OTHER_RETURN = 0.002
_APART, _OWN_WAY = 0.01, 0.7  # two series that correlate by 0.75 have a gap that moves 0.7 as much
_SPLIT = 0.2  # five for four
# A collision needs 20 differing days, or a quarter of a short series, and at least four.
_MANY, _SHARE, _FEWEST = 20, 0.25, 4


def refuse_collisions(
    rows: dict[str, np.ndarray],
    accounts: list[Account],
    tickers: list[str],
    losers: np.ndarray,
    winners: np.ndarray,
) -> None:
    """Each pair of rows is one firm's day in two files. The pairs are in the order of days."""
    is_usable = np.isfinite(rows["value"][losers]) & np.isfinite(rows["value"][winners])
    is_usable &= ~np.array([account.may_replace for account in accounts])[rows["source"][winners]]
    kinds = np.array([account.kind for account in accounts])[rows["source"][winners]]
    # Replacing a price of zero is always a correction.
    is_usable &= np.isin(kinds, ("returns", "values")) | (
        (rows["value"][losers] > 0) & (rows["value"][winners] > 0)
    )
    for kind in np.unique(kinds[is_usable]):
        own = np.flatnonzero(is_usable & (kinds == kind))
        own = own[stable_order(combined(*_series_of(rows, winners[own])))]
        old, new = losers[own], winners[own]
        is_first = starts(*_series_of(rows, new))
        group = np.cumsum(is_first) - 1
        far, off = _unlike(rows, old, new, group, kind)
        shared, length = np.bincount(group), _lengths(rows)[rows["firm"][new][is_first]]
        far_count, off_count = np.bincount(group, far), np.bincount(group, off)
        much = np.clip(_SHARE * length, np.clip(length, 3, _FEWEST), _MANY)
        collides = (far_count >= much) & (2 * far_count >= shared)
        collides |= (off_count > _FEWEST) & (2 * off_count >= length)
        differs = (far | off) & (rows["value"][old] != rows["value"][new])
        for pair in np.flatnonzero(collides[group] & differs)[:1]:
            first, second = (accounts[rows["source"][at[pair]]] for at in (old, new))
            count = int(np.count_nonzero(differs & (group == group[pair])))
            remedy = setting('overlap = "replace"', second.path)
            raise InputError(
                f"{_name(second)} would replace {count:,} values of "
                f"{tickers[rows['firm'][new[pair]]]} in {_name(first)} with unlike ones: "
                f"{rows['value'][new[pair]]:g} for {rows['value'][old[pair]]:g} on "
                f"{iso(rows['day'][new[pair]])}. One of them holds another series, or is misread "
                "(see ticker_column, value_column and sheet). Rename or remove one; or if it is a "
                f"correction, {remedy}."
            )


def _series_of(rows: dict[str, np.ndarray], chosen: np.ndarray) -> list[np.ndarray]:
    return [rows[name][chosen] for name in ("source", "firm", "contract")]


def _lengths(rows: dict[str, np.ndarray]) -> np.ndarray:
    """Each firm's number of days."""
    return np.bincount(rows["firm"][starts(rows["firm"], rows["day"])])


def _name(account: Account) -> str:
    return f'{account.path} (sheet "{account.sheet}")' if account.sheet else account.path


def _unlike(
    rows: dict[str, np.ndarray], old: np.ndarray, new: np.ndarray, group: np.ndarray, kind: str
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the pairs that are far apart, and of prices that only move differently."""
    before, after = (np.clip(rows["value"][at], -1e100, 1e100) for at in (old, new))
    none, counts = np.zeros(len(old), bool), np.bincount(group)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(group, values) / counts)[group]

    if kind == "values":  # a new vintage moves each figure by less than the figures vary
        spread = np.sqrt(mean((before - mean(before)) ** 2))
        return np.abs(after - before) > np.maximum(_FAR * np.abs(before), spread), none
    if kind == "returns":
        usual = np.minimum(mean(np.abs(before)), mean(np.abs(after)))
        rounding = rows["rounding"][old] + rows["rounding"][new]
        return np.abs(after - before) > rounding + np.maximum(_OTHER_RETURN, usual / 3), none
    ratios = np.log(after) - np.log(before)
    old_steps, new_steps, gap_steps = (
        np.where(starts(group), 0, np.abs(np.diff(logs, prepend=0)))
        for logs in (np.log(before), np.log(after), ratios)
    )
    # Another firm at a similar level moves independently. Stale quotes are exempt, since a
    # correction makes them move.
    is_other = (counts[group] >= _MANY) & (mean(old_steps > 0) > 0.5) & (np.abs(ratios) > _APART)
    is_other &= mean(gap_steps) > _OWN_WAY * np.maximum(mean(old_steps), mean(new_steps))
    is_other &= mean(np.abs(ratios)) > 1.2 * mean(gap_steps)  # new noise builds up no gap
    is_far = np.abs(ratios) > _FAR
    if kind != "prices":
        return is_far | is_other, none
    # A fresh download rescales prices, but leaves their steps alone.
    rounding = rows["rounding"][old] / before + rows["rounding"][new] / after
    rounding = np.minimum(rounding + np.roll(rounding, 1), 0.1)
    off = (gap_steps > _OTHER_RETURN + rounding) & (np.abs(ratios) > _OTHER_RETURN / 2)
    # Raw prices over adjusted ones bring back a split that the old file had taken out.
    splits = (gap_steps > _SPLIT + rounding) & (new_steps > 3 * old_steps)
    is_raw = (mean(splits) > 0) & (mean(is_far) * counts[group] >= _MANY)
    return (off & is_far) | is_other | is_raw, off
