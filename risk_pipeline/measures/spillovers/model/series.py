"""What each network's series are. The calendar and the windows are the network measure's."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion
from risk_pipeline.market.digests import Dated, running_digests
from risk_pipeline.market.market import Market
from risk_pipeline.market.panel import ReturnPanel
from risk_pipeline.market.quality import moved_by_replacements
from risk_pipeline.market.screening.findings import REPLACING
from risk_pipeline.measures.network.model.windows import WeekOfWindows, Window, market_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from ..settings import SpilloverSettings


@dataclass(frozen=True, eq=False)
class SeriesWeek(WeekOfWindows):
    """A week with at most one window, whose `returns` are the series."""

    level: str = "firms"

    def without_window(self, reason: str) -> "SeriesWeek":
        why = Exclusion(self.week, WHOLE_PARTITION, reason)
        return replace(self, windows=(), exclusions=(*self.exclusions, why))


@dataclass(frozen=True)
class Series:
    """`market` says who is in a window and on which days; `fill` puts the series into it."""

    market: Market
    settings: NetworkSettings
    fill: Callable[[SeriesWeek, Window], SeriesWeek] = lambda week, _: week
    # The windows word their exclusions in terms of returns. These replacements suit the series.
    words: Mapping[str, str] = field(default_factory=dict)
    # All that `fill` reads, apart from the market and the settings.
    filled_from: tuple[Dated, ...] = ()

    def known_by(self, days: np.ndarray) -> list[str]:
        """For each sorted day, a checksum of all that the windows up to it are cut from."""
        market = days, np.array(self.market.known_by(days))
        return running_digests(days, None, market, *self.filled_from)

    def weeks(self, weeks: pd.DatetimeIndex) -> Iterator[SeriesWeek]:
        for found in market_windows(self.market, weeks, self.settings):
            reasons = tuple(each._replace(reason=self._said(each)) for each in found.exclusions)
            week = SeriesWeek(found.week, found.windows, reasons)
            yield self.fill(week, week.windows[0]) if week.windows else week

    def _said(self, exclusion: Exclusion) -> str:
        reason = exclusion.reason
        for theirs, ours in self.words.items():
            reason = reason.replace(theirs, ours)
        return reason


def fit_settings(shared: NetworkSettings, own: SpilloverSettings, network: str) -> NetworkSettings:
    """`[network]`, for one fit a week of a series that is not a stock's return."""
    # The screen is made for share prices, and only returns compound over several days.
    changes = {"fit_every": "week", "screen": False, "return_days": 1} | own.own_keys(network)
    settings = shared.model_copy(update=changes)
    return settings.model_copy(update={"folds": min(settings.folds, settings.window_days)})


def volatilities(
    ranges: pd.DataFrame, portfolio: pd.DataFrame | None, settings: NetworkSettings
) -> Series:
    """ln of Parkinson's variance, (ln(high/low))² / (4·ln 2), from date, ticker, high and low."""
    log_range = np.log(ranges["high"].to_numpy(float) / ranges["low"].to_numpy(float))
    with np.errstate(divide="ignore"):
        values = np.log(log_range**2 / (4 * np.log(2)))
    words = {"non-zero return": "range", "returns": "highs and lows", "a return": "a high and low"}
    return _levels(ranges, values, log_range > 0, portfolio, settings, words)


def given_series(rows: pd.DataFrame, settings: NetworkSettings) -> Series:
    """The `value` of each date and ticker, as it is. The rows are in order of date."""
    moved = rows.groupby("ticker", observed=True)["value"].diff().ne(0).to_numpy()
    words = {"non-zero return": "change", "returns": "values", "a return": "a value"}
    return _levels(rows, rows["value"].to_numpy(float), moved, None, settings, words)


def _levels(
    rows: pd.DataFrame,
    values: np.ndarray,
    moved: np.ndarray,
    portfolio: pd.DataFrame | None,
    settings: NetworkSettings,
    words: Mapping[str, str],
) -> Series:
    """A series that does not compound: a day with no finite value repeats the day before."""
    market = Market(rows.assign(simple_return=moved.astype(float)), portfolio, settings)
    known = ReturnPanel.of(rows.assign(simple_return=values), market.panel.tickers)
    grid = pd.DataFrame(np.where(known.present, known.returns, np.nan), known.dates)
    repeated = grid.reindex(market.panel.dates).ffill().to_numpy()
    tickers = pd.Index(known.tickers)

    def fill(week: SeriesWeek, window: Window) -> SeriesWeek:
        cut = repeated[np.searchsorted(market.panel.dates, window.dates)]
        cut = cut[:, tickers.get_indexer(pd.Index(window.tickers))]
        # A series that starts inside the window has no earlier value, so its first one is used.
        first = cut[np.isfinite(cut).argmax(axis=0), np.arange(cut.shape[1])]
        series = np.ascontiguousarray(np.where(np.isfinite(cut), cut, first))
        return replace(week, windows=(replace(window, returns=series),))

    words = {**words, "compounded into the next one": "left out"}
    return Series(market, settings, fill, words, ((market.panel.dates, repeated),))


def replaced_weeks(
    market: Market, weeks: pd.DatetimeIndex, settings: NetworkSettings
) -> list[pd.Timestamp]:
    """The weeks whose network of returns depends on returns that the screen replaced."""
    if not market.verdicts["verdict"].isin(REPLACING).any():
        return []
    return [
        week.week
        for week in market_windows(market, weeks, settings, last_only=True)
        for window in week.windows
        if moved_by_replacements(window.returns, window.removed, np.ones(len(window.tickers)))
    ]
