"""What the rest of the data folder knows of the securities that a statement names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from risk_pipeline.inputs.values.text import ticker_key

_US_LISTING = re.compile(r" U[SNWQ]( Equity)?$", re.IGNORECASE)


class Tickers:
    """Finds a statement's tickers among those of the market data."""

    def __init__(self, tickers: Iterable[str], codes: Mapping[str, str] | None = None) -> None:
        """`codes` gives the ticker for an ISIN or a CUSIP."""
        self._alike = defaultdict(list)
        for ticker in tickers:
            for spelling in dict.fromkeys(self._spellings(ticker)):
                self._alike[spelling].append(ticker)
        self._found: dict[str, str] = {"": ""}
        self._found |= {code: self.find(ticker) for code, ticker in (codes or {}).items()}

    @staticmethod
    def _spellings(ticker: str) -> list[tuple[int, str]]:
        """Closest first. BRK/B is BRK.B but not BRKB, and only a US listing drops its exchange."""
        bare = re.sub(r"(?i) equity$", "", _US_LISTING.sub("", ticker))
        loose = re.sub(r"[-/ ]", ".", bare.casefold())
        return list(enumerate((ticker.casefold(), ticker_key(ticker), loose)))

    def find(self, text: str) -> str:
        """The market data's spelling, or ""."""
        if text not in self._found:
            matches = (self._alike.get(spelling, ()) for spelling in self._spellings(text))
            self._found[text] = next((found[0] for found in matches if len(found) == 1), "")
        return self._found[text]


class Known(NamedTuple):
    stocks: Tickers
    swaps: Tickers
    currencies: Mapping[str, set[str]]  # of the stocks' prices
