"""Daily quotes laid out by week, without switches of contract, false spikes and frozen quotes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .frozen import is_frozen
from .weekly import WeeklySeries, sorted_codes, weeks_and_weekdays

# Keeps the working arrays small beside millions of quotes.
_ROWS_AT_ONCE = 100_000
# A key is weekday × this + a label's code. It exceeds any count of labels, and 7 times it fits in
# 32 bits.
_LABEL_BASE = 2**24


@dataclass(frozen=True)
class Labels:
    """Each firm's last label in each week: `codes` is (n_weeks, n_firms), -1 for none."""

    names: np.ndarray
    codes: np.ndarray


@dataclass(frozen=True)
class FirmPanel:
    """Firms' weekly returns and labels. `quoted` and `unconfirmed` are (n_weeks, n_firms)."""

    returns: WeeklySeries
    quoted: np.ndarray
    sectors: Labels
    regions: Labels
    unconfirmed: np.ndarray
    # Each firm's peer group in firms.csv, or None.
    peer_groups: np.ndarray

    def on(self, weeks: range) -> "FirmPanel":
        """The same firms on other weeks, which have nothing where this panel does not reach."""
        at = np.array(weeks) - self.returns.weeks.start
        outside = (at < 0) | (at >= len(self.quoted))

        def moved(by_week: np.ndarray, nothing: float) -> np.ndarray:
            taken = by_week.take(at, axis=0, mode="clip")
            taken[outside] = nothing
            return taken

        returns = np.ascontiguousarray(moved(self.returns.values.T, np.nan).T)
        first = self.returns.first_known
        first = None if first is None else moved(first.T, np.nan).T
        return FirmPanel(
            WeeklySeries(self.returns.names, weeks, returns, first),
            moved(self.quoted, False),
            Labels(self.sectors.names, moved(self.sectors.codes, -1)),
            Labels(self.regions.names, moved(self.regions.codes, -1)),
            moved(self.unconfirmed, False),
            self.peer_groups,
        )


@dataclass(frozen=True)
class QuotePanel:
    """`spreads` is (n_weeks, 7, n_firms), each week in the contract that it ends on.

    `switches` is (n_weeks, n_firms): the factor that restates the week before in that contract.
    A week's spreads are as known at its end. `late_spikes` has, by its position, the (7, n_firms)
    divisors that the next week brought. `unconfirmed` marks the jumps not undone by that end.
    """

    tickers: np.ndarray
    weeks: range
    spreads: np.ndarray
    switches: np.ndarray
    sectors: Labels
    regions: Labels
    late_spikes: dict[int, np.ndarray]
    unconfirmed: np.ndarray
    peer_groups: np.ndarray

    def fortnight(self, week: int, restated: bool = True) -> np.ndarray:
        """The 14 days to the end of `week`, all in one contract."""
        at = week - self.weeks.start
        before = self.spreads[at - 1] / (self.late_spikes.get(at - 1, 1) if restated else 1)
        return np.concatenate([before * self.switches[at], self.spreads[at]])

    def firms(self) -> FirmPanel:
        """A return is ln(mean spread in week t / mean spread in week t − 1)."""
        quoted = ~np.isnan(self.spreads).all(axis=1)
        return FirmPanel(
            self._returns(_weekly_means),
            quoted,
            self.sectors,
            self.regions,
            self.unconfirmed,
            self.peer_groups,
        )

    def closes(self) -> np.ndarray:
        """(n_weeks, n_firms): each week's last quote."""
        return _weekly_closes(self.spreads)

    def close_to_close(self) -> WeeklySeries:
        """ln(last quote of week t / last quote of week t − 1): what a position gains or loses."""
        return self._returns(_weekly_closes)

    def _returns(self, level: Callable[[np.ndarray], np.ndarray]) -> WeeklySeries:
        first_levels = level(self.spreads)
        levels = first_levels.copy()
        for at, divisors in self.late_spikes.items():
            levels[at] = level(self.spreads[at : at + 1] / divisors)[0]

        def returns(ends: np.ndarray) -> np.ndarray:
            found = np.full_like(ends, np.nan)
            found[1:] = np.log(ends[1:] / (levels[:-1] * self.switches[1:]))
            return np.ascontiguousarray(found.T)

        first_known = returns(first_levels) if self.late_spikes else None
        return WeeklySeries(self.tickers, self.weeks, returns(levels), first_known)


def _weekly_closes(spreads: np.ndarray) -> np.ndarray:
    closes = spreads[:, 0].copy()
    for weekday in range(1, 7):
        np.copyto(closes, spreads[:, weekday], where=~np.isnan(spreads[:, weekday]))
    return closes


def _weekly_means(spreads: np.ndarray) -> np.ndarray:
    total = np.zeros(spreads[:, 0].shape)
    days = np.zeros(total.shape, dtype=np.int8)
    for weekday in range(7):
        quoted = ~np.isnan(spreads[:, weekday])
        np.add(total, spreads[:, weekday], out=total, where=quoted)
        days += quoted
    return np.divide(total, days, out=np.full_like(total, np.nan), where=days > 0)


def grouped(quotes: pd.DataFrame, group_by: str) -> pd.DataFrame:
    """From here on, `sector` is whichever label groups the firms."""
    return quotes if group_by == "sector" else quotes.assign(sector=quotes[group_by])


