"""The rows of `composite_stress` and `group_stress`, for the whole history."""

from collections.abc import Mapping

import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from ..settings import StressIndexSettings
from .composite import composite
from .indicators import SYSTEM, Area

# By segment, then by area.
Indicators = Mapping[str, Mapping[Area, pd.DataFrame]]
# A segment that has gone is missed for this long. After that the index is one without it.
_MISSED_WEEKS = 13
_OF_GROUPS = ["value", "segments", "firms_level", "firms_part", "credit_level", "credit_part"]


def composite_stress(
    indicators: Indicators,
    flags: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: StressIndexSettings,
) -> Result:
    segments = _of_area(indicators, SYSTEM) or {"firms": pd.DataFrame({0: float("nan")}, weeks)}
    rows = composite(segments, settings)
    exclusions, incomplete = [], pd.Series(False, weeks)
    for name in segments:
        known = rows[f"{name}_level"].reindex(weeks).notna()
        missed = ~known & (known.rolling(_MISSED_WEEKS + 1, 1).sum() > 0)
        incomplete |= missed
        exclusions += [
            Exclusion(week, name, "this segment has no value in this week")
            for week in weeks[missed]
        ]
    longest = pd.concat(segments, axis=1).notna().cumsum().max(axis=1)
    for week, count in longest.drop(rows.index).items():
        short = f"needs {settings.min_weeks} weeks of an indicator, has {count}"
        reason = short if count < settings.min_weeks else "no segment has a value in this week"
        exclusions.append(Exclusion(week, WHOLE_PARTITION, reason))
    rows = rows.assign(
        incomplete=incomplete.reindex(rows.index),
        **{
            name: flag.reindex(rows.index, fill_value=False) & rows["firms_level"].notna()
            for name, flag in flags.items()
        },
    )
    return Result(rows.rename_axis("week").reset_index(), exclusions)


def group_stress(indicators: Indicators, settings: StressIndexSettings) -> Result:
    """A region's or country's index, from its own stocks and spreads alone."""
    areas = sorted({area for by_area in indicators.values() for area in by_area} - {SYSTEM})
    frames = [
        composite(_of_area(indicators, area), settings)[_OF_GROUPS].assign(
            grouping=area[0], name=area[1]
        )
        for area in areas
    ]
    if not frames:
        return Result(pd.DataFrame(columns=["week", "grouping", "name", *_OF_GROUPS]), [])
    rows = pd.concat(frames).rename_axis("week").reset_index()
    return Result(rows.sort_values("week", kind="stable", ignore_index=True), [])


def _of_area(indicators: Indicators, area: Area) -> dict[str, pd.DataFrame]:
    return {name: by_area[area] for name, by_area in indicators.items() if area in by_area}
