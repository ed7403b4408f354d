"""The standing backtest of the tail forecasts, as it stood at each month's end."""

from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from ..settings import TailSettings
from .cross_sections import RISKS, cross_sections

FEWEST_MONTHS = 12
SIGNIFICANCE = 0.05
# With thousands of returns even a harmless excess is significant, in one region or another.
TOLERATED_RATIO = 1.5
_TYPES = {
    "month": "datetime64[us]",
    "region": "str",
    "risk": "str",
    "forecast": "float64",
    **dict.fromkeys(["returns", "breaches"], "int64"),
    **dict.fromkeys(["window_months", "window_returns", "window_breaches"], "int64"),
    **dict.fromkeys(["breach_rate", "expected_rate", "p_value"], "float64"),
    "failing": "bool",
}


def tail_forecast_backtest(
    monthly_rows: pd.DataFrame,
    residual_rows: pd.DataFrame,
    forecast_rows: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
) -> Result:
    forecasts = {
        (made + pd.DateOffset(months=1), region, risk): value
        for risk in RISKS
        for made, region, value in forecast_rows[["month", "region", f"{risk}_var"]]
        .dropna()
        .itertuples(index=False)
    }
    expected = round(1 - settings.confidence, 12)
    records: dict[tuple[str, str], list[tuple[int, int, int]]] = {}
    rows: list[dict[str, Any]] = []
    for month, sections in cross_sections(monthly_rows, residual_rows):
        number = 12 * month.year + month.month
        for region, risk in ((region, risk) for region in sections for risk in RISKS):
            forecast, losses = forecasts.get((month, region, risk)), sections[region].losses(risk)
            if forecast is None or not len(losses):
                continue
            record = records.setdefault((region, risk), [])
            record.append((number, len(losses), int((losses > forecast).sum())))
            if month in months:
                window = [each for each in record if each[0] > number - settings.backtest_months]
                _, returns, breaches = np.transpose(window)
                key = {"month": month, "region": region, "risk": risk, "forecast": forecast}
                rows.append(key | verdict(breaches, returns, expected))
    table = pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
    reason = "needs returns this month, and a forecast made the month before"
    untested = months[~months.isin(table["month"])]
    return Result(table, [Exclusion(month, WHOLE_PARTITION, reason) for month in untested])


def verdict(breaches: np.ndarray, returns: np.ndarray, expected: float) -> dict[str, Any]:
    p_value, rate = too_many_breaches(breaches, returns, expected), breaches.sum() / returns.sum()
    return {
        "returns": returns[-1],
        "breaches": breaches[-1],
        "window_months": len(returns),
        "window_returns": returns.sum(),
        "window_breaches": breaches.sum(),
        "breach_rate": rate,
        "expected_rate": expected,
        "p_value": p_value,
        "failing": p_value < SIGNIFICANCE and rate > TOLERATED_RATIO * expected,
    }


def too_many_breaches(breaches: np.ndarray, returns: np.ndarray, expected: float) -> float:
    """The one-sided p-value of Student's t on each month's breaches less those expected.

    Stocks fall together, so a month is one trial however many it has. The variance is never
    taken below that of independent stocks.
    """
    from scipy.special import stdtr

    if len(breaches) < FEWEST_MONTHS:
        return np.nan
    surplus = breaches - expected * returns
    variance = max(surplus.var(ddof=1), expected * (1 - expected) * returns.mean())
    return float(stdtr(len(surplus) - 1, -surplus.mean() / np.sqrt(variance / len(surplus))))
