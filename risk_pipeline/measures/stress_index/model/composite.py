"""From indicators to the index (Holló, Kremer and Lo Duca's CISS, on recursive ranks)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..settings import StressIndexSettings

SEGMENTS = ("firms", "market", "credit", "own")


def composite(segments: Mapping[str, pd.DataFrame], settings: StressIndexSettings) -> pd.DataFrame:
    """s′Cs / K², for the weeks that have a segment, with each one's level s and its part.

    `segments` are frames of indicators on the same weeks. s is the mean of a segment's ranks, and
    C the exponentially weighted correlations of s − ½. A part is s_k·(Cs)_k / K².
    """
    weeks = next(iter(segments.values())).index
    levels, early = np.full((2, len(weeks), len(SEGMENTS)), np.nan)
    for name, indicators in segments.items():
        # Rounding keeps equal values tied, whichever sums they came from.
        ranks = indicators.round(12).expanding().rank(pct=True)
        counted = ranks.where(indicators.notna().cumsum() >= settings.min_weeks).mean(axis=1)
        levels[:, SEGMENTS.index(name)] = counted
        # Ranks on a short past are not published, but they give the correlations a start.
        early[:, SEGMENTS.index(name)] = counted.fillna(ranks.mean(axis=1))
    known = ~np.isnan(levels)
    counts, filled = known.sum(axis=1), np.nan_to_num(levels)
    correlated = (_correlations(early, settings.decay) * filled[:, None, :]).sum(axis=2)
    parts = filled * correlated / np.maximum(counts, 1)[:, None] ** 2
    columns = {"value": parts.sum(axis=1).clip(0, 1), "segments": counts}
    for at, name in enumerate(SEGMENTS):
        columns[f"{name}_level"] = levels[:, at]
        columns[f"{name}_part"] = np.where(known[:, at], parts[:, at], np.nan)
    return pd.DataFrame(columns, weeks)[counts > 0]


def _correlations(levels: np.ndarray, decay: float) -> np.ndarray:
    """(n_weeks, K, K). A missing level counts as ½, which keeps each matrix semi-definite."""
    centred = np.nan_to_num(levels - 0.5)
    moments = centred[:, :, None] * centred[:, None, :]
    for week in range(1, len(moments)):
        moments[week] += decay * moments[week - 1]
    deviations = np.sqrt(np.einsum("wkk->wk", moments))
    scales = deviations[:, :, None] * deviations[:, None, :]
    correlations = moments / np.where(scales > 0, scales, 1)
    return np.where(np.eye(levels.shape[1], dtype=bool), 1, correlations)
