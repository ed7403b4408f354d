"""The currency of each market value and balance sheet."""

from collections.abc import Mapping

import numpy as np

from risk_pipeline.core.currency_units import major_unit
from risk_pipeline.inputs.series.overlaps import Stack
from risk_pipeline.inputs.values.money import currency_code, currency_in, split_remark

_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD"}


def mark_currencies(stack: Stack, of_prices: Mapping[str, str]) -> list[str]:
    """Give each row a `currency`: its place in the names returned, or −1 if it is unknown.

    A header comes first, then a column, then the currency of the firm's price. A stock that is
    quoted in pence is still valued in pounds.
    """
    majors = {ticker: major_unit(currency)[0] for ticker, currency in of_prices.items()}
    quoted = {majors[ticker] for ticker in stack.tickers if ticker in majors}
    # A bare $ is the firms' own dollar if they all share one.
    dollar = "".join(quoted) if len(quoted) < 2 and quoted <= _DOLLARS else "USD"
    found = []
    for profile, firm in zip(stack.profiles, stack.firm_of.tolist(), strict=True):
        header = currency_in(f"{split_remark(profile.field)[1]} {profile.unit}")
        column = currency_code(profile.quoted_in) or profile.quoted_in
        stated = dollar if header == "$" else header if header.isalpha() else ""
        found.append(stated or column or majors.get(stack.tickers[firm], ""))
    names = sorted(set(found) - {""})
    codes = np.array([names.index(text) if text else -1 for text in found], np.int16)
    stack.rows["currency"] = codes[stack.rows["profile"]]
    return names
