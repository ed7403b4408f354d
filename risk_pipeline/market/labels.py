"""Each ticker's sector, region or country, as it stood in each week."""

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period


class WeeklyLabels:
    """From tidy rows that are sorted by date. A label stands until a later row gives another."""

    def __init__(self, rows: pd.DataFrame, label: str) -> None:
        rows = _without_repeats(rows[["date", "ticker", label]], label)
        columns, tickers = pd.factorize(rows["ticker"])
        codes, names = pd.factorize(rows[label], sort=True)
        self.names = [str(name) for name in names]
        self._columns = {str(ticker): column for column, ticker in enumerate(tickers)}
        given = codes >= 0
        places, self._weeks = pd.factorize(Period.WEEK.holding_each(rows["date"])[given], sort=True)
        # The extra first row is for earlier weeks, and the extra last column for unknown tickers.
        latest = np.full((len(self._weeks) + 1, len(tickers) + 1), -1, np.int32)
        np.maximum.at(latest, (places + 1, columns[given]), np.arange(len(places), dtype=np.int32))
        self._codes = np.append(codes[given], -1)[np.maximum.accumulate(latest, axis=0)]

    def codes(self, week: pd.Timestamp, tickers: list[str] | tuple[str, ...]) -> np.ndarray:
        """Positions in `names`, or −1 for a ticker with no label."""
        row = np.searchsorted(self._weeks, week.to_datetime64(), side="right")
        return np.asarray(self._codes[row, [self._columns.get(ticker, -1) for ticker in tickers]])

    def of(self, week: pd.Timestamp, tickers: list[str] | tuple[str, ...]) -> np.ndarray:
        """The labels themselves, or None."""
        return np.array([*self.names, None], object)[self.codes(week, tickers)]


def _without_repeats(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """Most tickers never change their label, so the first of their rows that has it will do."""
    is_first = ~rows.duplicated(["ticker", label]) & rows[label].notna()
    tickers = rows["ticker"][is_first]
    return rows[is_first | rows["ticker"].isin(tickers[tickers.duplicated()])]
