"""Firms' and indices' weekly closes, as they were known in one week."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from risk_pipeline.measures.credit.model.quotes import grouped, quote_panel
from risk_pipeline.measures.credit.model.stress import BASKET
from risk_pipeline.measures.credit.model.weekly import span

# An index is judged on this many weeks.
RECENT_WEEKS = 52
# An index further than this multiple from the median firm's spread is in another unit.
_WIDEST_INDEX_RATIO = 20
_LEAST_WEEKS_TO_JUDGE = 8
_INDEX_NAME = re.compile(r"(?i)(?<![a-z])(cdx|itraxx|itrx)")


def names_an_index(ticker: str) -> bool:
    return bool(_INDEX_NAME.search(ticker))


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Down the rows; NaN where none is known."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


class Spreads:
    """The rows of raw_cds_spreads and raw_credit_indices, from `weeks_before` the first week."""

    def __init__(
        self,
        quotes: pd.DataFrame,
        indices: pd.DataFrame,
        weeks: pd.DatetimeIndex,
        weeks_before: int,
        group_by: str,
    ) -> None:
        quotes = grouped(quotes, group_by)
        if len(indices):
            quotes = _with_indices(quotes, indices)
        self.panel = quote_panel(quotes, span(weeks, weeks_before))
        self.tickers: np.ndarray = self.panel.tickers
        self.closes, self.changes = self.panel.closes(), self.panel.close_to_close()
        series = set(indices["ticker"].unique()) if len(indices) else set()
        self.is_index = np.array([t in series or names_an_index(t) for t in self.tickers], bool)
        self._columns = {ticker: column for column, ticker in enumerate(self.tickers)}

    def columns(self, tickers: Sequence[str | None] | np.ndarray) -> np.ndarray:
        """−1 for a name that is never quoted."""
        return np.array([self._columns.get(ticker, -1) for ticker in tickers], dtype=int)


def _with_indices(quotes: pd.DataFrame, indices: pd.DataFrame) -> pd.DataFrame:
    rows = indices.reindex(columns=quotes.columns).assign(jump=False, frozen=False)
    for name in quotes.select_dtypes("category"):
        added = pd.Index(rows[name].dropna().unique(), dtype="str")
        every = quotes[name].cat.categories.astype("str").union(added)
        quotes = quotes.assign(**{name: quotes[name].cat.set_categories(every)})
    return pd.concat([quotes, rows.astype(quotes.dtypes)], ignore_index=True)


class Week:
    """One week's closes, and the close-to-close log changes of `length` weeks up to it."""

    def __init__(self, spreads: Spreads, number: int, length: int) -> None:
        self.spreads, self.number, self.length = spreads, number, length
        self.at = number - spreads.panel.weeks.start
        self.closes: np.ndarray = spreads.closes[self.at]
        self.quoted = np.flatnonzero(~np.isnan(self.closes) & ~spreads.is_index)
        labels = spreads.panel.sectors
        self.sectors: np.ndarray = labels.names[labels.codes[self.at]]
        self._sector_changes: dict[str | None, np.ndarray] = {}

    @cached_property
    def changes(self) -> np.ndarray:
        """(n_tickers, length)."""
        return self.spreads.changes.window(self.number, self.length)

    @cached_property
    def market(self) -> np.ndarray:
        """The firms' mean change. NaN in a week in which none has one."""
        return mean_of_known(self.changes[~self.spreads.is_index])

    def members(self, sector: str | None) -> np.ndarray:
        return self.quoted[self.sectors[self.quoted] == sector] if sector else self.quoted[:0]

    def sector_changes(self, sector: str | None) -> np.ndarray:
        if sector not in self._sector_changes:
            own = mean_of_known(self.changes[self.members(sector)])
            self._sector_changes[sector] = np.where(np.isnan(own), self.market, own)
        return self._sector_changes[sector]

    def history(
        self, tickers: np.ndarray, proxies: np.ndarray, sectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each name's changes, and which are its own.

        A gap takes the proxy's change, else the sector's mean, else the market's.
        """
        changes = self._rows(self.spreads.columns(tickers))
        is_own = ~np.isnan(changes)
        for row in np.flatnonzero((~is_own & ~np.isnan(self.market)).any(axis=1)):
            filling = self.market if proxies[row] == BASKET else self.sector_changes(sectors[row])
            if proxies[row] not in (None, BASKET):
                named = self._rows(self.spreads.columns([proxies[row]]))[0]
                filling = np.where(np.isnan(named), filling, named)
            changes[row] = np.where(is_own[row], changes[row], filling)
        return changes, is_own

    def _rows(self, columns: np.ndarray) -> np.ndarray:
        rows = np.full((len(columns), self.length), np.nan)
        rows[columns >= 0] = self.changes[columns[columns >= 0]]
        return rows

    def close(self, ticker: str | None) -> float:
        """NaN if it has no quote, or is an index that does not behave like a spread in bp."""
        (column,) = self.spreads.columns([ticker])
        if column < 0 or (self.spreads.is_index[column] and self.why_no_spread(column)):
            return np.nan
        return float(self.closes[column])

    def index_beta(self, ticker: str | None) -> float:
        """An index's slope on the firms' mean change. NaN if that is no index."""
        (column,) = self.spreads.columns([ticker])
        if column < 0 or not self.spreads.is_index[column]:
            return np.nan
        pairs = np.array([self.market, self.changes[column]])[:, -RECENT_WEEKS:]
        market, index = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if len(market) < RECENT_WEEKS / 2 or not np.ptp(market):
            return 1.0
        market = market - market.mean()
        return float(market @ index / (market @ market))

    def why_no_spread(self, index: int) -> str:
        """An index in percent, or quoted as a price, would give a notional of the wrong size."""
        if index < 0 or np.isnan(self.closes[index]) or not len(self.quoted):
            return "has no value above zero in this week"
        ratio = self.closes[index] / np.median(self.closes[self.quoted])
        if not 1 / _WIDEST_INDEX_RATIO < ratio < _WIDEST_INDEX_RATIO:
            return f"is {ratio:.2g} times the median firm's spread, so not in basis points"
        products = (self.changes[index] * self.market)[-RECENT_WEEKS:]
        if np.count_nonzero(~np.isnan(products)) >= _LEAST_WEEKS_TO_JUDGE > 0 > np.nansum(products):
            return "falls when spreads widen, as a price does"
        return ""
