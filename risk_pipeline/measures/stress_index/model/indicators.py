"""The weekly indicators of each segment, each as it was known at the end of its week.

Higher is more stressed. An area is the whole system, a region or a country.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period
from risk_pipeline.market.labels import WeeklyLabels
from risk_pipeline.market.market import Market
from risk_pipeline.market.quality import LEAST_EFFECT
from risk_pipeline.measures.systemic.model.windows import Index, false_index_moves
from ..settings import StressIndexSettings

Area = tuple[str, str]  # the grouping and the name
FLAGS = ["unconfirmed", "replaced"]
SYSTEM: Area = ("", "")
GROUPINGS = ("region", "country")
# This bounds the scratch memory, which is ten numbers for each quote.
_NAMES_AT_ONCE = 500
# The screen can still undo a return for this many trading days, so each week reads them again.
_REVISED_DAYS = 20
# A change of spread over a longer gap is not a daily one.
_LONGEST_STEP = np.timedelta64(5, "D")


@dataclass(frozen=True)
class Stocks:
    indicators: dict[Area, pd.DataFrame]  # by week
    daily_mean: pd.Series  # the whole system's return by trading day, as first known
    flags: pd.DataFrame  # by week: `unconfirmed` and `replaced`


def stock_indicators(
    market: Market, rows: pd.DataFrame, weeks: pd.DatetimeIndex, settings: StressIndexSettings
) -> Stocks:
    """The size of the members' mean daily return, and its fall from the high."""
    labels = {grouping: WeeklyLabels(rows, grouping) for grouping in GROUPINGS}
    areas, dates = _areas(labels), market.panel.dates
    # Column 0 is the whole system.
    means = np.full((len(dates), len(areas)), np.nan)
    first_known = np.full(len(dates), np.nan)
    found = np.full((len(weeks), 2, len(areas)), np.nan)
    flags = np.zeros((len(weeks), len(FLAGS)), bool)
    for at, monday in enumerate(weeks.to_numpy().astype(dates.dtype)):
        if not len(days := market.trading_days(monday, monday + 6)):
            continue
        recent = market.history(days[-1], _REVISED_DAYS)
        places, is_new = dates.searchsorted(recent.dates), recent.dates >= monday
        counted = recent.present | recent.closed
        day, firm = np.nonzero(counted)
        for area_of, least in _memberships(labels, weeks[at], recent.tickers, settings.min_firms):
            inside = area_of[firm] >= 0
            cells = day[inside] * len(areas) + area_of[firm][inside]
            # Sums in sequence do not change when a firm that lists later adds a column.
            totals, counts = (
                np.bincount(cells, weights, len(places) * len(areas)).reshape(len(places), -1)
                for weights in (recent.returns[day, firm][inside], None)
            )
            row, area = np.nonzero(counts >= least)
            means[places[row], area] = totals[row, area] / counts[row, area]
        new = places[is_new]
        first_known[new] = means[new, 0]
        since = dates.searchsorted(monday + 7 - 7 * settings.high_weeks)
        found[at] = _size_and_fall(means[since : new[-1] + 1], new - since)
        doubted = np.where(recent.unconfirmed, recent.returns, 0), recent.removed
        for flag, moves in enumerate(doubted):
            if moves is not None:
                mean = moves[is_new].sum(axis=1) / np.maximum(counted[is_new].sum(axis=1), 1)
                flags[at, flag] = np.abs(mean).mean() > LEAST_EFFECT * found[at, 0, 0]
    return Stocks(
        _by_area(found, areas, weeks),
        pd.Series(first_known, dates).dropna(),
        pd.DataFrame(flags, weeks, FLAGS),
    )


def index_indicators(
    index: Index, firms: pd.Series | None, weeks: pd.DatetimeIndex, settings: StressIndexSettings
) -> pd.DataFrame:
    """The same of the index, on the trading days of `firms` (their mean return), if given."""
    if firms is None or firms.empty:
        days = index.dates[np.is_busday(index.dates)]
        followed = np.zeros(len(days))
    else:
        days, followed = firms.index.to_numpy().astype(index.dates.dtype), firms.to_numpy()
    returns = index.returns(days) if len(days) else np.zeros(0)
    returns[false_index_moves(returns, followed)] = np.nan
    found = np.full((len(weeks), 2), np.nan)
    for at, monday in enumerate(weeks.to_numpy().astype(days.dtype)):
        since, first, end = days.searchsorted(
            monday + np.array([7 - 7 * settings.high_weeks, 0, 7])
        )
        if first < end:
            week = np.arange(first, end) - since
            found[at] = _size_and_fall(returns[since:end, None], week)[:, 0]
    return pd.DataFrame(found, weeks)