def firm_panel(quotes: pd.DataFrame, weeks: range) -> FirmPanel:
    return quote_panel(quotes, weeks).firms()


def quote_panel(quotes: pd.DataFrame, weeks: range, least_spike: float = 1) -> QuotePanel:
    """Spikes are those that `mark_spikes` found, if it was run, of `least_spike` times or more."""
    firms, tickers = sorted_codes(quotes["ticker"])
    sectors, sector_names = sorted_codes(quotes["sector"])
    regions, region_names = sorted_codes(quotes["region"])
    values = quotes["spread_bp"].to_numpy(dtype=float)
    if (frozen := is_frozen(quotes)).any():
        values = np.where(frozen, np.nan, values)
    shape = (len(weeks), len(tickers) - 1)
    spreads = np.full((shape[0], 7, shape[1]), np.nan)
    latest_sector, latest_region = np.full((2, shape[0] * shape[1]), -1, dtype=np.int32)

    for start in range(0, len(quotes), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        inside, week, weekday = _placed(quotes["date"].iloc[rows], weeks)
        firm = firms[rows][inside]
        spreads.reshape(-1)[(week * 7 + weekday) * shape[1] + firm] = values[rows][inside]
        cell = week * shape[1] + firm
        np.maximum.at(latest_sector, cell, _dated(sectors[rows][inside], weekday))
        np.maximum.at(latest_region, cell, _dated(regions[rows][inside], weekday))
    spreads[spreads <= 0] = np.nan
    late_spikes, unconfirmed = _despike(spreads, quotes, firms, weeks, least_spike)

    return QuotePanel(
        tickers=tickers[:-1],
        weeks=weeks,
        spreads=spreads,
        switches=_rebase(spreads, quotes, firms, weeks),
        sectors=Labels(sector_names, _undated(latest_sector).reshape(shape)),
        regions=Labels(region_names, _undated(latest_region).reshape(shape)),
        late_spikes=late_spikes,
        unconfirmed=unconfirmed,
        peer_groups=_peer_groups(quotes, firms, shape[1]),
    )


def _peer_groups(quotes: pd.DataFrame, firms: np.ndarray, n_firms: int) -> np.ndarray:
    if "peer_group" not in quotes:
        return np.full(n_firms, None)
    codes, names = sorted_codes(quotes["peer_group"])
    by_firm = np.full(n_firms, -1)
    by_firm[firms] = codes
    return names[by_firm]


def _placed(dates: pd.Series, weeks: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which dates fall in `weeks`, and for those the week's position and the weekday."""
    week, weekday = weeks_and_weekdays(dates)
    inside = (week >= weeks.start) & (week < weeks.stop)
    return inside, week[inside].astype(np.int64) - weeks.start, weekday[inside]


def _dated(codes: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """With the weekday as its leading digit, a week's largest key holds its latest label."""
    keys = weekday * _LABEL_BASE + codes
    keys[codes < 0] = -1
    return keys


def _undated(keys: np.ndarray) -> np.ndarray:
    return np.where(keys >= 0, keys % _LABEL_BASE, -1)


def _rebase(
    spreads: np.ndarray, quotes: pd.DataFrame, firms: np.ndarray, weeks: range
) -> np.ndarray:
    """Restates `spreads` in each week's last contract, and returns each week's whole ratio."""
    ratios = quotes["switch_ratio"].to_numpy(dtype=float)
    switched = np.flatnonzero((ratios != 1) & ~np.isnan(ratios))
    inside, week, weekday = _placed(quotes["date"].iloc[switched], weeks)
    firm, ratio = firms[switched[inside]], ratios[switched[inside]]
    switches = np.ones((len(weeks), spreads.shape[2]))
    for day in range(7):
        today = weekday == day
        spreads[week[today], :day, firm[today]] *= ratio[today, None]
        switches[week[today], firm[today]] *= ratio[today]
    return switches


def _despike(
    spreads: np.ndarray, quotes: pd.DataFrame, firms: np.ndarray, weeks: range, least: float
) -> tuple[dict[int, np.ndarray], np.ndarray]:
    """Correct the spikes undone within their week. Returns later ones, and the
    unconfirmed jumps.
    """
    late: dict[int, np.ndarray] = {}
    standing = np.zeros(spreads[:, 0].shape, dtype=np.int8)
    if "jump" not in quotes:
        return late, standing > 0
    jumps = np.flatnonzero(quotes["jump"].to_numpy(dtype=bool, na_value=False))
    inside, week, _ = _placed(quotes["date"].iloc[jumps], weeks)
    np.add.at(standing, (week, firms[jumps[inside]]), 1)

    ends = np.flatnonzero(quotes["spike_from"].notna())
    inside, week, weekday = _placed(quotes["date"].iloc[ends], weeks)
    spikes = quotes.iloc[ends[inside]]
    lengths = (spikes["date"] - pd.to_datetime(spikes["spike_from"])).dt.days
    for at, end, firm, length, ratio in zip(
        week.tolist(), weekday, firms[ends[inside]], lengths, spikes["spike_ratio"], strict=True
    ):
        start = end - length
        standing[at, firm] -= start >= 0
        if max(ratio, 1 / ratio) >= least:
            spreads[at, max(start, 0) : end, firm] /= ratio
            if start < 0 < at:
                late.setdefault(at - 1, np.ones(spreads.shape[1:]))[start:, firm] = ratio
    return late, standing > 0
