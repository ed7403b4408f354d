"""Why a month's values at risk and forecasts differ from the month before's."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from ..settings import TailSettings
from .cross_sections import RISKS, CrossSection, cross_sections, largest_loss, recent
from .forecasts import NoForecast, Past, pasts_by_month
from .pareto import NoTailFit
from .samples import MOST_POOLED_MONTHS, fit_sample

_MONTH = pd.DateOffset(months=1)
_TYPES = {
    **dict.fromkeys(["month", "date"], "datetime64[us]"),
    **dict.fromkeys(["figure", "item"], "str"),
    **dict.fromkeys(["previous", "value", "new_data", "old_data", "members"], "float64"),
}


def tail_changes(
    monthly_rows: pd.DataFrame,
    residual_rows: pd.DataFrame,
    screened_rows: pd.DataFrame,
    forecast_rows: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
) -> Result:
    sections = dict(cross_sections(monthly_rows, residual_rows))
    rows: list[dict[str, Any]] = []
    forecasts = forecast_rows.set_index(["month", "region"]).to_dict("index")
    for month, pasts in pasts_by_month(sections, screened_rows, settings):
        for region in sections[month] if month in months else ():
            stocks = recent(sections, month, region, MOST_POOLED_MONTHS + 1)
            made = [forecasts.get((each, region), {}) for each in (month - _MONTH, month)]
            for risk in RISKS:
                having = [each.having(risk) for each in stocks]
                key = {"month": month, "date": month, "item": region}
                with suppress(NoTailFit):
                    rows.append(key | {"figure": f"{risk}_var"} | _split(having, risk, settings))
                figures = [each.get(f"{risk}_var", np.nan) for each in made]
                if pd.notna(figures).all():
                    parts = _split_forecast(pasts[region][risk], month, having, *figures)
                    rows.append(key | {"figure": f"{risk}_forecast"} | parts)
    table = pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
    reason = "needs a value at risk in this month and the one before"
    unsplit = months[~months.isin(table["month"])]
    return Result(table, [Exclusion(month, WHOLE_PARTITION, reason) for month in unsplit])


def _split_forecast(
    past: Past, month: pd.Timestamp, stocks: list[CrossSection], previous: float, value: float
) -> dict[str, float]:
    """Three steps: the new month of the stocks that stayed, the new stocks, the oldest month
    leaving.
    """
    with_oldest = stayed = past.forecast(month, extra_months=1)[0]
    joined = ~stocks[0].among(set(stocks[1].ticker))
    if joined.any():
        try:
            with past.supposing(month, stocks[0].where(~joined)):
                stayed = past.forecast(month, extra_months=1)[0]
        except NoForecast:
            stayed = previous
    return {
        "previous": previous,
        "value": value,
        "new_data": stayed - previous,
        "old_data": value - with_oldest,
        "members": with_oldest - stayed,
    }


def _split(stocks: list[CrossSection], risk: str, settings: TailSettings) -> dict[str, float]:
    """`stocks` are the month's, then earlier months'. New and old data use the stocks
    that stayed.
    """
    losses = [each.losses(risk) for each in stocks]
    now, before = (fit_sample(losses[start:], settings, largest_loss(risk)) for start in (0, 1))
    previous, value = before.tail.value_at_risk, now.tail.value_at_risk
    movers = set(stocks[0].ticker) ^ set(stocks[1].ticker)
    if movers:
        losses = [each.where(~each.among(movers)).losses(risk) for each in stocks]

    def fitted(months: list[np.ndarray]) -> float:
        return fit_sample(months, settings, largest_loss(risk)).tail.value_at_risk

    try:
        start, end = (fitted(losses[1:]), fitted(losses)) if movers else (previous, value)
        # A pooled fit first takes the new month in, and then lets the oldest go.
        middle = fitted([np.concatenate(losses[: before.months + 1])]) if now.months > 1 else end
    except NoTailFit:
        start = middle = end = 0.0  # Too few stayed: the figure is about other stocks.
    return {
        "previous": previous,
        "value": value,
        "new_data": middle - start,
        "old_data": end - middle,
        "members": (value - end) - (previous - start),
    }
