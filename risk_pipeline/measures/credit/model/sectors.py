"""Weekly sector returns from the median spread of a matched set of firms (section 4.1)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from ..settings import CreditSettings
from .quotes import QuotePanel, grouped, quote_panel
from .weekly import DATE, at_least, numbered, span, typed_frame

_COLUMNS = {
    "week": DATE,
    "sector": "str",
    "spread_bp": "float64",
    "log_return": "float64",
    "firms": "int64",
    "restatement": "float64",
    "unconfirmed": "bool",
}
# Smaller spikes are left in: the median limits their effect, and the index stays the paper's.
_LEAST_SPIKE = 2
# A return depends on a jump if it would differ by this much without the firm that jumped.
_LEAST_JUMP_EFFECT = 0.03


def weekly_sector_returns(
    quotes: pd.DataFrame, weeks: pd.DatetimeIndex, settings: CreditSettings
) -> Result:
    """ln(mean daily median in week t / the same in week t − 1), over firms quoted in both.

    `quotes` must reach back one week before the first of `weeks`.
    """
    panel = quote_panel(grouped(quotes, settings.group_by), span(weeks, 1), _LEAST_SPIKE)
    rows: list[tuple] = []
    exclusions: list[Exclusion] = []
    for week, number in numbered(weeks):
        for found in _one_week(panel, week, number, settings):
            if isinstance(found, Exclusion):
                exclusions.append(found)
            else:
                rows.append(found)
    return Result(typed_frame(rows, _COLUMNS), exclusions)


def _one_week(
    panel: QuotePanel, week: pd.Timestamp, number: int, settings: CreditSettings
) -> Iterator[tuple]:
    """Yields the week's rows and its exclusions."""
    spreads = panel.fortnight(number)
    quoted = ~np.isnan(spreads)
    before, now = quoted[:7].any(axis=0), quoted[7:].any(axis=0)
    if not (now.any() and before.any()):
        missing = "the week before" if now.any() else "this week"
        yield Exclusion(week, WHOLE_PARTITION, f"needs quotes in two weeks, has none in {missing}")
        return

    at = number - panel.weeks.start
    sector = np.where(now, panel.sectors.codes[at], panel.sectors.codes[at - 1])
    if (sector < 0).all():
        yield Exclusion(week, WHOLE_PARTITION, f"no firm has a {settings.group_by}")
        return
    for left_out, reason in (
        (before & ~now, "no quote this week"),
        (now & ~before, "no quote in the week before"),
        (before & now & (sector < 0), f"no {settings.group_by}"),
    ):
        yield from (Exclusion(week, ticker, reason) for ticker in panel.tickers[left_out])

    filled = first_known = _filled(spreads)
    if at - 1 in panel.late_spikes:
        first_known = _filled(panel.fortnight(number, restated=False))
    empty = True
    for code in np.unique(sector[(before | now) & (sector >= 0)]):
        members = np.flatnonzero(before & now & (sector == code))
        name = panel.sectors.names[code]
        parts = filled, first_known, quoted, panel.unconfirmed[at]
        for found in _one_sector(week, name, _Members(*(p[..., members] for p in parts)), settings):
            empty &= isinstance(found, Exclusion)
            yield found
    if empty:
        reason = f"needs a {settings.group_by} with {settings.min_sector_firms} firms"
        yield Exclusion(week, WHOLE_PARTITION, f"{reason} quoted in both weeks")


class _Members(NamedTuple):
    """A sector's (14, n_members) spreads, and the same with last week's as they were then known."""

    filled: np.ndarray
    first_known: np.ndarray
    quoted: np.ndarray
    unconfirmed: np.ndarray


def _one_sector(
    week: pd.Timestamp, name: str, members: _Members, settings: CreditSettings
) -> Iterator[tuple]:
    n_members = members.filled.shape[1]
    if n_members < settings.min_sector_firms:
        reason = f"needs {settings.min_sector_firms} firms quoted in both weeks, has {n_members}"
        yield Exclusion(week, name, reason)
        return

    quoting = members.quoted.sum(axis=1)
    needed = max(at_least(n_members, settings.min_quoting_share), 1)
    days = quoting >= needed
    if not (days[:7].any() and days[7:].any()):
        reason = f"needs a day in each week on which {needed} of its {n_members} firms quote"
        yield Exclusion(week, name, reason)
        return
    for weekday in np.flatnonzero(~days[7:] & (quoting[7:] > 0)):
        day = week + pd.Timedelta(days=weekday)
        reason = f"{quoting[7 + weekday]} of {n_members} firms quote, and a day needs {needed}"
        yield Exclusion(week, f"{name} on {day:%Y-%m-%d}", reason)

    previous, level = _levels(members.filled, days)
    log_return, restatement = np.log(level / previous), 0.0
    if not np.array_equal(members.filled, members.first_known):
        restatement = np.log(previous / _levels(members.first_known, days)[0])
    is_unconfirmed = members.unconfirmed.all()
    if members.unconfirmed.any() and not is_unconfirmed:
        before, after = _levels(members.filled[:, ~members.unconfirmed], days)
        is_unconfirmed = abs(np.log(after / before) - log_return) > _LEAST_JUMP_EFFECT
    yield week, name, level, log_return, n_members, restatement, is_unconfirmed


def _levels(filled: np.ndarray, days: np.ndarray) -> tuple[float, float]:
    """Each of the two weeks' mean of the daily median."""
    ranked, n_members = np.sort(filled, axis=1), filled.shape[1]
    medians = (ranked[:, (n_members - 1) // 2] + ranked[:, n_members // 2]) / 2
    return medians[:7][days[:7]].mean(), medians[7:][days[7:]].mean()


def _filled(spreads: np.ndarray) -> np.ndarray:
    """Each gap takes the firm's latest earlier quote, else its next."""
    filled = spreads.copy()
    for day in range(1, len(filled)):
        np.copyto(filled[day], filled[day - 1], where=np.isnan(filled[day]))
    for day in reversed(range(len(filled) - 1)):
        np.copyto(filled[day], filled[day + 1], where=np.isnan(filled[day]))
    return filled
