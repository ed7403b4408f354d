"""A checksum for each week of all that the books' rows read, with no position valued day by day.

Hashes of single values are summed as they become known, so a week's sum holds nothing dated after
it. They are summed by stock, so that prices of stocks that no book has held change nothing.
"""

from collections.abc import Sequence
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from risk_pipeline.market.panel import DAY
from risk_pipeline.measures.systemic.model.windows import Index
from .model.benchmarks import IndexBenchmark
from .model.books import DatedBook
from .model.funds import Funds

# A week's rows can read holdings that were replaced this many days before it: a forecast for 20
# trading days is scored on the positions that it was made for.
_HOLDINGS_READ_DAYS = 45


class WeeklyDigests:
    """Each array has a number for each week."""

    def __init__(self, funds: Funds, weeks: Sequence[date]) -> None:
        self._funds, self._prices = funds, funds.prices
        self._sundays = np.array(weeks, DAY) + 6
        self._rates: dict[tuple[str, str], np.ndarray] = {}

    @cached_property
    def of_books(self) -> np.ndarray:
        total = np.zeros(len(self._sundays), np.uint64)
        for book in self._funds:
            benchmark, own = self._funds.benchmarks.get(book.name), self._of_book(book, book.base)
            if isinstance(benchmark, IndexBenchmark):
                rates = self._of_rates(benchmark.currency, book.base)
                own = _mixed(own, self.of_index(benchmark.index), rates)
            elif benchmark:
                own = _mixed(own, self._of_book(benchmark, book.base))
            total += _mixed(own, self._of_calendar) * (book.dates[0] <= self._sundays)
        return total

    def of_index(self, index: Index) -> np.ndarray:
        return self._summed(index.dates, _mixed(index.dates, index.levels, _text(index.name)))

    def of_all_stocks(self, labels: pd.DataFrame) -> np.ndarray:
        """With the sector that each of those rows of date, ticker and sector gives."""
        hashes = pd.util.hash_pandas_object(labels[["ticker", "sector"]], index=False).to_numpy()
        sectors = self._summed(labels["date"].to_numpy().astype(DAY), hashes)
        return self._of_stocks.sum(axis=1) + sectors

    def _of_book(self, book: DatedBook, base: str) -> np.ndarray:
        lines = book.lines
        hashes = pd.util.hash_pandas_object(lines.drop(columns="column"), index=False).to_numpy()
        by_date = np.diff(_running(hashes)[book.line_bounds])
        faults = np.array([book.faults.get(day, "") for day in book.dates], dtype=object)
        by_date = _running(_mixed(by_date, book.allowed_ages, pd.util.hash_array(faults)))
        oldest = book.dates.searchsorted(self._sundays - 6 - _HOLDINGS_READ_DAYS, "right") - 1
        total = by_date[book.dates.searchsorted(self._sundays, "right")] - by_date[oldest.clip(0)]

        bought = lines[lines["column"] >= 0].drop_duplicates("column")
        was_held = bought["date"].to_numpy().astype(DAY) <= self._sundays[:, None]
        total += (self._of_stocks[:, bought["column"]] * was_held).sum(axis=1)
        for currency, first in lines.groupby("currency", observed=True)["date"].min().items():
            total += self._of_rates(str(currency), base) * (first.to_datetime64() <= self._sundays)
        return _mixed(total, _text(book.name), _text(base))

    @cached_property
    def _of_stocks(self) -> np.ndarray:
        """(n_weeks, n_stocks): their returns, the screen's verdicts, and moves over suspensions."""
        prices, panel = self._prices, self._prices.market.panel
        cells = np.zeros(panel.returns.shape, np.uint64)
        for column in range(len(panel.tickers)):
            rows = panel.present[:, column]
            cells[rows, column] = _mixed(panel.dates[rows], panel.returns[rows, column])
        # Whether prices count as stopped rests on other stocks' holidays, and on overrides.csv.
        marked = prices.market.unpriced & np.logical_or.accumulate(panel.present, axis=0)
        rows, columns = (marked | panel.evidence.get("written_off", False)).nonzero()
        cells[rows, columns] += _mixed(panel.dates)[rows]
        found = prices.market.verdicts
        judged = pd.util.hash_pandas_object(found[["date", "verdict", "used"]], index=False)
        np.add.at(cells, (found["known_row"], found["column"]), judged.to_numpy())
        rows, columns, growth = prices.resumptions
        np.add.at(cells, (rows, columns), _mixed(panel.dates[rows], growth))
        ends = panel.dates.searchsorted(self._sundays, "right")
        sums = cells.cumsum(axis=0, out=cells)[ends - 1] * (ends > 0)[:, None]
        # Odd, so that no sum is lost, and a stock with no return yet stays at zero.
        return sums * (pd.util.hash_array(prices.tickers.to_numpy()) | np.uint64(1))

    @cached_property
    def _of_calendar(self) -> np.ndarray:
        days = self._prices.dates[self._prices.whole_calendar.trading_rows]
        return self._summed(days, _mixed(days))

    def _of_rates(self, currency: str, base: str) -> np.ndarray:
        if (currency, base) not in self._rates:
            days = self._prices.dates
            rates = self._prices.rates([currency], base, np.arange(len(days)))[:, 0]
            hashes = _mixed(days, np.nan_to_num(rates), _text(currency))
            self._rates[currency, base] = self._summed(days, hashes * (currency != base))
        return self._rates[currency, base]

    def _summed(self, days: np.ndarray, hashes: np.ndarray) -> np.ndarray:
        """Of the hashes up to each week's end. `days` are sorted."""
        return _running(hashes)[days.searchsorted(self._sundays, "right")]


def _running(hashes: np.ndarray) -> np.ndarray:
    return np.append(np.uint64(0), hashes.cumsum())


def _text(text: str) -> np.ndarray:
    return pd.util.hash_array(np.array([text], dtype=object))


def _mixed(*arrays: np.ndarray) -> np.ndarray:
    """One hash for each element of arrays of eight-byte values."""
    found = np.ones(1, np.uint64)
    for values in arrays:
        found = pd.util.hash_array(found + np.ascontiguousarray(values).view(np.uint64))
    return found
