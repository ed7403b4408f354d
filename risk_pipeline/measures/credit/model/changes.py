"""Attributes each credit headline's weekly change to new data, old data and membership.

With S the series that both weeks share, a figure is taken in turn from last week's value to:
S on last week's window (members who left); S on that window and the new week (new data); S on
this week's window (old data); and this week's value (members who joined).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import CreditSettings
from .linear import Fit, combine
from .market import FactorHistory, Market, fit_factor, matrix_for
from .weekly import DATE, WeeklySeries, numbered, span, typed_frame, varies, week_numbers

_COLUMNS = {
    "week": DATE,
    "date": DATE,
    "figure": "str",
    "item": "str",
    **dict.fromkeys(["previous", "value", "new_data", "old_data", "members"], "float64"),
}
_ROUNDING = 1e-12

# A figure's name and item.
Key = tuple[str, str | None]


@dataclass(frozen=True)
class _Stored:
    """One week's headlines, and who is in them."""

    figures: dict[Key, float]
    basis: str
    series: frozenset[str]
    sectors: frozenset[str]
    firms: frozenset[str]


def longest_window(settings: CreditSettings) -> int:
    return max(settings.factor_window_weeks, settings.r2_window_weeks, settings.firm_window_weeks)


@one_blas_thread()
def credit_changes(
    quotes: pd.DataFrame,
    sector_rows: pd.DataFrame,
    factor_rows: pd.DataFrame,
    r2_rows: pd.DataFrame,
    firm_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: CreditSettings,
) -> Result:
    """Sector rows and quotes must reach a week past the longest window, and the rest one
    week back.
    """
    # No label is read, so the grouping does not matter.
    market = Market.of(sector_rows, lambda: quotes, span(weeks, longest_window(settings)), "sector")
    stored = dict(_stored(FactorHistory(factor_rows, market), factor_rows, r2_rows, firm_rows))
    rows, exclusions = [], []
    for week, number in numbered(weeks):
        if number not in stored or number - 1 not in stored:
            reason = "needs a global risk factor in this week and the one before"
            exclusions.append(Exclusion(week, WHOLE_PARTITION, reason))
            continue
        before, now = stored[number - 1], stored[number]
        start, middle, end = _steps(market, number, before, now, settings)
        for key, value in now.figures.items():
            if key not in before.figures:
                continue
            previous, new, old = before.figures[key], 0.0, 0.0
            # With no series in common, the whole change is one of members.
            if key in start and key in middle and key in end:
                new, old = middle[key] - start[key], end[key] - middle[key]
            members = value - previous - new - old
            members *= abs(members) > _ROUNDING
            rows.append((week, week, *key, previous, value, new, old, members))
    return Result(typed_frame(rows, _COLUMNS), exclusions)


def _stored(
    history: FactorHistory, factor_rows: pd.DataFrame, r2_rows: pd.DataFrame, firms: pd.DataFrame
) -> Iterator[tuple[int, _Stored]]:
    r2, systemic = _by_week(r2_rows, "sector", "r2"), _by_week(firms, "ticker", "systemic")
    numbers = week_numbers(factor_rows["week"]).tolist()
    for number, value, share in zip(
        numbers, factor_rows["value"], factor_rows["share_1"], strict=True
    ):
        sectors, shares = r2.get(number, {}), systemic.get(number, {})
        figures: dict[Key, float] = {("global_factor", None): value, ("factor_share", None): share}
        figures |= {("sector_r2", name): sectors[name] for name in sorted(sectors)}
        if shares:
            figures["firm_systemic", None] = float(np.median(list(shares.values())))
        basis, names, _ = history.loadings[number]
        yield number, _Stored(figures, basis, *map(frozenset, (names, sectors, shares)))


def _by_week(rows: pd.DataFrame, item: str, figure: str) -> dict[int, dict[str, float]]:
    found: dict[int, dict[str, float]] = {}
    columns = week_numbers(rows["week"]).tolist(), rows[item].tolist(), rows[figure].tolist()
    for number, name, value in zip(*columns, strict=True):
        found.setdefault(number, {})[name] = value
    return found


def _steps(
    market: Market, number: int, before: _Stored, now: _Stored, settings: CreditSettings
) -> tuple[dict[Key, float], ...]:
    """The shared members' figures on last week's window, on it plus this week, and on today's."""
    shared = _Stored(
        {},
        now.basis,
        before.series & now.series,
        before.sectors & now.sectors,
        before.firms & now.firms,
    )
    if before.basis != now.basis or len(shared.series) < 2:
        return {}, {}, {}
    middle = _figures(market, shared, number, 1, settings)
    if (before.series, before.firms) == (now.series, now.firms):
        return before.figures, middle, now.figures
    start = _figures(market, shared, number - 1, 0, settings)
    return start, middle, _figures(market, shared, number, 0, settings)


def _figures(
    market: Market, who: _Stored, last_week: int, extra_weeks: int, settings: CreditSettings
) -> dict[Key, float]:
    def window(series: WeeklySeries, names: frozenset[str], length: int) -> np.ndarray:
        return series.window(last_week, length + extra_weeks)[series.positions(sorted(names))]

    def regression(series: WeeklySeries, names: frozenset[str], length: int) -> Fit:
        factor = combine(fit.loadings, window(market.series(who.basis), who.series, length))
        values = np.where(np.isnan(factor), np.nan, window(series, names, length))
        # Stale quotes may have moved only in weeks that the shared series lack.
        values[~varies(values)] = np.nan
        with np.errstate(invalid="ignore"):
            return Fit.on_constant(values).adding(factor)

    members = window(market.series(who.basis), who.series, settings.factor_window_weeks)
    fit = fit_factor(members, matrix_for(who.basis, settings))
    figures: dict[Key, float] = {
        ("global_factor", None): fit.loadings @ members[:, -1],
        ("factor_share", None): fit.components.cumulative_shares[0],
    }
    r2 = regression(market.sectors, who.sectors, settings.r2_window_weeks).r2
    figures |= {
        ("sector_r2", name): each for name, each in zip(sorted(who.sectors), r2, strict=True)
    }
    if who.firms:
        firms = regression(market.firms.returns, who.firms, settings.firm_window_weeks)
        figures["firm_systemic", None] = pd.Series(np.maximum(firms.adjusted_r2, 0)).median()
    return {key: value for key, value in figures.items() if not np.isnan(value)}
