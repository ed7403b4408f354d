"""Market values and balance sheets in the currency that SRISK is reported in."""

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.market.currencies import ExchangeRates, major_unit

UNKNOWN = ""


def stated_currencies(rows: pd.DataFrame) -> pd.Series:
    given = rows["currency"] if "currency" in rows else pd.Series(None, rows.index, "category")
    return given.astype("category").cat.add_categories(UNKNOWN).fillna(UNKNOWN)


class Converter:
    """`wanted` is the setting. Without it the amounts must all be in one currency."""

    def __init__(
        self, amounts: list[pd.DataFrame], wanted: str | None, rates: ExchangeRates
    ) -> None:
        rows = [each[["date"]].assign(currency=stated_currencies(each)) for each in amounts]
        names = sorted({name for each in rows for name in each["currency"].unique()} - {UNKNOWN})
        majors = sorted({major_unit(name)[0] for name in names})
        if wanted is None and len(majors) > 1:
            raise InputError(
                f"market_caps/ and balance_sheets/ are in {', '.join(majors)}, which cannot be "
                f'added. Set currency = "{majors[0]}", or another, under [systemic] in risk.toml, '
                "and put the rates in fx/. An amount whose file states no currency is taken to be "
                "in that of the firm's price: if it is not, give the file a currency column."
            )
        self.currency = wanted or (majors[0] if majors else None)
        self._rates = rates
        for name in names:
            days = np.concatenate(
                [each["date"][each["currency"] == name].unique() for each in rows]
            )
            if np.isnan(rates.between(name, self.currency or name, days)).all():
                rates.required(name, self.currency or name, days.max())

    def rates(self, currencies: np.ndarray, days: np.ndarray | np.datetime64) -> np.ndarray:
        """Units of the reporting currency for one of each. 1 if unknown; NaN without a rate."""
        found, days = np.ones(len(currencies)), np.broadcast_to(days, len(currencies))
        for name in set(pd.unique(currencies)) - {UNKNOWN, self.currency}:
            own = currencies == name
            found[own] = self._rates.between(name, self.currency or name, days[own])
        return found

    def converted(
        self, rows: pd.DataFrame, columns: list[str], other: pd.DataFrame
    ) -> pd.DataFrame:
        """At each row's own day's rate, without the rows that have none.

        `other` is the other part, whose currency for a firm stands in for an unknown one.
        """
        currencies = stated_currencies(rows)
        theirs = stated_currencies(other).groupby(other["ticker"].astype("str")).last()
        if {*currencies.unique(), *theirs} <= {UNKNOWN, self.currency}:
            return rows
        fallback = rows["ticker"].astype("str").map(theirs.astype("str")).fillna(UNKNOWN)
        known = np.where(currencies == UNKNOWN, fallback, currencies.astype("str"))
        rates = self.rates(known, rows["date"].to_numpy())
        return rows.assign(**{name: rows[name] * rates for name in columns})[~np.isnan(rates)]
