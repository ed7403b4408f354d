"""Next month's value at risk: past losses, rescaled to today's spread across stocks.

A month's spread is its stocks' 90% quantile less their 10% quantile, and is smoothed over time.
Each past loss is divided by the smoothed spread of the month before it. The forecast is a high
quantile of those, pooled, times today's smoothed spread. The constants were chosen on simulated
markets, before any real one was tried.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from ..settings import SMOOTHED_MONTHS, TailSettings
from .cross_sections import (
    ALL_REGIONS,
    CATASTROPHIC,
    IDIOSYNCRATIC,
    RISKS,
    CrossSection,
    Sections,
    cross_sections,
)
from .value_at_risk import differs

_FEWEST_STOCKS, _FEWEST_MONTHS = 10, 12
# The pool must be large enough for this many of its losses to lie beyond the quantile.
_FEWEST_BEYOND = 2
# Stocks crash together, and a sample of T months often holds no crash. So the tail probability is
# multiplied by T/(T + this). Idiosyncratic losses need no such allowance.
_UNSEEN_MONTHS = {CATASTROPHIC: 12, IDIOSYNCRATIC: 0}
# The cap on a forecast. After a surge among few stocks, the spread alone could give over 100%.
_WHOLE_VALUE = 1.0
_TYPES = {
    "month": "datetime64[us]",
    "region": "str",
    **{f"{risk}_var": "float64" for risk in RISKS},
    **{f"{risk}_months": "Int64" for risk in RISKS},
    "unconfirmed": "bool",
}


class NoForecast(Exception):
    """The message says what a forecast needs."""


class Past:
    """One region's losses of one kind, by the month's number."""

    def __init__(self, risk: str, settings: TailSettings) -> None:
        self._risk, self._settings = risk, settings
        self._losses: dict[int, np.ndarray] = {}
        self._spreads: dict[int, float] = {}

    def record(self, month: pd.Timestamp, stocks: CrossSection) -> None:
        losses = self._losses[_number(month)] = stocks.losses(self._risk)
        spread = np.ptp(np.quantile(losses, [0.1, 0.9])) if len(losses) >= _FEWEST_STOCKS else 0
        self._spreads[_number(month)] = spread

    @contextmanager
    def supposing(self, month: pd.Timestamp, stocks: CrossSection) -> Iterator[None]:
        """Temporarily replace the month's stocks with `stocks`."""
        number = _number(month)
        real = self._losses[number], self._spreads[number]
        self.record(month, stocks)
        try:
            yield
        finally:
            self._losses[number], self._spreads[number] = real

    def forecast(self, made: pd.Timestamp, extra_months: int = 0) -> tuple[float, int]:
        """The forecast for the month after `made`, and the number of months pooled."""
        month, length = _number(made), self._settings.forecast_window_months + extra_months
        if not self._spreads[month]:
            raise NoForecast(
                f"needs {_FEWEST_STOCKS} stocks whose returns differ, "
                f"has {len(self._losses[month])} stocks"
            )
        months = range(month - length + 1, month + 1)
        *before, today = self._smoothed_spreads(range(months[0] - 1, month + 1))
        scaled = [
            self._losses[each] / spread
            for each, spread in zip(months, before, strict=True)
            if spread and self._spreads.get(each)
        ]
        count, beyond = sum(map(len, scaled)), 1 - self._settings.confidence
        needed = round(_FEWEST_BEYOND / beyond)
        if len(scaled) < _FEWEST_MONTHS or count < needed:
            raise NoForecast(
                f"needs {_FEWEST_MONTHS} months after the first and {needed} returns in them, "
                f"has {len(scaled)} and {count}"
            )
        beyond *= len(scaled) / (len(scaled) + _UNSEEN_MONTHS[self._risk])
        # At Weibull's position p·(n + 1), a new draw passes the quantile with chance 1 − p.
        quantile = np.quantile(np.concatenate(scaled), 1 - beyond, method="weibull")
        return min(quantile * today, _WHOLE_VALUE), len(scaled)

    def _smoothed_spreads(self, months: range) -> np.ndarray:
        """Weighted means of the last year's spreads; 0 where it has none."""
        span = range(months[0] - SMOOTHED_MONTHS + 1, months[-1] + 1)
        spreads = np.array([self._spreads.get(month, 0.0) for month in span])
        weights = (1 - self._settings.forecast_smoothing) ** np.arange(SMOOTHED_MONTHS)
        sums, totals = (np.convolve(each, weights, "valid") for each in (spreads, spreads > 0))
        return np.divide(sums, totals, out=np.zeros(len(sums)), where=totals > 0)


