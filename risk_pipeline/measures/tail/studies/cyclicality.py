"""Quarterly correlations of the tail fits with macro series: the paper's Tables 4 and 5."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import Period
from ..model.intervals import MEASURES
from ..model.returns import name_key
from ..settings import MacroTransform, TailStudySettings
from .links import hac_statistic, link_p_value, pearson_test, unrelated_series
from .losses import LossHistory

MIN_QUARTERS = 12
# A series that is typically this small is taken for a rate in percent, not an index or an amount.
_LARGEST_RATE = 25


@dataclass(frozen=True)
class MacroSeries:
    name: str
    transform: MacroTransform
    values: pd.Series  # by quarter number, transformed, without gaps' NaN


def quarter_numbers(months: pd.Index) -> pd.Index:
    return months.year * 4 + (months.month - 1) // 3


def macro_series(
    macro: pd.DataFrame, transforms: dict[str, MacroTransform]
) -> tuple[list[MacroSeries], list[str]]:
    """Each usable series by quarter, and a line about each problem."""
    macro = macro[macro["value"].notna()].astype({"series": "str"}).sort_values("date")
    chosen = {name_key(name): transform for name, transform in transforms.items()}
    known = set(map(name_key, macro["series"].unique()))
    problems = [
        f'macro_transforms names "{name}", which is not in macro/: correct the name'
        for name in transforms
        if name_key(name) not in known
    ]
    found = []
    for name, rows in macro.groupby("series"):
        levels = _quarterly_means(rows)
        positive = (levels > 0).all()
        is_amount = positive and levels.median() > _LARGEST_RATE
        transform = chosen.get(name_key(name), "log_difference" if is_amount else "difference")
        if transform == "log_difference" and not positive:
            problems.append(f'{name} is not always positive: set it to "difference"')
            continue
        values = np.log(levels) if transform == "log_difference" else levels
        if transform != "level":
            values = values - values.set_axis(values.index + 1)
        found.append(MacroSeries(name, transform, values.dropna()))
    return found, problems


def _quarterly_means(rows: pd.DataFrame) -> pd.Series:
    """A quarter with fewer months than the series usually has is not comparable, and is dropped."""
    months = rows["value"].groupby(Period.MONTH.holding_each(rows["date"])).mean()
    quarters = months.groupby(quarter_numbers(months.index))
    return quarters.mean()[quarters.size() >= quarters.size().median()]


def cyclicality(
    history: LossHistory, macro: list[MacroSeries], settings: TailStudySettings
) -> pd.DataFrame:
    """Pairs with too few quarters, or with a constant side, get no row."""
    if history.fits.empty:
        return pd.DataFrame()
    by_quarter = history.fits.groupby(quarter_numbers(history.fits.index))
    means = by_quarter.mean()[by_quarter.size() == 3]
    flagged = quarter_numbers(pd.DatetimeIndex(list(history.flagged)))
    rows: list[dict[str, Any]] = []
    for series in macro:
        quarters = means.index.intersection(series.values.index).sort_values()
        driver = series.values.loc[quarters].to_numpy()
        if len(quarters) < MIN_QUARTERS or _is_constant(driver):
            continue
        unrelated = unrelated_series(driver, history.generator(settings.seed), settings.resamples)
        for measure in MEASURES:
            risk = means.loc[quarters, measure].to_numpy()
            if _is_constant(risk):
                continue
            correlation, pearson_t, pearson_p_value = pearson_test(driver, risk)
            hac_t = hac_statistic(driver, risk, quarters.to_numpy())
            hac_p_value = np.nan if np.isnan(hac_t) else link_p_value(correlation, risk, unrelated)
            rows.append(
                {
                    **history.key,
                    "measure": measure,
                    "series": series.name,
                    "transform": series.transform,
                    "quarters": len(quarters),
                    "correlation": correlation,
                    "pearson_t": pearson_t,
                    "pearson_p_value": pearson_p_value,
                    "hac_t": hac_t,
                    "hac_p_value": hac_p_value,
                    "high_leverage": bool(quarters.isin(flagged).any()),
                }
            )
    return pd.DataFrame(rows)


def _is_constant(values: np.ndarray) -> bool:
    # The changes of a straight line differ by rounding error alone.
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())
