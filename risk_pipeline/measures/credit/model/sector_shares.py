"""How much of each sector's variance the global risk factor explains (section 5)."""

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.numerics.threads import one_blas_thread
from ..settings import CreditSettings
from . import intervals
from .linear import Fit, centred, first_components
from .market import FIRM, FactorHistory, Market, ReadQuotes, left_out, matrix_for, screen_against
from .weekly import DATE, numbered, span, typed_frame

_COLUMNS = {
    "week": DATE,
    "sector": "str",
    **dict.fromkeys(["beta", "r2", "r2_low", "r2_high", "r2_ex_own"], "float64"),
}
# A factor without a sector needs this many other firms to represent the market.
_LEAST_OTHER_FIRMS = 3


def rolling_r2(
    sector_rows: pd.DataFrame,
    factor_rows: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    settings: CreditSettings,
    read_quotes: ReadQuotes | None = None,
) -> Result:
    """Slope and plain R² of r_sector = α + β·factor + ε, with week t's loadings throughout."""
    covered = span(weeks, settings.r2_window_weeks - 1)
    market = Market.of(sector_rows, read_quotes, covered, settings.group_by)
    return sector_regressions(FactorHistory(factor_rows, market), weeks, settings)


@one_blas_thread()
def sector_regressions(
    history: FactorHistory, weeks: pd.DatetimeIndex, settings: CreditSettings
) -> Result:
    length = settings.r2_window_weeks
    returns = history.market.sectors
    rows, exclusions = [], []
    for week, number in numbered(weeks):
        factor = history.window(number, length)
        seen = returns.window(number, length)
        window, screened, why_empty = screen_against(seen, factor, settings.min_coverage)
        if np.isnan(seen).all():
            why_empty = f"no {settings.group_by} has returns in the last {length} weeks"
        if why_empty:
            exclusions.append(Exclusion(week, WHOLE_PARTITION, why_empty))
            continue
        exclusions += left_out(week, returns.names, screened, ~np.isnan(seen).all(axis=1))
        names, members = returns.names[screened.usable], history.members(number, length)
        basis = history.loadings[number].basis
        matrix = matrix_for(basis, settings)
        constant = Fit.on_constant(window[screened.usable])
        fit = constant.adding(factor)
        low, high = intervals.explained_share(constant, factor, members, basis, settings)
        others = _others(history, number, names)
        without_own = centred(members) * others[:, :, None]
        loadings, _ = first_components(without_own, matrix)
        scores = np.einsum("sm,smw->sw", loadings, without_own)
        ex_own = np.where(others.any(axis=1), constant.adding(scores).r2, np.nan)
        fitted = zip(names, fit.slope, fit.r2, low, high, ex_own, strict=True)
        rows += [(week, *row) for row in fitted]
    return Result(typed_frame(rows, _COLUMNS), exclusions)


def _others(history: FactorHistory, number: int, sectors: np.ndarray) -> np.ndarray:
    """(n_sectors, n_members): the factor's series that are not that sector, or in it."""
    basis, names, _ = history.loadings[number]
    if basis != FIRM:
        return sectors[:, None] != np.array(names, dtype=object)
    firms = history.market.firms
    codes = firms.sectors.codes[number - firms.returns.weeks.start, firms.returns.positions(names)]
    others = sectors[:, None] != firms.sectors.names[codes]
    return others & (others.sum(axis=1, keepdims=True) >= _LEAST_OTHER_FIRMS)
