"""The terms of credit default swaps, in holdings/ and in credit_positions.csv alike."""

import re
from typing import NamedTuple

import numpy as np

from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.values.text import is_missing, key, shown
from risk_pipeline.inputs.values.vocabulary import unit_in

# Long and short alone are left out: some desks are long the protection, and others the credit.
_SOLD = r"(sell|sold|seller|s|receive|receiver|rec)(of)?(protection)?|protection(sold|seller|sell)"
_SOLD += r"|shortprotection|long(risk|credit)"
_BOUGHT = r"(buy|bought|buyer|b|pay|payer)(of)?(protection)?|protection(bought|buyer|buy)"
_BOUGHT += r"|longprotection|short(risk|credit)"
_TENOR = re.compile(r"(\d\d?(?:\.\d+)?)(?:e0)? ?(?:(m|months?)|y|yrs?|years?)?", re.IGNORECASE)


class Terms(NamedTuple):
    """Notional and CS01 are positive for protection sold. NaN and NaT stand for not given."""

    notional: float = np.nan
    cs01: float = np.nan
    maturity: np.datetime64 = np.datetime64("NaT", "us")
    tenor: float = np.nan  # in years
    recovery: float = np.nan


class Swaps:
    """`notionals` and `cs01s` are the table's columns, as written but multiplied out."""

    def __init__(self, table: TickerList, notionals: np.ndarray, cs01s: np.ndarray) -> None:
        self._table, self._notionals, self._cs01s = table, notionals, cs01s
        self._sides, self._maturities = table.texts("side"), table.texts("maturity")
        self._dates = table.dates(
            ["" if _TENOR.fullmatch(text) else text for text in self._maturities], at_end=True
        )
        recoveries, in_percent = table.numbers("recovery", required=False)
        is_marked = unit_in(table.headers.get("recovery", "")) == "percent"
        in_percent |= (recoveries > 1) | is_marked & (recoveries == 1)
        self._recoveries = np.where(in_percent, recoveries / 100, recoveries)

    def terms(self, row: int, side: str = "") -> Terms:
        """`side` serves if the table has no column of sides."""
        notional, cs01, recovery = self._notionals[row], self._cs01s[row], self._recoveries[row]
        if np.isnan(notional) and np.isnan(cs01):
            raise self._table.error(row, "the swap has no notional or CS01. Add one.")
        if recovery < 0 or recovery >= 1:
            raise self._table.error(
                row, "a recovery must be at least 0 and under 100%, as 0.4 or 40%."
            )
        # Desks differ on the sign of a CS01, so the side or the notional decides it if it can.
        sign = self._sign(row, side) or np.sign(cs01 if np.isnan(notional) else notional)
        return Terms(sign * abs(notional), sign * abs(cs01), *self._maturity(row), recovery)

    def _sign(self, row: int, side: str) -> int:
        if "side" not in self._table.cells and not side:
            return 0
        side = key(self._sides[row] or side)
        sign = 1 if re.fullmatch(_SOLD, side) else -1 if re.fullmatch(_BOUGHT, side) else 0
        if not sign or (sign > 0 > self._notionals[row]):
            raise self._table.error(
                row,
                "the side must be buy or sell (protection), beside a "
                "positive notional. Or remove that column and make bought protection negative.",
            )
        return sign

    def _maturity(self, row: int) -> tuple[np.datetime64, float]:
        text, day = self._maturities[row], self._dates[row]
        if (tenor := _TENOR.fullmatch(text)) and float(tenor[1]):
            return day, float(tenor[1]) / (12 if tenor[2] else 1)
        if np.isnat(day) and not is_missing(text):
            raise self._table.error(
                row, f"the maturity {shown(text)} is not understood. Write 2013-12-20, or 5Y."
            )
        return day, np.nan
