"""The capital ratio that applies to each firm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from risk_pipeline.market.labels import WeeklyLabels


@dataclass(frozen=True)
class CapitalRatios:
    default: float
    of_firms: Mapping[str, float] = field(default_factory=dict)
    # Labels with their ratios by name. The first that has one for a firm counts.
    of_groups: Sequence[tuple[WeeklyLabels, Mapping[str, float]]] = ()

    def on(self, week: pd.Timestamp, tickers: list[str]) -> np.ndarray:
        ratios = np.array([self.of_firms.get(ticker, np.nan) for ticker in tickers])
        for labels, by_name in self.of_groups:
            stated = np.array([*(by_name.get(name, np.nan) for name in labels.names), np.nan])
            ratios = np.where(np.isnan(ratios), stated[labels.codes(week, tickers)], ratios)
        return np.nan_to_num(ratios, nan=self.default)
