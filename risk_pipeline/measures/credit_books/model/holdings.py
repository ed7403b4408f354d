"""Each credit book's lines as its files state them, and which of them stand in a week."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.market.currencies import ExchangeRates

LINE_COLUMNS = {
    **dict.fromkeys(["ticker", "currency", "sector", "proxy"], "str"),
    **dict.fromkeys(["date", "maturity"], "datetime64[us]"),
    **dict.fromkeys(["notional", "cs01", "tenor", "recovery"], "float64"),
}
# Maturities and exchange rates are those of the week's Friday.
FRIDAY = pd.Timedelta(days=4)
_SUNDAY = pd.Timedelta(days=6)


@dataclass(frozen=True)
class Statement:
    """The whole book from `date` on, or the `fault` for which it is unknown."""

    date: pd.Timestamp
    lines: pd.DataFrame
    currencies: tuple[str, ...]
    digest: str
    fault: str = ""


@dataclass(frozen=True)
class CreditBook:
    name: str
    currency: str | None
    statements: Sequence[Statement]  # by date
    rates: ExchangeRates

    def statement(self, week: pd.Timestamp) -> Statement | None:
        place = bisect_right(self.statements, week + _SUNDAY, key=lambda each: each.date)
        return self.statements[place - 1] if place else None

    def rates_in(self, week: pd.Timestamp) -> dict[str, float]:
        """Of the other currencies then held. An `InputError` says why the book has no figures."""
        if (held := self.statement(week)) is None:
            return {}
        if held.fault:
            raise InputError(held.fault)
        others = [currency for currency in held.currencies if currency != self.currency]
        if not others:
            return {}
        if self.currency is None:
            raise InputError(
                "nothing says which currency it is valued in. In risk.toml, put "
                f'currency = "{others[0]}" (or its own) under [books."{self.name}"].'
            )
        day = np.array([week + FRIDAY], "datetime64[D]")
        return {each: float(self.rates.required(each, self.currency, day)[0]) for each in others}

    def lines_in(self, week: pd.Timestamp) -> pd.DataFrame | None:
        """With their amounts in the book's currency."""
        rates, held = self.rates_in(week), self.statement(week)
        if held is None or held.lines.empty:
            return None
        if not rates:
            return held.lines
        rate = held.lines["currency"].map(rates).astype(float).fillna(1)
        return held.lines.assign(**{size: held.lines[size] * rate for size in ("notional", "cs01")})
