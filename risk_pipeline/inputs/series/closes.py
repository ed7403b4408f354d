"""What a share cost on each day, and in which currency, so that a quantity can be valued."""

from collections import defaultdict

import numpy as np
import pandas as pd

from risk_pipeline.inputs.ordering import ends, latest, stable_order, starts
from risk_pipeline.inputs.reading import Exclusions, categorical, timestamps
from risk_pipeline.inputs.series.faults import price_jumps
from risk_pipeline.inputs.series.labels import rows_in_firms
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.values.dates import iso
from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.inputs.values.vocabulary import bare_key
from risk_pipeline.inputs.values.words import words


def price_currencies(stack: Stack, firms: pd.DataFrame | None) -> dict[str, set[str]]:
    """The currencies that each stock's price is ever in, where any is stated."""
    found = defaultdict(set)
    for profile, firm in zip(stack.profiles, stack.firm_of.tolist(), strict=True):
        if currency := currency_code(profile.quoted_in):
            found[stack.tickers[firm]].add(currency)
    given = zip(stack.tickers, _listed_currencies(stack, firms), strict=True)
    return {ticker: {currency} for ticker, currency in given if currency} | found


def daily_closes(stack: Stack, firms: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each stock and day. Its close is NaN where the files give only a return."""
    rows, exclusions = stack.rows, Exclusions(stack.tickers)
    names, rows["currency"] = _currencies(stack, firms)
    rows["value"], rows["is_adjusted"] = _best_prices(stack)
    # Of a day's rows, the latest file that has a price counts.
    is_first = starts(rows["firm"], rows["day"])
    stack.select(latest(is_first | ~np.isnan(rows["value"]))[ends(rows["firm"], rows["day"])])
    priced = np.flatnonzero(~np.isnan(rows["value"]))
    is_new = starts(rows["firm"][priced], rows["currency"][priced])
    faulty, new_levels = (priced[mask] for mask in price_jumps(rows["value"][priced], is_new))
    exclusions.add("the price is in another unit", rows["day"][faulty], rows["firm"][faulty])
    rows["value"][faulty] = np.nan
    if len(new_levels):
        moves = [f"{stack.tickers[rows['firm'][r]]} ({iso(rows['day'][r])})" for r in new_levels]
        stack.warnings.append(
            f"The price moves to another unit for {listed(moves)}, so a quantity may be valued "
            "100 times too high or low. Give the price file a currency column, with GBX for pence."
        )
    order = stable_order(rows["day"])
    frame = {
        "date": timestamps(rows["day"][order]),
        "ticker": categorical(rows["firm"][order], stack.tickers),
        "close": rows["value"][order],
        "is_adjusted": rows["is_adjusted"][order],
        "currency": categorical(rows["currency"][order], names),
    }
    return pd.DataFrame(frame, copy=False), exclusions.frame()


def _best_prices(stack: Stack) -> tuple[np.ndarray, np.ndarray]:
    """The close beside the values, else the values if they are prices; and which are adjusted."""
    rows, fields = stack.rows, [bare_key(profile.field) for profile in stack.profiles]
    is_price = np.array([account.kind == "prices" for account in stack.accounts])[rows["source"]]
    is_price &= ~np.isin(fields, words("price_index"))[rows["profile"]]
    is_raw = np.isin(fields, words("unadjusted_price"))[rows["profile"]]
    prices = np.where(is_price, rows["value"], np.nan)
    if "close" in rows:
        beside = np.abs(rows.pop("close"))  # CRSP's middle of bid and ask is negative
        prices, is_raw = np.where(beside > 0, beside, prices), is_raw | (beside > 0)
    return np.where((prices > 0) & np.isfinite(prices), prices, np.nan), ~is_raw


def _listed_currencies(stack: Stack, firms: pd.DataFrame | None) -> list[str]:
    if firms is None:
        return [""] * len(stack.tickers)
    given = [*firms["currency"].astype("str").fillna(""), ""]
    return [given[row] for row in rows_in_firms(stack.tickers, firms, "equity_ticker")]


def _currencies(stack: Stack, firms: pd.DataFrame | None) -> tuple[list[str], np.ndarray]:
    """Names, and each row's position among them: the files' latest, else that of firms.csv."""
    own = [currency_code(profile.quoted_in) for profile in stack.profiles]
    given = _listed_currencies(stack, firms)
    names = sorted({*own, *given} - {""})
    by_profile, by_firm = (
        np.array([names.index(text) if text else -1 for text in texts], np.int16)
        for texts in (own, given)
    )
    firm, codes = stack.rows["firm"], by_profile[stack.rows["profile"]]
    codes = codes[latest((codes >= 0) | starts(firm))]
    differ = [
        f"{stack.tickers[at]} ({given[at]} there, {names[code]} in its prices)"
        for at, code in zip(firm[ends(firm)], codes[ends(firm)], strict=True)
        if given[at] and code >= 0 and names[code] != given[at]
    ]
    if differ:
        stack.warnings.append(
            f"firms.csv gives another currency for {listed(differ)}. That of the prices is taken."
        )
    return names, np.where(codes >= 0, codes, by_firm[firm])
