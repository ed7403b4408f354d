"""The series that a factor is built from, and a stored factor applied to the weeks before it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from risk_pipeline.core.results import Exclusion
from ..settings import CreditSettings
from .linear import Components, centred, combine, oriented, principal_components
from .quotes import FirmPanel, firm_panel, grouped
from .weekly import Screen, WeeklySeries, screen, sector_series, week_numbers

# The `basis` of a factor built from the firms' own returns.
FIRM = "firm"
NO_FACTOR = "needs this week's global risk factor"

ReadQuotes = Callable[[], pd.DataFrame]


def plural(basis: str) -> str:
    return "countries" if basis == "country" else f"{basis}s"


@dataclass
class Market:
    """Sector returns, and firm returns that are read only if needed."""

    sectors: WeeklySeries
    read_firms: Callable[[], FirmPanel] | None

    @classmethod
    def of(
        cls, sector_rows: pd.DataFrame, read_quotes: ReadQuotes | None, weeks: range, group_by: str
    ) -> "Market":
        sectors = sector_series(sector_rows, weeks)
        if read_quotes is None:
            return cls(sectors, None)
        # The first week's return needs the week before it.
        longer = range(weeks.start - 1, weeks.stop)
        return cls(
            sectors,
            lambda: firm_panel(grouped(read_quotes(), group_by), longer),
        )

    @cached_property
    def firms(self) -> FirmPanel:
        if self.read_firms is None:
            raise ValueError("A factor built from firms needs their quotes.")
        return self.read_firms()

    def series(self, basis: str) -> WeeklySeries:
        return self.firms.returns if basis == FIRM else self.sectors


class FactorFit(NamedTuple):
    """`loadings` apply to the returns as they are, whichever matrix `components` are of."""

    loadings: np.ndarray
    components: Components

    @property
    def weights(self) -> np.ndarray:
        """Each series' part in the factor's variance. They sum to 1."""
        return self.components.loadings[0] ** 2


def matrix_for(basis: str, settings: CreditSettings) -> str:
    """Firms default to the correlation matrix, or one firm's noisy quotes would dominate the
    factor.
    """
    if settings.factor_matrix != "auto":
        return settings.factor_matrix
    return "correlation" if basis == FIRM else "covariance"


def fit_factor(window: np.ndarray, matrix: str) -> FactorFit:
    if matrix == "covariance":
        components = principal_components(window)
        return FactorFit(components.loadings[0], components)
    scales = np.linalg.norm(centred(window), axis=1)
    components = principal_components(window / scales[:, None])
    loadings = components.loadings[0] / scales
    return FactorFit(oriented(loadings / np.linalg.norm(loadings)), components)


class Loadings(NamedTuple):
    basis: str
    names: list[str]
    values: np.ndarray


class FactorHistory:
    """Each week's loadings, applied to the weeks before it."""

    def __init__(self, factor_rows: pd.DataFrame, market: Market) -> None:
        self.market = market
        stored = factor_rows[["basis", "sectors", "loadings"]].itertuples(index=False)
        self.loadings = {
            number: Loadings(str(basis), list(names), np.asarray(values, dtype=float))
            for number, (basis, names, values) in zip(
                week_numbers(factor_rows["week"]).tolist(), stored, strict=True
            )
        }

    def members(self, last_week: int, length: int) -> np.ndarray:
        """The returns of the series in that week's factor."""
        basis, names, _ = self.loadings[last_week]
        series = self.market.series(basis)
        return series.window(last_week, length)[series.positions(names)]

    def window(self, last_week: int, length: int) -> np.ndarray:
        """NaN in weeks when no series with a loading has a return; all NaN with no loadings."""
        if last_week not in self.loadings:
            return np.full(length, np.nan)
        return combine(self.loadings[last_week].values, self.members(last_week, length))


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
