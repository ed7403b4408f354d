"""The monthly losses of each region and kind of risk, as the studies read them."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..model.cross_sections import CATASTROPHIC, IDIOSYNCRATIC, cross_sections
from ..model.samples import STANDARD
from ..settings import TailSettings

MonthlyLosses = dict[pd.Timestamp, np.ndarray]


@dataclass(frozen=True)
class LossHistory:
    """Months are in order and each month's losses ascend, whatever the order of the rows."""

    region: str
    risk: str
    losses: MonthlyLosses
    # For idiosyncratic risk, the total losses of the same stocks.
    matched_losses: MonthlyLosses
    # By month, where there is a fit: value_at_risk, xi, sigma, threshold, excesses, the returns and
    # months behind it, and whether its tail was widened.
    fits: pd.DataFrame
    flagged: frozenset[pd.Timestamp]

    @property
    def key(self) -> dict[str, str]:
        return {"region": self.region, "risk": self.risk}

    def months_by_year(self) -> dict[int, list[pd.Timestamp]]:
        years: dict[int, list[pd.Timestamp]] = {}
        for month in self.losses:
            years.setdefault(month.year, []).append(month)
        return years

    def generator(self, seed: int, *period: int) -> np.random.Generator:
        """A stream of its own, so that adding a period or a region changes no other's draws."""
        name = zlib.crc32(f"{self.region}/{self.risk}".encode())
        return np.random.default_rng([seed, name, *period])


def loss_histories(
    monthly_rows: pd.DataFrame,
    residual_rows: pd.DataFrame,
    value_at_risk_rows: pd.DataFrame,
    settings: TailSettings,
) -> Iterator[LossHistory]:
    total: dict[str, MonthlyLosses] = {}
    own: dict[str, MonthlyLosses] = {}
    matched: dict[str, MonthlyLosses] = {}
    # Not read from the monthly fits: a region too small for those still gets yearly ones.
    high_leverage: dict[str, list[pd.Timestamp]] = {}
    for month, sections in cross_sections(monthly_rows, residual_rows):
        for region, stocks in sections.items():
            returns, residuals = stocks.excess_return, stocks.residual
            modelled = ~np.isnan(residuals)
            total.setdefault(region, {})[month] = np.sort(-returns)
            if modelled.any():
                own.setdefault(region, {})[month] = np.sort(-residuals[modelled])
                matched.setdefault(region, {})[month] = np.sort(-returns[modelled])
                if stocks.high_leverage(settings)[1]:
                    high_leverage.setdefault(region, []).append(month)
    for region, losses in total.items():
        rows = value_at_risk_rows[value_at_risk_rows["region"] == region]
        rows = rows.set_axis(pd.DatetimeIndex(rows["month"])).sort_index()
        yield LossHistory(region, CATASTROPHIC, losses, {}, _fits(rows, CATASTROPHIC), frozenset())
        if region in own:
            flagged = frozenset(high_leverage.get(region, ()))
            fits = _fits(rows, IDIOSYNCRATIC)
            yield LossHistory(region, IDIOSYNCRATIC, own[region], matched[region], fits, flagged)


def _fits(rows: pd.DataFrame, risk: str) -> pd.DataFrame:
    names = {
        f"{risk}_var": "value_at_risk",
        **{f"{risk}_{name}": name for name in ("xi", "sigma", "threshold", "excesses")},
        **{f"{risk}_{name}": name for name in ("returns", "months")},
    }
    fits = rows[list(names)].rename(columns=names)
    return fits.assign(widened=rows[f"{risk}_method"] != STANDARD).dropna().astype(float)
