"""Books from frames, and their tables, with no files and no warehouse."""

from functools import cached_property

import pandas as pd

from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.market.market import Market
from risk_pipeline.measures.books.model import backtests, changes, contributions, forecasts, values
from risk_pipeline.measures.books.model.funds import funds_of
from risk_pipeline.measures.books.model.prices import Prices
from risk_pipeline.measures.books.model.scenarios import Stresser, book_scenarios
from risk_pipeline.measures.books.settings import BookSettings, Scenario
from risk_pipeline.measures.forecasts.settings import ForecastSettings
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.measures.systemic.model.windows import Index

_NUMBERS, _TEXTS = ["quantity", "value", "weight"], ["book", "ticker", "kind", "currency", "reason"]


def holdings(*lines):
    """From mappings with a date, a book, a ticker and a size. They are stocks unless they say."""
    rows = pd.DataFrame([{"kind": "equity"} | line for line in lines])
    rows = rows.reindex(columns=["date", *_TEXTS, *_NUMBERS])
    rows = rows.astype({"date": "datetime64[us]"} | dict.fromkeys(_NUMBERS, float))
    return rows.astype(dict.fromkeys(_TEXTS, "category")).sort_values(["date", "book"])


def quotes(per_euro):
    """The rows of fx/, from a frame of dates by currencies."""
    rows = per_euro.rename_axis(index="date", columns="quote").stack().dropna()
    return rows.rename("rate").reset_index().assign(base="EUR")


class BookRun:
    """`closes` is dates by tickers. `firms` has sector, country and currency, by ticker."""

    def __init__(self, closes, firms, held, fx=None, books=(), indexes=(), unread=(), **settings):
        rows = closes.rename_axis(index="date", columns="ticker").stack().dropna()
        rows = rows.rename("close").reset_index().join(firms, on="ticker").assign(is_adjusted=False)
        by_ticker = rows.groupby("ticker")
        returns = rows.assign(simple_return=by_ticker["close"].pct_change())
        returns = returns[by_ticker["date"].diff() <= pd.Timedelta(days=8)]
        market = Market(returns[["date", "ticker", "simple_return"]], None, NetworkSettings())
        self.prices = Prices(market, rows, ExchangeRates(fx), returns, firms["country"])
        self.indexes = {
            name: Index(name, its.index.to_numpy().astype("datetime64[D]"), its.to_numpy())
            for name, its in dict(indexes).items()
        }
        chosen = {name: BookSettings(**its) for name, its in dict(books).items()}
        refused = pd.DataFrame(unread, columns=["date", "item", "reason"])
        refused = refused.astype({"date": "datetime64[us]"})
        self.funds = funds_of(held, refused, self.prices, chosen, self.indexes.get)
        self.settings = ForecastSettings(**settings)
        first = held["date"].min()
        monday = first - pd.Timedelta(days=first.weekday())
        self.weeks = pd.date_range(monday, closes.index[-1], freq="7D")

    def values(self, weeks=slice(None)):
        return values.book_values(self.funds, self.weeks[weeks])

    def forecasts(self, weeks=slice(None)):
        return forecasts.book_forecasts(self.funds, self.weeks[weeks], self.settings)

    @cached_property
    def all_forecasts(self):
        return self.forecasts().rows

    def contributions(self, weeks=slice(-1, None)):
        return contributions.book_contributions(self.funds, self.weeks[weeks], self.settings)

    def backtests(self, weeks=slice(None)):
        return backtests.book_backtests(
            self.funds, self._forecasts_until(weeks), self.weeks[weeks], self.settings
        )

    def changes(self, weeks=slice(None)):
        return changes.book_changes(
            self.funds, self._forecasts_until(weeks), self.weeks[weeks], self.settings
        )

    def scenario(self, weeks=slice(-1, None), market=None, **scenario):
        stresser = Stresser(self.prices, self.indexes.get(market))
        chosen = [Scenario(name="test", **scenario)]
        return book_scenarios(self.funds, stresser, chosen, self.weeks[weeks], self.settings).rows

    def _forecasts_until(self, weeks):
        return self.all_forecasts[self.all_forecasts["week"] <= self.weeks[weeks][-1]]
