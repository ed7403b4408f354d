"""What every book is valued against: the stocks' returns and closes, and the exchange rates."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS
from risk_pipeline.market.currencies import ExchangeRates
from risk_pipeline.market.market import Market
from risk_pipeline.market.panel import DAY
from risk_pipeline.market.trading_days import Calendar

# The currency of a book in a folder that names none.
UNNAMED = ""
# A price that comes back from a suspension this many times higher is a new share's.
_LARGEST_RISE = 8
# Above any date's number, so that a ticker's code and a date make one sortable key.
_DAYS = 1 << 22


class LatestRows:
    """Finds each ticker's last row up to a day, among rows of `date` and `ticker`."""

    def __init__(self, rows: pd.DataFrame, tickers: pd.Index) -> None:
        columns = columns_of(rows["ticker"], tickers)
        keys = _keys(columns, rows["date"].to_numpy())
        self.order = np.argsort(keys, kind="stable")
        self.keys = keys[self.order]

    def places(self, columns: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Places in the rows, or −1 where the ticker has none by then."""
        if not len(self.keys):
            return np.full(len(columns), -1)
        found = np.maximum(self.keys.searchsorted(_keys(columns, days), "right") - 1, 0)
        is_own = (self.keys[found] // _DAYS == columns) & (self.keys[found] <= _keys(columns, days))
        return np.where(is_own & (columns >= 0), self.order[found], -1)


class Prices:
    """`closes` has date, ticker, close, is_adjusted and currency. `sectors` has date, ticker and
    sector. Arrays by day run over the rows of the market's panel."""

    def __init__(
        self,
        market: Market,
        closes: pd.DataFrame,
        rates: ExchangeRates,
        sectors: pd.DataFrame,
        countries: pd.Series,
    ) -> None:
        self.market, self.exchange_rates = market, rates
        self.dates = market.panel.dates
        self.tickers = pd.Index(market.panel.tickers, dtype=object)
        self.countries = countries.astype(object).reindex(self.tickers).to_numpy()
        self._closes, self._sectors = closes, sectors
        self._rates: dict[tuple[str, str], np.ndarray] = {}
        # Books keep their stocks for weeks, but a calendar for every file would fill the memory.
        self._calendar = lru_cache(maxsize=128)(self._new_calendar)

    def calendar(self, columns: np.ndarray) -> Calendar:
        return self._calendar(tuple(columns.tolist()))

    def _new_calendar(self, columns: tuple[int, ...]) -> Calendar:
        return Calendar(self.market.panel, np.array(columns, int), self.market.settings)

    @cached_property
    def whole_calendar(self) -> Calendar:
        """That of all the stocks. A book with no trading stock follows it."""
        return self._new_calendar(tuple(range(len(self.tickers))))

    def row_of(self, day: np.datetime64) -> int:
        """The last row up to that day, or −1."""
        return int(self.dates.searchsorted(day, "right")) - 1

    def rates(self, currencies: Sequence[str], base: str, rows: np.ndarray) -> np.ndarray:
        """(n_rows, n_currencies): units of `base` for one of each. NaN where missing or stale."""
        found = np.empty((len(rows), len(currencies)))
        for at, currency in enumerate(currencies):
            if (currency, base) not in self._rates:
                self._rates[currency, base] = self.rate_on(currency, base, self.dates)
            found[:, at] = self._rates[currency, base][rows]
        return found

    def rate_on(self, currency: str, base: str, days: np.ndarray) -> np.ndarray:
        if currency == base or UNNAMED in (currency, base):
            return np.full(len(days), 1.0 if currency == base else np.nan)
        return self.exchange_rates.between(currency, base, days)

    def why_no_rate(self, currency: str, base: str, days: np.ndarray) -> str | None:
        if currency == base:
            return None
        if UNNAMED in (currency, base):
            return (
                f"it holds {currency or base} beside an unnamed currency. Give the book's "
                'currency in risk.toml, as currency = "EUR" under [books."NAME"].'
            )
        try:
            self.exchange_rates.required(currency, base, days)
        except InputError as error:
            return str(error)
        return None

    def closes_on(self, columns: np.ndarray, days: np.ndarray) -> pd.DataFrame:
        """The last `close` by each day, its `currency` and `is_adjusted`. Missing if none."""
        places = self._latest_closes.places(columns, days)
        found = self._closes[["close", "currency", "is_adjusted"]].reset_index(drop=True)
        return found.reindex(places).reset_index(drop=True)

    def sectors_on(self, columns: np.ndarray, days: np.ndarray) -> np.ndarray:
        """A stock is in its first sector until it has a return."""
        firsts = self.dates[self._first_rows[columns]]
        places = self._latest_sectors.places(columns, np.maximum(days.astype(DAY), firsts))
        found = self._sectors["sector"].reset_index(drop=True).reindex(places)
        return found.astype(object).to_numpy()

    def sector_members(self, sector: str, day: np.datetime64) -> np.ndarray:
        """The columns of the stocks that were in it by that day."""
        columns = np.flatnonzero(self.dates[self._first_rows] <= day)
        return columns[self.sectors_on(columns, np.full(len(columns), day)) == sector]

    @cached_property
    def resumptions(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, column and growth of each price that comes back from a suspension, by row.

        No return spans so long a gap, but whoever held the stock has made that move.
        """
        latest = self._latest_closes
        columns, days = np.divmod(latest.keys, _DAYS)
        days = (days - _DAYS // 2).astype(DAY)
        follows = (np.diff(columns) == 0) & (columns[1:] >= 0)
        ends = np.flatnonzero(follows & (np.diff(days).astype(int) > LONGEST_GAP_WEEKDAYS)) + 1
        ends = ends[np.busday_count(days[ends - 1], days[ends]) - 1 > LONGEST_GAP_WEEKDAYS]
        before, after = (self._closes.iloc[latest.order[at]] for at in (ends - 1, ends))
        units = [each["currency"].astype(object).fillna("").to_numpy() for each in (before, after)]
        growth = after["close"].to_numpy() / before["close"].to_numpy()
        rows, columns = self.dates.searchsorted(days[ends]), columns[ends]
        inside = np.minimum(rows, len(self.dates) - 1)
        # A return does span a closure of the whole market.
        has_return = self.market.panel.present[inside, columns] & (self.dates[inside] == days[ends])
        kept = (units[0] == units[1]) & (growth < _LARGEST_RISE) & (rows == inside) & ~has_return
        order = np.flatnonzero(kept)[np.argsort(rows[kept], kind="stable")]
        return rows[order], columns[order], growth[order]

    @cached_property
    def _first_rows(self) -> np.ndarray:
        return self.market.panel.present.argmax(axis=0)

    @cached_property
    def _latest_closes(self) -> LatestRows:
        return LatestRows(self._closes, self.tickers)

    @cached_property
    def _latest_sectors(self) -> LatestRows:
        return LatestRows(self._sectors, self.tickers)


def columns_of(names: pd.Series, tickers: pd.Index) -> np.ndarray:
    """Each name's place among `tickers`, or −1."""
    codes, seen = pd.factorize(names)
    return np.append(tickers.get_indexer(pd.Index(seen, dtype=object)), -1)[codes]


def _keys(columns: np.ndarray, days: np.ndarray) -> np.ndarray:
    return columns.astype(np.int64) * _DAYS + days.astype(DAY).view(np.int64) + _DAYS // 2
