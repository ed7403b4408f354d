"""The global risk factor (section 4.2), and how much of each sector it explains (section 5)."""

import numpy as np
import pandas as pd

from risk_pipeline.models.credit.linear import Fit, combine, principal_components
from risk_pipeline.models.credit.parameters import CreditSettings
from risk_pipeline.models.credit.weekly import (
    DATE,
    Screen,
    WeeklySeries,
    numbered,
    screen,
    sector_series,
    span,
    typed_frame,
    week_numbers,
)
from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion, Result

N_COMPONENTS = 4
NO_FACTOR = "needs this week's global risk factor"

_FACTOR_COLUMNS = {
    "week": DATE,
    "value": "float64",
    "standard_deviation": "float64",
    **{f"share_{k + 1}": "float64" for k in range(N_COMPONENTS)},
    "sectors": "object",
    "loadings": "object",
}
_R2_COLUMNS = {"week": DATE, "sector": "str", "beta": "float64", "r2": "float64"}


def global_risk_factor(
    sector_rows: pd.DataFrame, weeks: pd.DatetimeIndex, settings: CreditSettings
) -> Result:
    """The first principal component of the covariance matrix of the window's sector returns."""
    length = settings.factor_window_weeks
    returns = sector_series(sector_rows, span(weeks, length - 1))
    rows, exclusions = [], []
    for week, number in numbered(weeks):
        window = returns.window(number, length)
        screened = screen(window, settings.min_coverage)
        n_usable = screened.usable.sum()
        if screened.counts.max(initial=0) >= screened.needed:
            exclusions += left_out(week, returns.names, screened, screened.counts > 0)
        if n_usable < settings.min_sectors:
            reason = f"needs {settings.min_sectors} usable sectors, has {n_usable}"
            exclusions.append(Exclusion(week, WHOLE_PARTITION, screened.reason_for_all(reason)))
            continue
        components = principal_components(window[screened.usable])
        loadings = components.loadings[0]
        # With three sectors, three components already hold all of the variance.
        shares = components.cumulative_shares.take(range(N_COMPONENTS), mode="clip")
        value = loadings @ window[screened.usable, -1]
        deviation = np.sqrt(components.variances[0])
        sectors = returns.names[screened.usable].tolist()
        rows.append((week, value, deviation, *shares, sectors, loadings.tolist()))
    return Result(typed_frame(rows, _FACTOR_COLUMNS), exclusions)


class FactorHistory:
    """Each week's loadings, applied to the weeks before it."""

    def __init__(self, factor_rows: pd.DataFrame, sectors: WeeklySeries) -> None:
        self._sectors = sectors
        self._loadings = dict(
            zip(
                week_numbers(factor_rows["week"]).tolist(),
                zip(factor_rows["sectors"], factor_rows["loadings"], strict=True),
                strict=True,
            )
        )

    def window(self, last_week: int, length: int) -> np.ndarray:
        """NaN in weeks when no sector with a loading has a return; all NaN with no loadings."""
        if last_week not in self._loadings:
            return np.full(length, np.nan)
        names, loadings = self._loadings[last_week]
        returns = self._sectors.window(last_week, length)[self._sectors.positions(names)]
        return combine(np.asarray(loadings, dtype=float), returns)


def screen_against(
    window: np.ndarray, factor: np.ndarray, coverage: float
) -> tuple[np.ndarray, Screen, str | None]:
    """The window in the weeks that have a factor, its screen, and why it is empty if it is."""
    unknown = np.isnan(factor)
    if unknown[-1]:
        screened = screen(window, coverage)
        return window, screened, screened.reason_for_all(NO_FACTOR)
    if unknown.any():
        window = np.where(unknown, np.nan, window)
    screened = screen(window, coverage)
    if screened.usable.any():
        return window, screened, None
    return window, screened, screened.reason_for_all("needs a usable series, has none")


def left_out(
    week: pd.Timestamp, names: np.ndarray, screened: Screen, seen: np.ndarray
) -> list[Exclusion]:
    rows = np.flatnonzero(seen & ~screened.usable).tolist()
    return [Exclusion(week, names[row], screened.reason(row)) for row in rows]


def rolling_r2(
    sector_rows: pd.DataFrame,
    factor_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: CreditSettings,
) -> Result:
    """Slope and plain R² of r_sector = α + β·factor + ε, with week t's loadings throughout."""
    length = settings.r2_window_weeks
    returns = sector_series(sector_rows, span(weeks, length - 1))
    history = FactorHistory(factor_rows, returns)
    rows, exclusions = [], []
    for week, number in numbered(weeks):
        factor = history.window(number, length)
        seen = returns.window(number, length)
        window, screened, why_empty = screen_against(seen, factor, settings.min_coverage)
        if why_empty:
            exclusions.append(Exclusion(week, WHOLE_PARTITION, why_empty))
            continue
        exclusions += left_out(week, returns.names, screened, ~np.isnan(seen).all(axis=1))
        fit = Fit.on_constant(window[screened.usable]).adding(factor)
        fitted = zip(returns.names[screened.usable], fit.slope, fit.r2, strict=True)
        rows += [(week, *row) for row in fitted]
    return Result(typed_frame(rows, _R2_COLUMNS), exclusions)
