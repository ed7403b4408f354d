"""The global risk factor (section 4.2): from the sectors, or with too few of them the firms."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import CreditSettings
from . import intervals
from .linear import combine
from .market import FIRM, FactorFit, Market, ReadQuotes, fit_factor, left_out, matrix_for, plural
from .weekly import DATE, mondays, numbered, screen, span, typed_frame, week_numbers

N_COMPONENTS = 4
# The item of the exclusion that says why a week's factor is built from firms.
GROUPS = "(groups)"
# Firms come and go every week. It is a break when they carry this much of the factor.
_BREAKING_WEIGHT = 0.1

_COLUMNS = {
    "week": DATE,
    "value": "float64",
    "standard_deviation": "float64",
    **{f"share_{k + 1}": "float64" for k in range(N_COMPONENTS)},
    "sectors": "object",
    "loadings": "object",
    "share_1_low": "float64",
    "share_1_high": "float64",
    "basis": "str",
    "largest_weight": "float64",
    "dominant": "str",
    "is_break": "boolean",
    "unconfirmed": "bool",
}


@dataclass(frozen=True)
class _Factor:
    basis: str
    names: list[str]
    window: np.ndarray
    fit: FactorFit


def global_risk_factor(
    sector_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: CreditSettings,
    read_quotes: ReadQuotes | None = None,
) -> Result:
    """The first principal component of the window's returns.

    A break is judged against the week before, so `sector_rows` reach one week past the window.
    """
    covered = span(weeks, settings.factor_window_weeks)
    market = Market.of(sector_rows, read_quotes, covered, settings.group_by)
    return weekly_factors(market, _unconfirmed(sector_rows), weeks, settings)


@one_blas_thread()
def weekly_factors(
    market: Market,
    unconfirmed: set[tuple[int, str]],
    weeks: pd.DatetimeIndex,
    settings: CreditSettings,
) -> Result:
    estimate = cache(lambda number: _estimate(market, number, settings))
    rows, exclusions = [], []
    for week, number in numbered(weeks):
        factor, notes = estimate(number)
        exclusions += notes
        if factor is None:
            continue
        if factor.basis == FIRM:
            firms = market.firms
            at = number - firms.returns.weeks.start
            is_unconfirmed = firms.unconfirmed[at, firms.returns.positions(factor.names)].any()
        else:
            is_unconfirmed = any((number, name) in unconfirmed for name in factor.names)
        is_break = _is_break(estimate(number - 1)[0], factor)
        figures = _figures(factor, matrix_for(factor.basis, settings))
        rows.append({"week": week, **figures, "is_break": is_break, "unconfirmed": is_unconfirmed})
    return Result(typed_frame(rows, _COLUMNS), exclusions)


def _unconfirmed(sector_rows: pd.DataFrame) -> set[tuple[int, str]]:
    if "unconfirmed" not in sector_rows:
        return set()
    rows = sector_rows[sector_rows["unconfirmed"].to_numpy(dtype=bool, na_value=False)]
    return set(zip(week_numbers(rows["week"]).tolist(), rows["sector"], strict=True))


def _estimate(
    market: Market, number: int, settings: CreditSettings
) -> tuple[_Factor | None, list[Exclusion]]:
    """Tries the groups and then the firms, as far as `factor_from` allows."""
    week = pd.Timestamp(mondays(np.array([number]))[0])
    tried: list[tuple[str, int]] = []
    if settings.factor_from != "firms":
        tried.append((settings.group_by, settings.min_sectors))
    if settings.factor_from == "firms" or (settings.factor_from == "auto" and market.read_firms):
        tried.append((FIRM, settings.min_factor_firms))
    notes: list[Exclusion] = []
    lacks: list[str] = []
    for basis, needed in tried:
        series = market.series(basis)
        window = series.window(number, settings.factor_window_weeks)
        screened = screen(window, settings.min_coverage)
        n_usable = screened.usable.sum()
        if screened.counts.max(initial=0) >= screened.needed:
            notes += left_out(week, series.names, screened, screened.counts > 0)
        if n_usable >= needed:
            if lacks:
                reason = f"needs {lacks[0]}, so the factor is built from {n_usable} firms"
                notes.append(Exclusion(week, GROUPS, reason))
            members = window[screened.usable]
            fit = fit_factor(members, matrix_for(basis, settings))
            return _Factor(basis, series.names[screened.usable].tolist(), members, fit), notes
        lacks.append(f"{needed} usable {plural(basis)}, has {n_usable}")
    reason = screened.reason_for_all("needs " + "; or ".join(lacks))
    return None, [*notes, Exclusion(week, WHOLE_PARTITION, reason)]


def _figures(factor: _Factor, matrix: str) -> dict[str, object]:
    loadings, weights = factor.fit.loadings, factor.fit.weights
    # With three sectors, three components already hold all of the variance.
    shares = factor.fit.components.cumulative_shares.take(range(N_COMPONENTS), mode="clip")
    low, high = intervals.first_share(shares[0], factor.window, matrix)
    # One series dominates if its weight is five times an equal share, kept between 0.5 and 0.8.
    dominates = weights.max() > np.clip(5 / len(weights), 0.5, 0.8)
    return {
        "value": loadings @ factor.window[:, -1],
        "standard_deviation": np.nanstd(combine(loadings, factor.window), ddof=1),
        **{f"share_{k + 1}": share for k, share in enumerate(shares)},
        "sectors": factor.names,
        "loadings": loadings.tolist(),
        "share_1_low": low,
        "share_1_high": high,
        "basis": factor.basis,
        "largest_weight": weights.max(),
        "dominant": factor.names[weights.argmax()] if dominates else None,
    }


def _is_break(before: _Factor | None, now: _Factor) -> bool | None:
    if before is None:
        return None
    if before.basis != FIRM or now.basis != FIRM:
        return (before.basis, before.names) != (now.basis, now.names)
    left = before.fit.weights[~np.isin(before.names, now.names)].sum()
    joined = now.fit.weights[~np.isin(now.names, before.names)].sum()
    return bool(left + joined > _BREAKING_WEIGHT)