def spread_indicators(
    quotes: pd.DataFrame, weeks: pd.DatetimeIndex, settings: StressIndexSettings
) -> dict[Area, pd.DataFrame]:
    """The median name's mean spread, and its mean absolute daily change, both in basis points."""
    firms, tickers = pd.factorize(quotes["ticker"])
    used = quotes[["date", "spread_bp", "switch_ratio"]]
    by_name = np.empty((len(weeks), len(tickers), 2))
    for first in range(0, len(tickers), _NAMES_AT_ONCE):
        block = by_name[:, first : first + _NAMES_AT_ONCE]
        own = (firms >= first) & (firms < first + _NAMES_AT_ONCE)
        block[:] = _weekly_means(used[own], firms[own] - first, block.shape[1], weeks)
    labels = {grouping: WeeklyLabels(quotes, grouping) for grouping in GROUPINGS}
    areas, names = _areas(labels), [str(ticker) for ticker in tickers]
    found = np.full((len(weeks), 2, len(areas)), np.nan)
    for at, week in enumerate(weeks):
        quoted = ~np.isnan(by_name[at]).any(axis=1)
        for area_of, least in _memberships(labels, week, names, settings.min_firms):
            counts = np.bincount(area_of[quoted & (area_of >= 0)])
            for area in np.flatnonzero(counts >= least):
                found[at, :, area] = np.median(by_name[at, quoted & (area_of == area)], axis=0)
    return _by_area(found, areas, weeks)


def _weekly_means(
    quotes: pd.DataFrame, firms: np.ndarray, n_firms: int, weeks: pd.DatetimeIndex
) -> np.ndarray:
    """(n_weeks, n_firms, 2): the spread, and its absolute daily change."""
    before = quotes[["date", "spread_bp"]].groupby(firms).shift()
    changes = (quotes["spread_bp"] - before["spread_bp"] * quotes["switch_ratio"].fillna(1)).abs()
    changes = changes.where(quotes["date"] - before["date"] <= _LONGEST_STEP)
    places = weeks.get_indexer(pd.DatetimeIndex(Period.WEEK.holding_each(quotes["date"])))
    by_name = np.full((len(weeks), n_firms, 2), np.nan)
    for column, values in enumerate((quotes["spread_bp"].to_numpy(), changes.to_numpy())):
        known = (places >= 0) & ~np.isnan(values)
        cells = places[known] * n_firms + firms[known]
        totals, counts = (
            np.bincount(cells, weights, by_name[..., 0].size).reshape(len(weeks), -1)
            for weights in (values[known], None)
        )
        by_name[..., column] = totals / np.where(counts, counts, np.nan)
    return by_name


def own_indicators(
    rows: pd.DataFrame, signs: Mapping[str, int], weeks: pd.DatetimeIndex
) -> pd.DataFrame:
    """Each series' weekly mean times its sign. A monthly series stands until its next value."""
    columns = {}
    for name in sorted(signs):
        own = rows[rows["series"] == name]
        means = own["value"].groupby(Period.WEEK.holding_each(own["date"])).mean() * signs[name]
        dated = means.index.to_series()
        # A value lapses once the next is overdue, by the series' spacing so far.
        spacing = dated.diff().dt.days.expanding().median().fillna(7)
        lapses = dated + pd.to_timedelta(1.5 * spacing, unit="D")
        stands = lapses.reindex(weeks, method="ffill") > weeks
        columns[name] = means.reindex(weeks, method="ffill").where(stands)
    return pd.DataFrame(columns, weeks)


def _size_and_fall(returns: np.ndarray, week: np.ndarray) -> np.ndarray:
    """For each column: the mean absolute return on the rows `week`, and the last row's fall."""
    counts = (~np.isnan(returns[week])).sum(axis=0)
    filled = np.nan_to_num(returns)
    size = np.abs(filled[week]).cumsum(axis=0)[-1] / np.maximum(counts, 1)
    levels = np.cumprod(1 + filled, axis=0)
    fall = 1 - levels[-1] / np.maximum(levels.max(axis=0), 1)
    return np.where(counts > 0, [size, fall], np.nan)


def _areas(labels: Mapping[str, WeeklyLabels]) -> list[Area]:
    return [SYSTEM, *((grouping, name) for grouping, each in labels.items() for name in each.names)]


def _memberships(
    labels: Mapping[str, WeeklyLabels],
    week: pd.Timestamp,
    tickers: list[str] | tuple[str, ...],
    min_firms: int,
) -> Iterator[tuple[np.ndarray, int]]:
    """For the system and each grouping: each ticker's place in `_areas`, and the firms needed."""
    yield np.zeros(len(tickers), int), 1
    offset = 1
    for each in labels.values():
        if each.names:
            codes = each.codes(week, tickers)
            yield np.where(codes >= 0, codes + offset, -1), min_firms
        offset += len(each.names)


def _by_area(
    found: np.ndarray, areas: list[Area], weeks: pd.DatetimeIndex
) -> dict[Area, pd.DataFrame]:
    return {
        area: pd.DataFrame(found[..., at], weeks)
        for at, area in enumerate(areas)
        if not np.isnan(found[..., at]).all()
    }
