"""Each line of the holdings as an amount of the currency whose risk it bears, on its own date."""

import numpy as np
import pandas as pd

from risk_pipeline.market.currencies import major_unit
from risk_pipeline.market.panel import DAY
from .prices import UNNAMED, Prices, columns_of

CASH = "Cash"
UNKNOWN = "Unknown"
_BOOKS_OWN_CASH = "CASH"
_NO_PRICES = "has no prices in equities/"


def described(holdings: pd.DataFrame, prices: Prices) -> pd.DataFrame:
    """What can be said of each line before its book's currency is known.

    `column` is a stock's place in the market's panel, and −1 for every other line. `stated` is its
    value, else its quantity times the close, in `stated_currency`. No currency means the book's.
    """
    lines = holdings.reset_index(drop=True)
    days, kinds = lines["date"].to_numpy().astype(DAY), _text(lines["kind"])
    tickers, value_currency = _text(lines["ticker"]), _text(lines["currency"])
    is_stock, is_cash = kinds == "equity", kinds == "cash"
    columns = np.where(is_stock, columns_of(lines["ticker"], prices.tickers), -1)
    closes = prices.closes_on(columns, days)
    price_currency = _text(closes["currency"])

    at_close = lines["quantity"].to_numpy(float) * closes["close"].to_numpy(float)
    by_quantity = lines["value"].isna().to_numpy() & ~np.isnan(at_close)
    is_priced_in = price_currency != UNNAMED
    own = np.where(is_priced_in, price_currency, value_currency)
    own = np.where(is_cash & (tickers != _BOOKS_OWN_CASH), tickers, own)
    stated_currency = np.where(by_quantity, own, value_currency)
    stated_currency, cents = _in_major_units(stated_currency)
    has_prices = columns >= 0
    labels = np.where(is_cash, CASH, UNKNOWN).astype(object)
    sectors, countries = prices.sectors_on(columns, days), prices.countries[columns]
    notes = np.where(is_stock & ~has_prices, _NO_PRICES, _text(lines["reason"]))
    return pd.DataFrame(
        {
            "date": days.astype("datetime64[s]"),
            "book": lines["book"],
            "ticker": lines["ticker"],
            "kind": lines["kind"],
            "column": columns,
            "currency": pd.Categorical(_in_major_units(own)[0]),
            "stated": np.where(by_quantity, at_close, lines["value"]) * cents,
            "stated_currency": pd.Categorical(stated_currency),
            "weight": lines["weight"],
            "by_quantity": by_quantity,
            "approximate": by_quantity & closes["is_adjusted"].eq(True).to_numpy(),
            "currency_assumed": has_prices & ~is_priced_in,
            "sector": pd.Categorical(np.where(has_prices & pd.notna(sectors), sectors, labels)),
            "country": pd.Categorical(
                np.where(has_prices & pd.notna(countries), countries, labels)
            ),
            "note": pd.Categorical(np.where(kinds == "cds", "is a credit default swap", notes)),
        }
    )


def only_currency(lines: pd.DataFrame) -> str | None:
    """The currency of all of a book's first lines, or of all their values. None if they differ."""
    first = lines[(lines["date"] == lines["date"].iloc[0]) & (lines["kind"] != "cds")]
    stated = set(first["stated_currency"])
    named = (stated | set(first["currency"])) - {UNNAMED}
    if len(named) <= 1:
        return next(iter(named), UNNAMED)
    return stated.pop() if len(stated) == 1 and UNNAMED not in stated else None


def valued(lines: pd.DataFrame, base: str, prices: Prices) -> pd.DataFrame:
    """One book's lines with `amount`, in `currency`, and that currency's `rate` in `base`."""
    days = lines["date"].to_numpy().astype(DAY)
    own, stated = (_text(lines[name]) for name in ("currency", "stated_currency"))
    own[own == UNNAMED], stated[stated == UNNAMED] = base, base
    rates = _rates(own, base, days, prices)
    to_own = np.where(own == stated, 1.0, _rates(stated, base, days, prices) / rates)
    return lines.assign(
        currency=pd.Categorical(own),
        stated_currency=pd.Categorical(stated),
        amount=lines["stated"] * to_own,
        rate=rates,
    )


def _rates(currencies: np.ndarray, base: str, days: np.ndarray, prices: Prices) -> np.ndarray:
    rates = np.empty(len(days))
    codes, seen = pd.factorize(currencies)
    for code, currency in enumerate(seen):
        dates, places = np.unique(days[codes == code], return_inverse=True)
        rates[codes == code] = prices.rate_on(currency, base, dates)[places]
    return rates


def _in_major_units(currencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pounds for pence, and the factor that turns an amount into them."""
    codes, seen = pd.factorize(currencies)
    units = [major_unit(code) if code else (UNNAMED, 1.0) for code in seen]
    names = np.array([name for name, _ in units], dtype=object)
    return names[codes], np.array([factor for _, factor in units])[codes]


def _text(column: pd.Series) -> np.ndarray:
    codes, seen = pd.factorize(column)
    return np.array([*seen, ""], dtype=object)[codes]
