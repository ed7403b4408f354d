"""Two funds that hold the listed firms and trade at each month's end, and the euro's rate."""

from datetime import date

import numpy as np
import pandas as pd

from risk_pipeline.simulation import economy, equities
from risk_pipeline.simulation.firms import listed_firms
from risk_pipeline.simulation.sizes import MarketSize

PRICE_CURRENCY = "USD"
GLOBAL_EQUITY, LONG_SHORT = "Global Equity", "Long Short"
SETTINGS = f"""\
[books."{GLOBAL_EQUITY}"]
currency = "EUR"
benchmark = "market_index"
benchmark_currency = "{PRICE_CURRENCY}"

[books."{LONG_SHORT}"]
currency = "{PRICE_CURRENCY}"

[[scenarios]]
name = "Market falls 20%"
index = -0.2

[[scenarios]]
name = "Dollar falls 10%"
currencies = {{ USD = -0.1 }}

[[limits]]
figure = "book_relative_value_at_risk"
item = "{GLOBAL_EQUITY}"
max = 2

[[limits]]
figure = "book_value_at_risk_20d"
item = "{LONG_SHORT}"
max = 20

"""
# The currency of the cash, the first net asset value in it, and the long and short shares of that.
_FUNDS = {GLOBAL_EQUITY: ("EUR", 250e6, 0.95, 0.0), LONG_SHORT: (PRICE_CURRENCY, 80e6, 1.3, 0.6)}
_COLUMNS = ["date", "fund", "ticker", "type", "quantity", "market value", "currency"]
_RATE_VOLATILITY = 0.005
# Each month's weights stray this far from the fund's usual ones, in logs.
_TRADING = 0.15


def exchange_rates(size: MarketSize, last: date) -> pd.Series:
    """Dollars per euro, with no link to the stocks."""
    years = range(size.equities_start.year, last.year + 1)
    days = np.concatenate([economy.weekdays_of(year) for year in years])
    steps = [
        economy.random_stream(size, "euro", year).standard_normal(len(economy.weekdays_of(year)))
        for year in years
    ]
    logs = economy.reverting(np.zeros(1), _RATE_VOLATILITY * np.concatenate(steps)[:, None])
    rates = pd.Series(1.1 * np.exp(logs[:, 0]), pd.Index(days.astype(str), name="date"))
    return rates[economy.within(days, size.equities_start, last)].round(4).rename("EURUSD")


def holdings(size: MarketSize, last: date) -> pd.DataFrame:
    """A custodian's statements. No money flows in or out, so the cash pays for each trade."""
    if last < size.equities_start:
        return pd.DataFrame(columns=_COLUMNS)
    prices, euro = _month_end_prices(size, last), exchange_rates(size, last)
    rows: list[tuple] = []
    for fund, (currency, cash, long, short) in _FUNDS.items():
        stream = economy.random_stream(size, fund)
        usual = stream.uniform(1, 3, prices.shape[1])
        is_short = (np.arange(len(usual)) % 3 == 2) & (short > 0)
        quantities = np.zeros(len(usual))
        for day, price in zip(prices.index, prices.to_numpy(), strict=True):
            dollars = 1 if currency == PRICE_CURRENCY else euro[day]
            wealth = cash * dollars + quantities @ price
            sizes = usual * np.exp(_TRADING * stream.standard_normal(len(usual)))
            weights = sizes * np.where(
                is_short, -short / (sizes[is_short].sum() or 1), long / sizes[~is_short].sum()
            )
            quantities = np.round(wealth * weights / price)
            cash = round((wealth - quantities @ price) / dollars, 2)
            rows += [
                (day, fund, ticker, "Equity", int(count), round(count * each, 2), PRICE_CURRENCY)
                for ticker, count, each in zip(prices.columns, quantities, price, strict=True)
            ]
            rows.append((day, fund, currency, "Cash", "", cash, currency))
    return pd.DataFrame(rows, columns=_COLUMNS).sort_values("date", kind="stable")


def _month_end_prices(size: MarketSize, last: date) -> pd.DataFrame:
    """Of the firms that are listed throughout."""
    rows = pd.concat(table.to_pandas() for _, table in equities.prices_by_year(size, last))
    prices = rows.astype({"date": "str"}).pivot(index="date", columns="ticker", values="price")
    tickers = listed_firms(size)["ticker"].drop([equities.DEFAULTER, equities.LATE_STARTER])
    month_ends = pd.date_range(size.equities_start, last, freq="BME").strftime("%Y-%m-%d")
    return prices.reindex(columns=tickers).ffill().reindex(month_ends, method="ffill")
