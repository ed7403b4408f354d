"""What a stock says of its firm in a week: its volatility, its R² on the market, and its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.measures.credit.model.weekly import sorted_codes, week_numbers

# By whether returns are monthly: the periods in a window, the fewest that serve, and how many of
# the last must hold a return for the firm to have a stock.
_WINDOWS = {False: (104, 26, 2), True: (48, 12, 2)}
# These returns are not screened. Clipping keeps a false price from making a stock's figures.
_CLIPPED_DEVIATIONS = 4
_OLDEST_SIZE_WEEKS = 52


@dataclass(frozen=True)
class Grid:
    """`values` is (n_periods, n_stocks), from period number `first`. NaN stands for none."""

    first: int
    values: np.ndarray

    def rows(self, last: int, length: int) -> np.ndarray:
        """Those of the periods that it has."""
        stop = max(last + 1 - self.first, 0)
        return self.values[max(stop - length, 0) : stop]


class Traits(NamedTuple):
    tickers: np.ndarray
    sectors: np.ndarray
    values: np.ndarray  # (n_stocks, 3), NaN where unknown


@dataclass(frozen=True)
class Stocks:
    """Log returns by week, or by month where some stocks have only monthly ones."""

    tickers: np.ndarray
    is_monthly: bool
    returns: Grid
    sector_names: np.ndarray
    sectors: Grid
    sizes: Grid | None  # log market values, by week

    @classmethod
    def of(
        cls,
        daily: pd.DataFrame | None,
        monthly: pd.DataFrame | None,
        market_caps: pd.DataFrame | None,
        label: str,
    ) -> "Stocks":
        """Rows are in order of date. A monthly file overrules the days of the same month."""
        given = [
            (rows, day) for rows, day in ((daily, "date"), (monthly, "month")) if rows is not None
        ]
        tickers, names = (_union([rows[name] for rows, _ in given]) for name in ("ticker", label))
        periods = [_periods(rows[day], monthly is not None) for rows, day in given]
        first = min(each.min() for each in periods)
        shape = (max(each.max() for each in periods) + 1 - first, len(tickers))
        returns, sectors = np.full(shape, np.nan), np.full(shape, -1, np.int16)
        for (rows, _), period in zip(given, periods, strict=True):
            cells = (period - first) * shape[1] + _positions(rows["ticker"], tickers)
            logs = np.log1p(np.maximum(rows["simple_return"].to_numpy(dtype=float), -0.99))
            returns.flat[cells] = np.bincount(cells, logs)[cells]
            sectors.flat[cells] = _positions(rows[label], names)
        return cls(
            tickers,
            monthly is not None,
            Grid(first, returns),
            np.append(names, np.array([None])),
            Grid(first, sectors),
            _sizes(market_caps, tickers),
        )

    def window(self, week: pd.Timestamp) -> tuple[int, int]:
        """The last period that had ended with that week, and the window's length."""
        monday = pd.DatetimeIndex([week + pd.Timedelta(days=7)])
        return int(_periods(monday, self.is_monthly)[0]) - 1, _WINDOWS[self.is_monthly][0]

    def size(self, week: pd.Timestamp) -> np.ndarray:
        if self.sizes is not None:
            for row in self.sizes.rows(int(week_numbers(pd.DatetimeIndex([week]))[0]), 1):
                return np.asarray(row)
        return np.full(len(self.tickers), np.nan)

    def traits(self, week: pd.Timestamp) -> Traits:
        """Of the stocks that still trade."""
        (last, length), (_, least, recent) = self.window(week), _WINDOWS[self.is_monthly]
        columns = np.flatnonzero(np.isfinite(self.returns.rows(last, recent)).any(axis=0))
        sectors = np.full(len(columns), -1)
        for row in self.sectors.rows(last, recent)[:, columns]:
            sectors = np.where(row >= 0, row, sectors)
        values = np.full((len(columns), 3), np.nan)
        values[:, 2] = self.size(week)[columns]
        window = self.returns.rows(last, length)[:, columns]
        if (long := np.isfinite(window).sum(axis=0) >= least).any():
            values[long, :2] = _volatility_and_r2(window[:, long])
        return Traits(self.tickers[columns], self.sector_names[sectors], values)


def _volatility_and_r2(returns: np.ndarray) -> np.ndarray:
    """The log of each column's deviation, and its R² on the mean of all."""
    known = ~np.isnan(returns)
    counts = known.sum(axis=0)

    def centred(values: np.ndarray) -> np.ndarray:
        return np.where(known, values - np.where(known, values, 0).sum(axis=0) / counts, 0)

    # The mean absolute value of a normal variable is 0.8 deviations.
    bound = _CLIPPED_DEVIATIONS * np.nansum(np.abs(returns), axis=0) / counts / 0.8
    own = centred(np.clip(returns, -bound, bound))
    market = centred((own.sum(axis=1) / np.maximum(known.sum(axis=1), 1))[:, None])
    squares, market_squares = (own**2).sum(axis=0), (market**2).sum(axis=0)
    squares = np.where(squares * market_squares > 0, squares, np.nan)
    r2 = (own * market).sum(axis=0) ** 2 / (squares * market_squares)
    return np.column_stack([np.log(squares / counts) / 2, r2])


def _periods(dates: pd.Series | pd.DatetimeIndex, is_monthly: bool) -> np.ndarray:
    if is_monthly:
        return np.asarray(dates).astype("datetime64[M]").view(np.int64)
    return week_numbers(dates).astype(np.int64)


def _union(columns: Sequence[pd.Series]) -> np.ndarray:
    return np.array(
        sorted({name for each in columns for name in sorted_codes(each)[1][:-1]}), object
    )


def _positions(labels: pd.Series, names: np.ndarray) -> np.ndarray:
    """−1 for a label that is missing, or not among the names."""
    codes, found = sorted_codes(labels)
    return np.asarray(pd.Index(names, dtype=object).get_indexer(found)[codes])


def _sizes(market_caps: pd.DataFrame | None, tickers: np.ndarray) -> Grid | None:
    """Values in several currencies would not compare, so they are not used."""
    if market_caps is None or market_caps.empty:
        return None
    if "currency" in market_caps and market_caps["currency"].nunique() > 1:
        return None
    columns, weeks = _positions(market_caps["ticker"], tickers), week_numbers(market_caps["date"])
    values = np.full((np.ptp(weeks) + 1 + _OLDEST_SIZE_WEEKS, len(tickers) + 1), np.nan)
    values[weeks - weeks.min(), columns] = np.log(market_caps["market_cap"].to_numpy(dtype=float))
    filled = pd.DataFrame(values[:, :-1]).ffill(limit=_OLDEST_SIZE_WEEKS)
    return Grid(int(weeks.min()), filled.to_numpy())
