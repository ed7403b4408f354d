"""Each month's catastrophic and idiosyncratic value at risk, for all stocks and by region."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from ..settings import TailSettings, TailStudySettings
from .cross_sections import (
    ALL_REGIONS,
    CATASTROPHIC,
    IDIOSYNCRATIC,
    RISKS,
    CrossSection,
    cross_sections,
    largest_loss,
    recent,
)
from .intervals import MonthlyBootstrap
from .pareto import NoTailFit, TailFit
from .samples import MOST_POOLED_MONTHS, STANDARD, SampleFit, fit_sample

# The prefix of each fit's parameters, and the column of its value at risk.
FITS = {
    "catastrophic": "catastrophic_var",
    "idiosyncratic": "idiosyncratic_var",
    "in_sample": "idiosyncratic_var_in_sample",
    "matched": "matched_catastrophic_var",
}
_PARAMETERS = {"xi": "float64", "sigma": "float64", "threshold": "float64", "excesses": "Int64"}
_DETAILS = {
    "var_low": "float64",
    "var_high": "float64",
    "method": "str",
    "months": "Int64",
    "returns": "Int64",
    "unconfirmed": "bool",
}
# A figure is flagged if it would differ by more than this share without the unconfirmed moves.
_LEAST_EFFECT = 0.05
_TYPES = {
    "month": "datetime64[us]",
    "region": "str",
    "stocks": "int64",
    "idiosyncratic_stocks": "int64",
    **dict.fromkeys([*FITS.values(), "ratio", "high_leverage_share"], "float64"),
    "high_leverage": "bool",
    **{f"{fit}_{name}": kind for fit in FITS for name, kind in _PARAMETERS.items()},
    **{f"{risk}_{name}": kind for risk in RISKS for name, kind in _DETAILS.items()},
}


def idiosyncratic_var(
    monthly_rows: pd.DataFrame,
    residual_rows: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
) -> Result:
    """The tail fits of each month, from its own returns and residuals unless they are too few."""
    bootstrap = MonthlyBootstrap(settings.confidence, TailStudySettings.model_construct())
    stocks_by_month = dict(cross_sections(monthly_rows, residual_rows))
    rows: list[dict[str, Any]] = []
    exclusions: list[Exclusion] = []
    for month in months:
        if month not in stocks_by_month:
            exclusions.append(Exclusion(month, WHOLE_PARTITION, "no stock has a return this month"))
            continue
        for region in stocks_by_month[month]:
            members = recent(stocks_by_month, month, region, MOST_POOLED_MONTHS)
            try:
                row, gaps = _fit_region(members, settings, bootstrap)
            except NoTailFit as refusal:
                item = WHOLE_PARTITION if region == ALL_REGIONS else region
                exclusions.append(Exclusion(month, item, f"a tail fit {refusal}"))
                if region == ALL_REGIONS:
                    break
                continue
            rows.append({"month": month, "region": region, **row})
            exclusions.extend(Exclusion(month, region, gap) for gap in gaps)
    return Result(pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES), exclusions)


def differs(figure: float, without_unconfirmed: float) -> bool:
    """Whether a figure depends on the unconfirmed moves."""
    return bool(abs(figure - without_unconfirmed) > _LEAST_EFFECT * abs(without_unconfirmed))


def _fit_region(
    months: list[CrossSection], settings: TailSettings, bootstrap: MonthlyBootstrap
) -> tuple[dict[str, Any], list[str]]:
    """One row of the table, and the reasons for its NULLs. `months` run back from its own."""
    modelled = [stocks.having(IDIOSYNCRATIC) for stocks in months]
    row = {
        "stocks": len(months[0].ticker),
        "idiosyncratic_stocks": len(modelled[0].ticker),
        "high_leverage": False,
        "idiosyncratic_unconfirmed": False,
        **_headline(CATASTROPHIC, months, settings, bootstrap),
    }
    if not row["idiosyncratic_stocks"]:
        return row, ["no idiosyncratic VaR: no stock has an idiosyncratic return this month"]
    row["high_leverage_share"], row["high_leverage"] = months[0].high_leverage(settings)
    try:
        row |= _headline(IDIOSYNCRATIC, modelled, settings, bootstrap)
    except NoTailFit as refusal:
        return row, [f"no idiosyncratic VaR: a tail fit {refusal}"]
    pooled = [each for each in modelled[: row["idiosyncratic_months"]] if len(each.ticker)]
    row["high_leverage_share"], row["high_leverage"] = max(
        stocks.high_leverage(settings) for stocks in pooled
    )
    gaps = []
    for fit, risk, losses in [
        ("in_sample", IDIOSYNCRATIC, [-stocks.residual_in_sample for stocks in modelled]),
        ("matched", CATASTROPHIC, [-stocks.excess_return for stocks in modelled]),
    ]:
        try:
            row |= _fit_columns(fit, fit_sample(losses, settings, largest_loss(risk)).tail)
        except NoTailFit as refusal:
            gaps.append(f"no {FITS[fit]}: a tail fit {refusal}")
    divisor = row.get(FITS["matched"], np.nan)
    if divisor > 0:
        row["ratio"] = row["idiosyncratic_var"] / divisor
    elif divisor <= 0:
        gaps.append("no ratio: the catastrophic VaR of the same stocks is a gain")
    return row, gaps


def _headline(
    risk: str, months: list[CrossSection], settings: TailSettings, bootstrap: MonthlyBootstrap
) -> dict[str, Any]:
    """A fit with its interval, how it was made, and its flag."""

    def fitted(months: Iterable[CrossSection]) -> SampleFit:
        return fit_sample([stocks.losses(risk) for stocks in months], settings, largest_loss(risk))

    fit = fitted(months)
    unconfirmed = any(stocks.unconfirmed.any() for stocks in months[: fit.months])
    if unconfirmed:
        with suppress(NoTailFit):
            sure = fitted(stocks.where(~stocks.unconfirmed) for stocks in months)
            unconfirmed = differs(fit.tail.value_at_risk, sure.tail.value_at_risk)
    low, high = bootstrap.intervals(fit.tail, fit.returns, fit.method != STANDARD)[:, 0]
    details = (low, high, fit.method, fit.months, fit.returns, unconfirmed)
    names = (f"{risk}_{name}" for name in _DETAILS)
    return _fit_columns(risk, fit.tail) | dict(zip(names, details, strict=True))


def _fit_columns(fit: str, tail: TailFit) -> dict[str, Any]:
    return {FITS[fit]: tail.value_at_risk} | {
        f"{fit}_{name}": getattr(tail, name) for name in _PARAMETERS
    }
