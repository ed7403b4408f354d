"""How a country's stocks move with its sovereign's spread, week by week."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.labels import WeeklyLabels
from risk_pipeline.market.market import Market, ReturnHistory
from risk_pipeline.market.trading_days import at_least
from risk_pipeline.measures.credit.model.quotes import quote_panel
from risk_pipeline.measures.credit.model.weekly import span, week_numbers
from ..settings import GroupSettings

_FIT = ["weeks", "correlation", "slope", "slope_error"]
_COUNTRY_COLUMNS = ["week", "date", "country", "ticker", "spread_bp", "firms", *_FIT]
_FIRM_COLUMNS = ["week", "date", "country", "ticker", *_FIT]


class Links(NamedTuple):
    countries: Result
    firms: Result


def sovereign_links(
    market: Market,
    countries: WeeklyLabels,
    quotes: pd.DataFrame,
    sovereigns: Mapping[str, str],
    weeks: pd.DatetimeIndex,
    settings: GroupSettings,
) -> Links:
    """`sovereigns` gives each country's CDS ticker, and `quotes` have their spikes marked."""
    length = settings.window_weeks
    needed = max(int(at_least(settings.min_coverage, length)), 3)
    spreads = _Spreads(quotes[quotes["ticker"].isin(sovereigns.values())], span(weeks, length + 1))
    of_countries: list[tuple[Any, ...]] = []
    of_firms: list[tuple[Any, ...]] = []
    left_out, firms_left_out = [], []
    for week, number in zip(weeks, week_numbers(weeks).tolist(), strict=True):
        monday, count = np.datetime64(week.date()), len(of_countries)
        days = market.trading_days(monday, monday + 6)
        quoted = {name: cds for name, cds in sovereigns.items() if spreads.has_begun(cds, number)}
        if len(days) and quoted:
            history = market.history(days[-1], 7 * length)
            returns = _weekly_returns(history, number, length)
            homes = countries.of(week, history.tickers)
        for country, cds in sorted(quoted.items()) if len(days) else ():
            close, changes = spreads.window(cds, number, length)
            columns = np.flatnonzero((homes == country) & ~np.isnan(returns).all(axis=0))
            own = returns[:, columns]
            counts = (~np.isnan(own)).sum(axis=1)
            fit = _fit(np.nansum(own, axis=1) / np.where(counts, counts, np.nan), changes, needed)
            why = "its sovereign has no quote in this week" if np.isnan(close) else fit
            why = why if counts[-1] else "no stock of this country has a return in this week"
            if isinstance(why, str):
                left_out.append(Exclusion(week, country, why))
                continue
            of_countries.append((week, days[-1], country, cds, close, counts[-1], *fit))
            for column in columns[~np.isnan(own[-1])]:
                ticker, fit = history.tickers[column], _fit(returns[:, column], changes, needed)
                if isinstance(fit, str):
                    firms_left_out.append(Exclusion(week, ticker, fit))
                else:
                    of_firms.append((week, days[-1], country, ticker, *fit))
        if len(of_countries) == count:
            none = f"needs {needed} weeks of a sovereign's spread and of its country's stocks"
            left_out.append(Exclusion(week, WHOLE_PARTITION, none))
            firms_left_out.append(left_out[-1])
    return Links(
        Result(pd.DataFrame(of_countries, columns=_COUNTRY_COLUMNS), left_out),
        Result(pd.DataFrame(of_firms, columns=_FIRM_COLUMNS), firms_left_out),
    )


class _Spreads:
    """Each week's last quote, and its change in basis points within one contract."""

    def __init__(self, quotes: pd.DataFrame, weeks: range) -> None:
        own = quotes.assign(ticker=quotes["ticker"].astype("str"))
        panel = quote_panel(own, weeks)
        self._start, self._first_closes = weeks.start, panel.closes()
        self._columns = {str(ticker): at for at, ticker in enumerate(panel.tickers)}
        self._first_weeks = (
            pd.Series(week_numbers(own["date"]), own["ticker"]).groupby(level=0).min()
        )
        moves = panel.close_to_close()
        first_known = moves.values if moves.first_known is None else moves.first_known
        self._first_changes = self._first_closes * -np.expm1(-first_known.T)
        # A false last quote is undone in the next week, and only later windows know that.
        self._changes = self._first_closes * (
            np.exp((moves.values - first_known).T) - np.exp(-first_known.T)
        )

    def has_begun(self, ticker: str, week: int) -> bool:
        return bool(self._first_weeks.get(ticker, week + 1) <= week)

    def window(self, ticker: str, week: int, length: int) -> tuple[float, np.ndarray]:
        at, column = week - self._start, self._columns[ticker]
        earlier = self._changes[at - length + 1 : at, column]
        return self._first_closes[at, column], np.append(earlier, self._first_changes[at, column])


def _weekly_returns(history: ReturnHistory, week: int, length: int) -> np.ndarray:
    """(length, n_firms), ending with that week. NaN where a firm has no return in a week."""
    places = week_numbers(pd.DatetimeIndex(history.dates)) - (week - length + 1)
    rows = np.flatnonzero(places >= 0)
    filled, firsts = np.unique(places[rows], return_index=True)
    growth = np.multiply.reduceat(1 + history.returns[rows], firsts)
    traded = np.logical_or.reduceat(history.present[rows], firsts)
    found = np.full((length, len(history.tickers)), np.nan)
    found[filled] = np.where(traded, growth - 1, np.nan)
    return found


def _fit(returns: np.ndarray, changes: np.ndarray, needed: int) -> tuple[float, ...] | str:
    """Least squares with a constant, in the order of `_FIT`; or why there is none."""
    both = ~np.isnan(returns + changes)
    if (count := int(both.sum())) < needed:
        return f"needs {needed} weeks with both a return and a change of the spread, has {count}"
    x, y = (values[both] - values[both].mean() for values in (changes, returns))
    xx, xy, yy = (x * x).sum(), (x * y).sum(), (y * y).sum()
    if not xx or not yy:
        return "the spread or the price did not move"
    slope = xy / xx
    # White's error, since the weeks of a crisis are far noisier than the rest.
    error = np.sqrt(np.square(x * (y - slope * x)).sum() * count / (count - 2)) / xx
    return count, xy / np.sqrt(xx * yy), slope, error
