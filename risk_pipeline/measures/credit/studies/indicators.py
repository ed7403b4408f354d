"""Market indicators as weekly series, in the roles that the settings give them (section 3)."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from ..model.weekly import sorted_codes
from ..settings import CreditStudySettings, Transform
from .quote_calendar import QuoteCalendar
from .sample import Factor, Skipped, enough, left_out
from .statistics import lagged

NO_INDICATORS = "needs daily series in indicators/"
NO_INDEX = "needs a credit index: put one in indicators/ and name it in credit_studies.credit_index"
_EQUITY_GROUP = "equity"
# An index's log returns with a larger standard deviation are in percent, or are not returns.
_LARGEST_DEVIATION = 0.25
# Holidays alone misalign up to this share of weeks, so fewer get no note.
_FEW_WEEKS = 0.05


@dataclass(frozen=True)
class Indicator:
    """Weekly means (`levels`) and their transformation (`values`), on the sample's weeks."""

    name: str
    group: str | None
    transform: Transform
    levels: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Indicators:
    """`usable` series have enough weeks for a regression of their own. The credit index is one.

    Those `without_role` are in no group, and are neither that index nor a sector's.
    """

    usable: dict[str, Indicator]
    index_name: str | None
    without_role: list[str]
    notes: list[str]

    def index(self) -> Indicator:
        if self.index_name is None:
            raise Skipped(NO_INDEX)
        if self.index_name not in self.usable:
            raise Skipped(f"needs a usable credit index ({'; '.join(self.notes)})")
        return self.usable[self.index_name]

    def covering(self, factor: Factor) -> tuple[list[Indicator], list[str]]:
        """The series that can be used together without shortening the sample much, and notes."""
        long, short = [], []
        for indicator in self.usable.values():
            if enough(factor.in_sample(indicator.values), factor.covering_weeks):
                long.append(indicator)
            else:
                short.append(indicator.name)
        reason = f"indicators used together need {factor.covering_weeks} weeks of the sample"
        return long, self.notes + left_out(short, reason)


def check_names(
    settings: CreditStudySettings, indicators: pd.DataFrame | None, quotes: pd.DataFrame
) -> None:
    """Refuses a setting that names what the inputs do not have, or misuses an index."""
    series = [] if indicators is None else _names(indicators["series"])
    for key, names in {
        "credit_index": [] if settings.credit_index is None else [settings.credit_index],
        "sector_equity_indices": list(settings.sector_equity_indices.values()),
        "indicator_groups": list(settings.indicator_groups),
        "indicator_transforms": list(settings.indicator_transforms),
    }.items():
        _refuse_unknown(key, names, series, "a series in indicators/")
    if settings.sector_equity_indices and len(quotes):
        sectors = _names(quotes["sector"])
        named = settings.sector_equity_indices
        _refuse_unknown("sector_equity_indices", named, sectors, "a sector of any firm in cds/")
    for name, transform in settings.indicator_transforms.items():
        if transform == "level" and _is_index(name, settings):
            raise InputError(
                f'risk.toml, credit_studies.indicator_transforms: "{name}" is an index, which is '
                'set against weekly returns, so it cannot be a "level". Use "changes" if it holds '
                "log returns as fractions, or remove the setting if it holds prices or spreads."
            )


def _names(labels: pd.Series) -> list[str]:
    return sorted(str(name) for name in labels.dropna().unique())


def _refuse_unknown(key: str, names: Iterable[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name in known:
            continue
        folded = {candidate.casefold(): candidate for candidate in known}
        nearest = get_close_matches(name.casefold(), folded, n=1, cutoff=0)
        remedy = "There are none: add it, or remove the setting."
        if nearest:
            remedy = f'The nearest is "{folded[nearest[0]]}". Correct the name, or remove it.'
        raise InputError(f'risk.toml, credit_studies.{key}: "{name}" is not {what}. {remedy}')


def weekly_indicators(
    rows: pd.DataFrame | None,
    quote_dates: pd.Series,
    sample_weeks: range,
    least_weeks: int,
    settings: CreditStudySettings,
) -> Indicators:
    if rows is None or rows.empty:
        return Indicators({}, None, [], [])
    # One week earlier, for the first difference.
    weeks = range(sample_weeks.start - 1, sample_weeks.stop)
    calendar = QuoteCalendar(quote_dates, weeks)
    usable, short, not_positive, timing_notes = {}, [], [], []
    for name, series in _each_series(rows):
        transform, is_index = _transform(name, settings), _is_index(name, settings)
        if transform == "changes":
            if is_index:
                _require_fractions(name, series)
            # A week's mean of daily returns is a fifth of its return, and days earlier than it.
            series = series.cumsum()
        levels, out_of_step = calendar.weekly_means(series)
        timing_notes += _timing_note(name, out_of_step, is_index)
        if is_index:
            levels = np.where(out_of_step, np.nan, levels)
        if transform == "log_difference" and (levels <= 0).any():
            not_positive.append(name)
            continue
        scaled = np.log(levels) if transform == "log_difference" else levels
        values = (scaled if transform == "level" else scaled - lagged(scaled))[1:]
        if enough(values, least_weeks):
            usable[name] = Indicator(name, _group(name, settings), transform, levels[1:], values)
        else:
            short.append(name)
    notes = [
        *left_out(short, f"an indicator needs {least_weeks} weekly values that vary in the sample"),
        *left_out(
            not_positive,
            'a value of zero or less has no logarithm, so choose "difference" in '
            "credit_studies.indicator_transforms",
        ),
        *timing_notes,
    ]
    without_role = [
        name for name in usable if usable[name].group is None and not _is_index(name, settings)
    ]
    return Indicators(usable, settings.credit_index, without_role, notes)


def _each_series(rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    rows = rows.dropna(subset="value").sort_values("date")
    codes, names = sorted_codes(rows["series"].astype("str"))
    values = pd.Series(rows["value"].to_numpy(float), pd.DatetimeIndex(rows["date"]))
    return ((names[code], series) for code, series in values.groupby(codes))


def _require_fractions(name: str, returns: pd.Series) -> None:
    if returns.std() > _LARGEST_DEVIATION:
        raise InputError(
            f'risk.toml, credit_studies.indicator_transforms: "{name}" is set to "changes", but '
            f"its standard deviation is {returns.std():.3g}. An index needs log returns as "
            "fractions (0.015, not 1.5 or 1.5%). Give it so, or as levels without this setting."
        )


def _timing_note(name: str, out_of_step: np.ndarray, is_index: bool) -> list[str]:
    weeks = f"{out_of_step.sum()} of its weeks lack the days that the spreads have"
    if is_index and out_of_step.any():
        return [f"left out part of {name}: {weeks}, and would make its betas too low"]
    if out_of_step.mean() > _FEW_WEEKS:
        return [f"the links of {name} may be understated: {weeks}"]
    return []


def _is_index(name: str, settings: CreditStudySettings) -> bool:
    return name == settings.credit_index or name in settings.sector_equity_indices.values()


def _transform(name: str, settings: CreditStudySettings) -> Transform:
    default: Transform = "log_difference" if _is_index(name, settings) else "difference"
    return settings.indicator_transforms.get(name, default)


def _group(name: str, settings: CreditStudySettings) -> str | None:
    if settings.indicator_groups or name == settings.credit_index:
        return settings.indicator_groups.get(name)
    return _EQUITY_GROUP if name in settings.sector_equity_indices.values() else name
