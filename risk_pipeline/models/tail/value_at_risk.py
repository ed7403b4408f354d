"""Each month's catastrophic and idiosyncratic value at risk, for all stocks and by region."""

from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.models.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.models.tail.cross_sections import ALL_REGIONS, CrossSection, cross_sections
from risk_pipeline.models.tail.parameters import TailSettings
from risk_pipeline.models.tail.pareto import NoTailFit, fit_tail

# The prefix of each fit's parameters, and the column of its value at risk.
FITS = {
    "catastrophic": "catastrophic_var",
    "idiosyncratic": "idiosyncratic_var",
    "in_sample": "idiosyncratic_var_in_sample",
    "matched": "matched_catastrophic_var",
}
_PARAMETERS = {"xi": "float64", "sigma": "float64", "threshold": "float64", "excesses": "Int64"}
_TYPES = {
    "month": "datetime64[us]",
    "region": "str",
    "stocks": "int64",
    "idiosyncratic_stocks": "int64",
    **dict.fromkeys([*FITS.values(), "ratio", "high_leverage_share"], "float64"),
    "high_leverage": "bool",
    **{f"{fit}_{name}": kind for fit in FITS for name, kind in _PARAMETERS.items()},
}


def idiosyncratic_var(
    monthly_rows: pd.DataFrame,
    residual_rows: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
) -> Result:
    """The tail fits of each month, from that month's returns and residuals alone."""
    stocks_by_month = dict(cross_sections(monthly_rows, residual_rows))
    rows: list[dict[str, Any]] = []
    exclusions: list[Exclusion] = []
    for month in months:
        if month not in stocks_by_month:
            exclusions.append(Exclusion(month, WHOLE_PARTITION, "no stock has a return this month"))
            continue
        for region, members in stocks_by_month[month].items():
            try:
                row, gaps = _fit_region(members, settings)
            except NoTailFit as refusal:
                item = WHOLE_PARTITION if region == ALL_REGIONS else region
                exclusions.append(Exclusion(month, item, f"a tail fit {refusal}"))
                if region == ALL_REGIONS:
                    break
                continue
            rows.append({"month": month, "region": region, **row})
            exclusions.extend(Exclusion(month, region, gap) for gap in gaps)
    return Result(pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES), exclusions)


def _fit_region(stocks: CrossSection, settings: TailSettings) -> tuple[dict[str, Any], list[str]]:
    """One row of the table, and the reasons for its NULLs."""
    returns, residual, in_sample, _ = stocks
    modelled = ~np.isnan(residual)
    row = {
        "stocks": len(returns),
        "idiosyncratic_stocks": int(modelled.sum()),
        "high_leverage": False,
        **_fit_columns("catastrophic", returns, settings),
    }
    if not modelled.any():
        return row, ["no idiosyncratic VaR: no stock has an idiosyncratic return this month"]
    row["high_leverage_share"], row["high_leverage"] = stocks.high_leverage(settings)
    try:
        row |= _fit_columns("idiosyncratic", residual[modelled], settings)
    except NoTailFit as refusal:
        return row, [f"no idiosyncratic VaR: a tail fit {refusal}"]
    gaps = []
    for fit, values in [("in_sample", in_sample), ("matched", returns)]:
        try:
            row |= _fit_columns(fit, values[modelled], settings)
        except NoTailFit as refusal:
            gaps.append(f"no {FITS[fit]}: a tail fit {refusal}")
    divisor = row.get(FITS["matched"], np.nan)
    if divisor > 0:
        row["ratio"] = row["idiosyncratic_var"] / divisor
    elif divisor <= 0:
        gaps.append("no ratio: the catastrophic VaR of the same stocks is a gain")
    return row, gaps


def _fit_columns(fit: str, returns: np.ndarray, settings: TailSettings) -> dict[str, Any]:
    names = [FITS[fit], *(f"{fit}_{name}" for name in _PARAMETERS)]
    return dict(zip(names, astuple(fit_tail(-returns, settings)), strict=True))
