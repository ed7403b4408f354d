"""The trading calendar of a set of assets."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from risk_pipeline.market.panel import ReturnPanel
from risk_pipeline.market.settings import MarketSettings


class Calendar:
    """Which dates are trading days for some of a panel's assets, judged without later dates."""

    def __init__(self, panel: ReturnPanel, columns: np.ndarray, settings: MarketSettings) -> None:
        self.columns = columns
        self.tickers = tuple(panel.tickers[column] for column in columns)
        self.counts = np.count_nonzero(panel.present[:, columns], axis=1)
        dated = np.flatnonzero(self.counts)
        padded = np.concatenate([np.zeros(settings.calendar_days, int), self.counts[dated]])
        self.best_before = np.zeros_like(self.counts)
        self.best_before[dated] = sliding_window_view(padded, settings.calendar_days)[:-1].max(1)
        self.is_trading = (self.counts > 0) & (
            self.counts >= at_least(settings.calendar_share, self.best_before)
        )
        self.trading_rows = np.flatnonzero(self.is_trading)
        # Dates on which a few of the assets traded, and the rest did not.
        self.thin_rows = np.flatnonzero(~self.is_trading & (self.counts > 0))


def at_least(share: float, count: np.ndarray | int) -> np.ndarray:
    """The least whole number that is `share` of `count`; 0.07 × 100 is 7, not 7.000000000000001."""
    return np.ceil(share * count - 1e-9).astype(int)
