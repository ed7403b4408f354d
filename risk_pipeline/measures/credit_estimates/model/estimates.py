"""A ridge regression of the quoted firms' splits on what firms without CDS have too."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.measures.credit.model.weekly import DATE, typed_frame
from risk_pipeline.numerics.threads import one_blas_thread
from .stocks import Stocks, Traits

_COLUMNS = {
    "week": DATE,
    **dict.fromkeys(["ticker", "sector"], "str"),
    **dict.fromkeys(["beta", "systemic", "sectorial", "idiosyncratic"], "float64"),
    **dict.fromkeys(["systemic_low", "systemic_high", "beta_low", "beta_high"], "float64"),
    **dict.fromkeys(["quoted_firms", "linked_firms"], "int64"),
    **dict.fromkeys(["error", "error_ratio"], "float64"),
}
LEAST_FIRMS = 10
# The penalties are fixed, so that leaving a firm out scores a method that has not seen it. A
# sector's mean counts for half once it has two firms, and a trait's slope with fifteen.
_SECTOR_PENALTY, _TRAIT_PENALTY = 2, 15
# Stocks without CDS are often smaller and wilder than any with. No slope is followed that far.
_WIDEST_TRAIT = 2.5
_LEVEL = 0.95


@one_blas_thread()
def estimated_decompositions(
    splits: pd.DataFrame, stocks: Stocks, stock_of: Mapping[str, str], weeks: pd.DatetimeIndex
) -> Result:
    """`splits` are rows of firm_decompositions, and `stock_of` gives each CDS ticker's stock."""
    splits = splits.astype({"ticker": "str", "sector": "str"}).sort_values(["week", "ticker"])
    by_week = dict(iter(splits.groupby("week")))
    parts, exclusions = [], []
    for week in weeks:
        quoted = by_week.get(week, splits[:0])
        if len(quoted) < LEAST_FIRMS:
            reason = f"needs {LEAST_FIRMS} firms with a split, has {len(quoted)}"
        elif found := _one_week(quoted, stocks.traits(week), stock_of):
            parts.append(pd.DataFrame(found | {"week": week}))
            continue
        else:
            reason = "no firm has a stock and lacks a usable CDS"
        exclusions.append(Exclusion(week, WHOLE_PARTITION, reason))
    if not parts:
        return Result(typed_frame([], _COLUMNS), exclusions)
    return Result(pd.concat(parts, ignore_index=True)[list(_COLUMNS)].astype(_COLUMNS), exclusions)


def _one_week(quoted: pd.DataFrame, traits: Traits, stock_of: Mapping[str, str]) -> dict | None:
    stocks = [stock_of.get(ticker) for ticker in quoted["ticker"]]
    rows = pd.Index(traits.tickers, dtype=object).get_indexer(stocks)
    wanted = np.setdiff1d(np.arange(len(traits.tickers)), rows)
    if not len(wanted):
        return None
    values = np.vstack([traits.values, np.full(traits.values.shape[1], np.nan)])
    sectors = np.append(quoted["sector"].to_numpy(object, na_value=None), traits.sectors[wanted])
    design, penalties = _design(values[np.append(rows, wanted)], sectors, len(quoted))
    known, others = design[: len(quoted)], design[len(quoted) :]
    # With no quoted firm in its sector, an estimate is hardly better than the plain mean.
    is_stranger = ~np.isin(sectors[len(quoted) :], sorted(set(quoted["sector"].dropna())))

    found: dict = {"ticker": traits.tickers[wanted], "sector": traits.sectors[wanted]}
    for name, bounds in (("beta", (-np.inf, np.inf)), ("systemic", (0, 1))):
        target = quoted[name].to_numpy(dtype=float)
        estimates, errors = ridge(known, target, others, penalties)
        plain = (target - target.mean()) * len(target) / (len(target) - 1)
        reach = np.where(is_stranger, max(_reach(errors), _reach(plain)), _reach(errors))
        estimates = np.clip(estimates, *bounds)
        ends = {f"{name}_low": estimates - reach, f"{name}_high": estimates + reach}
        found |= {name: estimates} | {key: np.clip(end, *bounds) for key, end in ends.items()}
    # The score is that of the systemic share, which came last.
    found["error"] = np.sqrt((errors**2).mean())
    found["error_ratio"] = errors @ errors / (plain @ plain or np.nan)

    sectorial, found["sectorial"] = quoted["sectorial"].to_numpy(float, na_value=np.nan), np.nan
    if (has := ~np.isnan(sectorial)).sum() >= LEAST_FIRMS:
        estimates, _ = ridge(known[has], sectorial[has], others, penalties)
        found["sectorial"] = np.clip(estimates, 0, 1 - found["systemic"])
    found["idiosyncratic"] = 1 - found["systemic"] - found["sectorial"]
    return found | {"quoted_firms": len(quoted), "linked_firms": int((rows >= 0).sum())}


def _design(
    traits: np.ndarray, sectors: np.ndarray, n_quoted: int
) -> tuple[np.ndarray, np.ndarray]:
    """A constant, sectors and standardised traits, with their penalties. The quoted come first."""
    columns, penalties = [np.ones(len(sectors))], [0]
    for name in sorted(set(sectors[:n_quoted].tolist()) - {None}):
        columns.append(sectors == name)
        penalties.append(_SECTOR_PENALTY)
    for trait in traits.T:
        seen = trait[:n_quoted][~np.isnan(trait[:n_quoted])]
        if len(seen) >= LEAST_FIRMS and np.ptp(seen):
            scores = np.nan_to_num((trait - seen.mean()) / seen.std())
            columns.append(np.clip(scores, -_WIDEST_TRAIT, _WIDEST_TRAIT))
            penalties.append(_TRAIT_PENALTY)
    return np.column_stack(columns), np.array(penalties, dtype=float)


def ridge(
    design: np.ndarray, target: np.ndarray, others: np.ndarray, penalties: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The estimates for `others`, and each row's error when it is left out of the fit."""
    solved = np.linalg.solve(design.T @ design + np.diag(penalties), design.T)
    slopes, leverages = solved @ target, (design * solved.T).sum(axis=1)
    return others @ slopes, (target - design @ slopes) / (1 - leverages)


def _reach(errors: np.ndarray) -> float:
    """Half of the interval: by Student's t, or by the errors' own quantile if that is wider."""
    by_t = scipy.special.stdtrit(len(errors) - 1, (1 + _LEVEL) / 2) * np.sqrt((errors**2).mean())
    return float(max(by_t, np.quantile(np.abs(errors), _LEVEL)))