def pasts_by_month(
    sections: Sections, screened_rows: pd.DataFrame, settings: TailSettings
) -> Iterator[tuple[pd.Timestamp, dict[str, dict[str, Past]]]]:
    """At each month's end: the past by region and risk, less the returns then known to be false."""
    undone = screened_rows[screened_rows["return_month"] < screened_rows["month"]]
    pending = sorted(undone[["month", "return_month", "ticker"]].itertuples(index=False))[::-1]
    pasts: dict[str, dict[str, Past]] = {}
    known = dict(sections)

    def record(month: pd.Timestamp) -> None:
        for region, stocks in known[month].items():
            found = pasts.setdefault(region, {risk: Past(risk, settings) for risk in RISKS})
            for past in found.values():
                past.record(month, stocks)

    for month in sections:
        record(month)
        while pending and pending[-1].month <= month:
            _, earlier, ticker = pending.pop()
            if earlier in known:
                known[earlier] = {
                    region: stocks.where(stocks.ticker != ticker)
                    for region, stocks in known[earlier].items()
                }
                record(earlier)
        yield month, pasts


def tail_forecasts(
    monthly_rows: pd.DataFrame,
    residual_rows: pd.DataFrame,
    screened_rows: pd.DataFrame,
    months: pd.DatetimeIndex,
    settings: TailSettings,
) -> Result:
    sections = dict(cross_sections(monthly_rows, residual_rows))
    rows: list[dict[str, Any]] = []
    exclusions = [
        Exclusion(month, WHOLE_PARTITION, "no stock has a return this month")
        for month in months[~months.isin(list(sections))]
    ]
    for month, pasts in pasts_by_month(sections, screened_rows, settings):
        for region, stocks in sections[month].items() if month in months else ():
            row, reasons = _forecast_region(pasts[region], month, stocks)
            if row:
                rows.append({"month": month, "region": region, **row})
            item = region if row or region != ALL_REGIONS else WHOLE_PARTITION
            exclusions.extend(Exclusion(month, item, reason) for reason in reasons)
            if item == WHOLE_PARTITION:
                break
    return Result(pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES), exclusions)


def _forecast_region(
    pasts: dict[str, Past], month: pd.Timestamp, stocks: CrossSection
) -> tuple[dict[str, Any], list[str]]:
    """One row of the table, and the reasons for its NULLs or for there being none."""
    row: dict[str, Any] = {"unconfirmed": False}
    for risk, past in pasts.items():
        try:
            row[f"{risk}_var"], row[f"{risk}_months"] = past.forecast(month)
        except NoForecast as refusal:
            if risk == CATASTROPHIC:
                return {}, [f"a forecast {refusal}"]
            return row, [f"an idiosyncratic forecast, from idiosyncratic returns, {refusal}"]
        if stocks.unconfirmed.any():
            try:
                with past.supposing(month, stocks.where(~stocks.unconfirmed)):
                    row["unconfirmed"] |= differs(row[f"{risk}_var"], past.forecast(month)[0])
            except NoForecast:
                row["unconfirmed"] = True
    return row, []


def _number(month: pd.Timestamp) -> int:
    return 12 * month.year + month.month
