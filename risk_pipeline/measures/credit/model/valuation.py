"""What a credit default swap gains or loses, with a flat hazard and a flat rate."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

MATURITY_YEARS = 5
BASIS_POINT = 1e-4
_YEAR = pd.Timedelta(days=365.25)


def risky_annuity(
    spread_bp: ArrayLike, recovery: ArrayLike, rate: float, years: ArrayLike = MATURITY_YEARS
) -> np.ndarray:
    """Years of premium: ∫ exp(−(r + λ)t) dt to maturity, with λ = spread / (1 − recovery)."""
    hazard = np.asarray(spread_bp) * BASIS_POINT / (1 - np.asarray(recovery))
    return np.asarray(years) * scipy.special.exprel(-(rate + hazard) * np.asarray(years))


def seller_loss(
    spread_bp: ArrayLike, log_change: ArrayLike, recovery: ArrayLike, rate: float, years: ArrayLike
) -> np.ndarray:
    """Per unit of protection sold at `spread_bp`, once the spread has moved."""
    change = np.asarray(spread_bp) * np.expm1(log_change)
    return change * BASIS_POINT * risky_annuity(change + spread_bp, recovery, rate, years)


def years_left(lines: pd.DataFrame, day: pd.Timestamp) -> np.ndarray:
    """To each line's `maturity`, else its `tenor` from its `date`, else five years.

    An undated tenor never runs down.
    """
    terms = lines.reindex(columns=["date", "maturity", "tenor"])
    maturity, since = (terms[name].astype("datetime64[us]") for name in ("maturity", "date"))
    tenor = terms["tenor"].astype(float) - ((day - since) / _YEAR).fillna(0)
    return ((maturity - day) / _YEAR).fillna(tenor).fillna(MATURITY_YEARS).to_numpy()


def notionals(lines: pd.DataFrame, annuity: np.ndarray) -> np.ndarray:
    """A line that gives only a CS01 has the notional that makes it so."""
    notional, cs01 = lines.reindex(columns=["notional", "cs01"]).to_numpy(dtype=float).T
    return np.where(np.isnan(notional), cs01 / (annuity * BASIS_POINT), notional)


def usable_recovery(quoted: pd.Series) -> pd.Series:
    # Nobody quotes full recovery on a live contract; it would make the hazard infinite.
    return quoted.where(quoted.between(0, 1, inclusive="left"))
