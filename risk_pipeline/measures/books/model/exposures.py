"""A day's positions with their past returns in the base currency: what a forecast is made from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS
from risk_pipeline.measures.forecasts.model.book import RECENT_DAYS, Book, Coverage
from risk_pipeline.measures.forecasts.model.historical import WARM_UP_DAYS
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from .past_returns import PastReturns, in_base
from .positions import Positions

NET_ASSET_VALUE = 100.0
_POOLED = "(others)"
# The days before a window that say whether it opens in a gap, and give its first rates' returns.
_EARLIER_DAYS = 2 * LONGEST_GAP_WEEKDAYS + 2


@dataclass(frozen=True, eq=False)
class Exposure:
    """Positions at a day's close.

    A covered stock bears its own risk and its currency's. Every other position bears its
    currency's alone, so that a bond or a stock without prices counts as cash.
    """

    positions: Positions
    row: int
    values: np.ndarray  # of each position, in the base currency
    coverage: Coverage  # of the stocks
    past: PastReturns
    window: slice  # the days of `past` that the forecast reads

    @property
    def day(self) -> np.datetime64:
        return self.positions.prices.dates[self.row]

    @property
    def dates(self) -> np.ndarray:
        return self.past.stocks.dates[self.window]

    @property
    def currency_returns(self) -> np.ndarray:
        """(n_days, n_currencies)"""
        return self.past.currencies[self.window]

    @cached_property
    def stocks(self) -> Book:
        """The covered ones, in their own currencies, with proxy returns in their gaps."""
        stocks = self.past.stocks.on(self.window)
        returns = stocks.returns.copy()
        returns[:, self.past.proxies.columns] = self.past.proxies.on(self.window)
        return replace(stocks, coverage=self.coverage, returns=returns)

    @cached_property
    def net_asset_value(self) -> float:
        return float(self.values.sum())

    @cached_property
    def position_weights(self) -> np.ndarray:
        """Per 100 of net asset value."""
        return NET_ASSET_VALUE * self.values / self.net_asset_value

    @cached_property
    def covered(self) -> np.ndarray:
        """The places of `stocks` among the positions."""
        return np.flatnonzero(self.coverage.covered)

    @cached_property
    def left_out(self) -> dict[str, str]:
        held = self.positions
        others = np.flatnonzero(~held.is_cash[held.n_stocks :]) + held.n_stocks
        notes = dict(zip(held.names[others], held.notes[others], strict=True))
        return self.coverage.left_out | notes | held.unvalued

    @cached_property
    def weight_covered(self) -> float:
        """Of the gross exposure, less the stocks whose prices have stopped."""
        if not (stopped := self.coverage.stopped):
            return self._forecast_share
        names = self.positions.prices.tickers[self.positions.columns[self.covered]]
        return self._share(self.covered[~names.isin(stopped)])

    @cached_property
    def _forecast_share(self) -> float:
        return self._share(self.covered)

    def _share(self, places: np.ndarray) -> float:
        """A position of unknown size counts as an average one."""
        sizes = np.abs(self.values[~self.positions.is_cash])
        if not sizes.any():
            return float(not self.positions.unvalued)
        whole = sizes.sum() + len(self.positions.unvalued) * sizes.mean()
        return float(np.abs(self.values[places]).sum() / whole)

    @cached_property
    def book(self) -> Book:
        """In the base currency, per 100 of net asset value.

        Only stocks with proxy returns or doubtful moves have a column each. The rest are pooled as
        longs and as shorts, which gives the same forecast for a fraction of the work.
        """
        held, past, weights = self.positions, self.past, self.position_weights
        apart, returns = self._apart
        stock_weights, money = weights[self.covered], weights.copy()
        money[self.covered] = 0
        money = np.bincount(held.currency_at, money, len(held.currencies))
        pooled = np.append(stock_weights, money * past.is_foreign)
        pooled[apart] = 0
        sides = np.column_stack([pooled.clip(min=0), pooled.clip(max=0)])
        totals = sides.sum(axis=0)
        sides, totals = sides[:, totals != 0], totals[totals != 0]
        # A product for each side is quicker than one with two columns.
        means = [past.in_base[self.window] @ side for side in (sides / totals).T.copy()]
        returns = np.column_stack([returns, *means])

        unconfirmed = np.zeros(returns.shape, bool)
        days, stocks = self._unconfirmed
        unconfirmed[days, apart.searchsorted(stocks)] = True
        weights = np.append(stock_weights[apart], totals)
        coverage = replace(
            self.coverage,
            weights=weights,
            share=self._forecast_share,
            priced_share=self.weight_covered,
            left_out=self.left_out,
        )
        tickers = (*(past.stocks.tickers[at] for at in apart), *[_POOLED] * len(totals))
        present, removed = np.ones_like(unconfirmed), None
        if len(self._replaced) and past.stocks.removed is not None:
            removed = np.zeros(returns.shape)
            removed[:, : len(apart)] = past.stocks.removed[self.window].take(apart, axis=1)
        return Book(coverage, tickers, self.dates, returns, present, unconfirmed, removed)

    def applied(self, loadings: np.ndarray) -> np.ndarray:
        """For each position: `loadings` @ its past returns in the base currency."""
        each = loadings @ self.past.in_base[self.window]
        each[self._apart[0]] = loadings @ self._apart[1]
        found = each[len(self.covered) + self.positions.currency_at]
        found[self.covered] = each[: len(self.covered)]
        return found

    @cached_property
    def _apart(self) -> tuple[np.ndarray, np.ndarray]:
        """The covered stocks that are not pooled, and their returns in the base currency."""
        past, gapped = self.past, self.past.proxies.columns
        odd = {*gapped.tolist(), *self._unconfirmed[1].tolist(), *self._replaced.tolist()}
        apart = np.array(sorted(odd), int)
        returns = past.in_base[self.window].take(apart, axis=1)
        if len(gapped):
            rates = self.currency_returns.take(past.currency_at[gapped], axis=1)
            returns[:, apart.searchsorted(gapped)] = in_base(past.proxies.on(self.window), rates)
        return apart, returns

    @cached_property
    def _replaced(self) -> np.ndarray:
        """The covered stocks of which the screen replaced a return in the window."""
        removed = self.past.stocks.removed
        return np.flatnonzero([] if removed is None else removed[self.window].any(axis=0))

    @cached_property
    def _unconfirmed(self) -> tuple[np.ndarray, np.ndarray]:
        """Each unconfirmed move's place among `dates`, and among the covered stocks."""
        dates, stocks = self.positions.unconfirmed_on(self.row)
        if not len(stocks):
            return stocks, stocks
        days = self.dates.searchsorted(dates)
        counts = self.coverage.covered[stocks] & (days < len(self.dates))
        return days[counts], self.covered.searchsorted(stocks[counts])

    def obstacle(self, least_days: int) -> str | None:
        """Why it has no forecast, if it has none."""
        held = self.positions
        if np.isnan(self.values).any():
            return why_unvalued(held, self.day)
        if self.net_asset_value <= 0:
            return (
                "its net asset value is not above zero. If the holdings leave out its cash or "
                "collateral, add a row for it"
            )
        if not self._forecast_share:
            return "no holding is a stock with recent returns"
        if len(self.dates) < least_days:
            rates = "" if held.currencies == (held.base,) else " and exchange rates"
            return f"needs {least_days} trading days of returns{rates}, has {len(self.dates)}"
        return None


def why_unvalued(held: Positions, day: np.datetime64) -> str:
    reasons = (held.prices.why_no_rate(its, held.base, np.array([day])) for its in held.currencies)
    return next(filter(None, reasons))


def exposures(held: Positions, rows: np.ndarray, settings: ForecastSettings) -> Iterator[Exposure]:
    """On each of those sorted rows. Days share their past returns for as long as they can."""
    prices, length = held.prices, settings.history_days + WARM_UP_DAYS
    values, calendar = held.values(rows), prices.calendar(held.columns)
    for places, now in held.views(rows):
        n_days = length + now - int(rows[places[0]]) + _EARLIER_DAYS
        history, past = prices.market.history_on(calendar, prices.dates[now], n_days), None
        for row, its in zip(rows[places].tolist(), values[places], strict=True):
            day = prices.dates[row]
            recent, sizes = history.until(day, RECENT_DAYS), np.nan_to_num(its[: held.n_stocks])
            coverage = Coverage.among(
                recent, sizes, prices.market.settings.stale_days, held.stopped_on(row)
            )
            if past is None or (past.stocks.coverage.covered != coverage.covered).any():
                past = PastReturns(held, history, coverage)
            yield Exposure(held, row, its, coverage, past, past.window(day, length))
