"""The past returns of some positions' covered stocks and currencies, which many days can share."""

import numpy as np

from risk_pipeline.market.market import ReturnHistory
from risk_pipeline.measures.forecasts.model.book import Book, Coverage
from risk_pipeline.measures.forecasts.model.proxy_returns import Proxies
from .positions import Positions


class PastReturns:
    """Arrays run over the days of `stocks`. A day that lacks an exchange rate is dropped."""

    def __init__(self, held: Positions, history: ReturnHistory, coverage: Coverage) -> None:
        prices = held.prices
        if coverage.covered.any():
            self._trading_days, stocks = history.dates, Book.with_gaps(history, coverage)
        else:
            self._trading_days = prices.dates[prices.whole_calendar.trading_rows]
            nothing = np.zeros((len(self._trading_days), 0), bool)
            stocks = Book(coverage, (), self._trading_days, nothing * 0.0, nothing, nothing)
        rates = prices.rates(held.currencies, held.base, prices.dates.searchsorted(stocks.dates))
        # The first day has no rate before it. It only initialises the volatility.
        currencies = rates / np.vstack([rates[:1], rates[:-1]]) - 1
        if not (known := ~np.isnan(currencies).any(axis=1)).all():
            stocks, currencies = stocks.on(known), currencies[known]
        self.stocks = stocks  # in their own currencies, and zero in their gaps
        self.currencies = currencies
        self.is_foreign = np.array(held.currencies) != held.base
        self.currency_at = held.currency_at[: held.n_stocks][coverage.covered]
        self.proxies = Proxies(stocks.returns, stocks.present, stocks.dates, stocks.tickers)
        converted = stocks.returns
        if self.is_foreign.any():
            converted = in_base(converted, currencies.take(self.currency_at, axis=1))
        self.in_base = np.hstack([converted, currencies])  # the stocks, then the currencies

    def window(self, day: np.datetime64, length: int) -> slice:
        """Its days among the last `length` trading days up to `day`."""
        end = int(self._trading_days.searchsorted(day, "right"))
        first = self._trading_days[max(end - length, 0)]
        dates = self.stocks.dates
        return slice(dates.searchsorted(first), dates.searchsorted(day, "right"))


def in_base(own: np.ndarray, currency: np.ndarray) -> np.ndarray:
    """(1 + own)(1 + currency) − 1, in the form that leaves `own` untouched in the base currency."""
    returns = own * currency
    returns += own
    returns += currency
    return returns
