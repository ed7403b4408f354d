"""The slow slope of conditional ΔCoVaR: the market's bad days on a firm's returns, over years."""

import numpy as np

from risk_pipeline.numerics.quantile_regression import quantile_slopes
from .windows import UNFITTED_DAYS, Sample, Week, Windows

Key = tuple[np.datetime64, tuple[str, ...]]


class TailSlopes:
    """A week's sample is that of its fit and the days since, which its cache key covers."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        # Those of the last week asked for: the last day fitted, and the returns up to it.
        self._fitted: dict[Key, tuple[np.datetime64, np.ndarray]] = {}

    def of(self, week: Week, firms_by_day: dict[np.datetime64, list[str]]) -> dict[str, float]:
        """Each firm must have had a fit on its day."""
        keys = [(day, tuple(tickers)) for day, tickers in firms_by_day.items() if tickers]
        self._fitted = {key: self._fitted.get(key) or self._sample(*key) for key in keys}
        settings = self._windows.settings
        found: dict[str, float] = {}
        for (_, tickers), (until, earlier) in self._fitted.items():
            since = _returns(week.recent, tickers)[week.recent.firms.dates > until]
            days = np.vstack([earlier, since])[-settings.fit_days :]
            market, firms = days[:, 0], days[:, 1:]
            both = ~np.isnan(firms + market[:, None])
            slopes = quantile_slopes(firms, market, both, settings.quantile)
            found.update(zip(tickers, slopes.tolist(), strict=True))
        return found

    def _sample(
        self, day: np.datetime64, tickers: tuple[str, ...]
    ) -> tuple[np.datetime64, np.ndarray]:
        sample = self._windows.long_sample(day)
        return sample.firms.dates[-UNFITTED_DAYS - 1], _returns(sample, tickers)[:-UNFITTED_DAYS]


def _returns(sample: Sample, tickers: tuple[str, ...]) -> np.ndarray:
    """The market's column, then the firms'. Gaps are NaN."""
    columns = np.searchsorted(np.array(sample.firms.tickers), tickers)
    firms = np.where(sample.traded[:, columns], sample.firms.returns[:, columns], np.nan)
    return np.column_stack([sample.market, firms])
