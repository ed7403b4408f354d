"""A small simulated world of three currencies, and funds in it."""

import numpy as np
import pandas as pd

from testbed.book_markets import BookRun, holdings, quotes

DAYS = pd.bdate_range("2021-01-04", periods=330)
FIRMS = pd.DataFrame(
    [
        ("US1", "Energy", "United States", "USD"),
        ("US2", "Banks", "United States", "USD"),
        ("EU1", "Energy", "France", "EUR"),
        ("EU2", "Banks", "Germany", "EUR"),
        ("UK1", "Banks", "United Kingdom", "GBp"),
    ],
    columns=["ticker", "sector", "country", "currency"],
).set_index("ticker")
START, TRADE = DAYS[280], DAYS[307]


def world(seed=0):
    """Closes, and units of each currency for a euro."""
    random = np.random.default_rng(seed)
    returns = random.normal(0, 0.008, (len(DAYS), 1)) + random.normal(0, 0.008, (len(DAYS), 5))
    closes = pd.DataFrame(100 * (1 + returns).cumprod(axis=0), DAYS, FIRMS.index)
    rates = [1.2, 0.9] * (1 + random.normal(0, 0.005, (len(DAYS), 2))).cumprod(axis=0)
    return closes, pd.DataFrame(rates, DAYS, ["USD", "GBP"])


def lines(book, date=START, **quantities):
    """A three-letter name that is no stock's is cash in that currency."""
    return [
        {"date": date, "book": book, "ticker": name}
        | (
            {"quantity": size}
            if name in FIRMS.index
            else {"kind": "cash", "value": size, "currency": name}
        )
        for name, size in quantities.items()
    ]


GLOBAL = lines("Global", US1=100, US2=-40, EU1=80, UK1=9000, EUR=5000, USD=2000)
TRADED = lines("Global", TRADE, US1=30, EU2=150, UK1=9000, EUR=1000)
EUROPE = lines("Europe", EU1=50, EU2=50)


def run(*held, closes=None, rates=None, books=None, **more):
    all_closes, all_rates = world()
    rows = holdings(*(line for book in held for line in book))
    books = {name: {"currency": "EUR"} | (books or {}).get(name, {}) for name in set(rows["book"])}
    closes, rates = (
        all_closes if closes is None else closes,
        all_rates if rates is None else rates,
    )
    return BookRun(closes, FIRMS, rows, quotes(rates), books, **more)


def in_euros(closes, rates):
    """What a share of each stock, and a unit of each currency, is worth."""
    units = pd.DataFrame({"EUR": 1.0, "USD": 1 / rates["USD"], "GBp": 0.01 / rates["GBP"]})
    return pd.concat([closes * units[FIRMS["currency"]].to_numpy(), units], axis=1)


def worth(held, prices):
    """Each line's value on each day, if left untraded."""
    sizes = pd.Series({line["ticker"]: line.get("quantity", line.get("value")) for line in held})
    return prices[sizes.index] * sizes
