"""The full sample as one window: its sectors, their factor, and their levels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..model.linear import Components, combine
from ..model.market import FIRM, fit_factor, matrix_for, plural
from ..model.weekly import WeeklySeries, at_least, sector_series, varies
from ..settings import CreditSettings

WEEKS_A_YEAR = 52
_NAMES_SHOWN = 8


class Skipped(Exception):
    """A study cannot be made from these inputs. The message says what to add."""


@dataclass
class StudyTable:
    """A study's rows, and a line for each thing that it had to leave out."""

    rows: pd.DataFrame
    notes: list[str] = field(default_factory=list)


def table(rows: Iterable[Mapping[str, object]], notes: Iterable[str] = ()) -> StudyTable:
    return StudyTable(pd.DataFrame(list(rows)), list(notes))


def left_out(names: Iterable[str], reason: str) -> list[str]:
    """A note that names the first few, or no note if there are none."""
    names = list(names)
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return [f"left out {', '.join(names[:_NAMES_SHOWN])}{more}: {reason}"] if names else []


def enough(values: np.ndarray, n_weeks: int) -> np.ndarray:
    """Which rows have that many values, not all the same."""
    return (np.count_nonzero(~np.isnan(values), axis=-1) >= n_weeks) & varies(values)


@dataclass(frozen=True)
class Sectors:
    """The sectors with `least_weeks` of returns, as many as a weekly factor needs."""

    returns: WeeklySeries
    log_levels: np.ndarray
    least_weeks: int
    notes: list[str]


def least_weeks(settings: CreditSettings) -> int:
    return at_least(settings.factor_window_weeks, settings.min_coverage)


def full_sample_sectors(
    sector_rows: pd.DataFrame, weeks: range, settings: CreditSettings
) -> Sectors:
    if sector_rows.empty:
        group, firms = settings.group_by, settings.min_sector_firms
        raise Skipped(f"needs a {group} with {firms} firms quoted in two weeks running")
    returns = sector_series(sector_rows, weeks)
    least = least_weeks(settings)
    kept = enough(returns.values, least)
    if not kept.any():
        longest = np.count_nonzero(~np.isnan(returns.values), axis=1).max(initial=0)
        raise Skipped(f"needs {least} weeks of sector returns that vary, has {longest} weeks")
    log_spreads = np.log(sector_series(sector_rows, weeks, "spread_bp").values[kept])
    levels = [_chained(*pair) for pair in zip(returns.values[kept], log_spreads, strict=True)]
    short = ~kept & ~np.isnan(returns.values).all(axis=1)
    notes = left_out(returns.names[short], f"a sector needs {least} weeks of returns that vary")
    return Sectors(returns.select(kept), np.array(levels), least, notes)


def _chained(returns: np.ndarray, log_spreads: np.ndarray) -> np.ndarray:
    """Log levels as summed returns, which ignore changes of members. The spread bridges a gap."""
    weeks = np.flatnonzero(~np.isnan(returns))
    steps = np.where(np.diff(weeks) == 1, returns[weeks[1:]], np.diff(log_spreads[weeks]))
    levels = np.full(len(returns), np.nan)
    levels[weeks] = log_spreads[weeks[0]] + np.concatenate([[0], np.cumsum(steps)])
    return levels


@dataclass(frozen=True)
class Factor:
    """The full-sample factor. A series needs `covering_weeks` of its weeks to be
    regressed on it.
    """

    sectors: np.ndarray
    components: Components
    values: np.ndarray
    log_level: np.ndarray
    covering_weeks: int
    notes: list[str]
    from_firms: bool

    def in_sample(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self.values), np.nan, values)


def firms_as_sectors(firms: WeeklySeries, settings: CreditSettings) -> Sectors:
    """Each firm in a sector's place, for a panel with too few sectors. Levels start from 0."""
    least = least_weeks(settings)
    returns = firms.select(enough(firms.values, least))
    notes = ["the factor is built from the firms themselves, which stand in for its sectors"]
    return Sectors(returns, np.nancumsum(returns.values, axis=1), least, notes)


def full_sample_factor(
    sectors: Sectors, settings: CreditSettings, from_firms: bool = False
) -> Factor:
    """The weekly estimator on all weeks that have enough sectors. The last need not be complete.

    Weeks with too few sectors are dropped, so that one sector with an early start does not make all
    the others look short.
    """
    returns = sectors.returns
    kind = FIRM if from_firms else settings.group_by
    least = settings.min_factor_firms if from_firms else settings.min_sectors
    in_sample = np.count_nonzero(~np.isnan(returns.values), axis=0) >= least
    window = np.where(in_sample, returns.values, np.nan)
    needed = max(at_least(int(in_sample.sum()), settings.min_coverage), sectors.least_weeks)
    usable = enough(window, needed)
    if usable.sum() < least:
        raise Skipped(
            f"needs {least} {plural(kind)} with returns in {needed} weeks of the sample, "
            f"has {usable.sum()}"
        )
    loadings, components = fit_factor(window[usable], matrix_for(kind, settings))
    values = combine(loadings, window[usable])
    level = loadings @ np.array([_interpolated(row) for row in sectors.log_levels[usable]])
    notes = sectors.notes + left_out(
        returns.names[~usable], f"a {kind} in the factor needs {needed} weeks"
    )
    log_level = np.where(np.isnan(values), np.nan, level)
    return Factor(returns.names[usable], components, values, log_level, needed, notes, from_firms)


def _interpolated(levels: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(levels))
    return np.interp(np.arange(len(levels)), known, levels[known])
