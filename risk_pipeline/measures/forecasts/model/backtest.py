"""The rows of forecast_backtests: each realised loss, and the tests of the forecasts so far."""

import math
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import LONGEST_HOLIDAY_DAYS
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.market.market import Market
from risk_pipeline.market.membership import DAY
from ..settings import ForecastSettings
from . import statistics
from .book import GROSS, RECENT_DAYS, Coverage, member_weights
from .tables import with_weeks

FORECAST_COLUMNS = ("horizon_days", "value_at_risk", "expected_shortfall", "shortfall_threshold")
LONG_WINDOWS = 4
# Few exchanges trade on fewer than 240 days a year.
_FEWEST_DAYS_A_WEEK = 4.5
_WATCH_FACTOR = 10
# A loss is flagged when its unconfirmed moves add up to this share of its value at risk.
_FLAGGED_SHARE = 0.1


def weeks_read(settings: ForecastSettings) -> int:
    """How many weeks before its own a row may take forecasts from."""
    return weeks_holding(LONG_WINDOWS * settings.backtest_days + settings.long_horizon_days)


def weeks_holding(days: int) -> int:
    """Enough weeks for that many trading days."""
    return math.ceil(days / _FEWEST_DAYS_A_WEEK) + 1


def forecast_backtests(
    market: Market, forecasts: pd.DataFrame, weeks: pd.DatetimeIndex, settings: ForecastSettings
) -> Result:
    """`forecasts` holds the rows of risk_forecasts from `weeks_read` before the first week."""
    known = outcomes(market, forecasts, weeks[-1] + pd.Timedelta(days=6))
    rows = pd.DataFrame()
    if len(known):
        by_horizon = [judged(each, settings) for _, each in known.groupby("horizon_days")]
        rows = pd.concat(by_horizon).sort_values(["date", "horizon_days"])
        rows = rows[rows["week"].isin(weeks)].reset_index(drop=True)
    empty = weeks.difference(rows["week"]) if len(rows) else weeks
    reason = "no forecast's horizon ends in this week"
    return Result(rows, [Exclusion(week, WHOLE_PARTITION, reason) for week in empty])


def outcomes(market: Market, forecasts: pd.DataFrame, last: pd.Timestamp) -> pd.DataFrame:
    """Each forecast whose horizon has ended by `last`, with the loss as it was known then."""
    if forecasts.empty:
        return pd.DataFrame()
    forecasts = forecasts.sort_values(["date", "horizon_days"])
    made = forecasts["date"].to_numpy().astype(DAY)
    days = market.trading_days(made[0], last)
    ended, ends = horizon_ends(days, made, forecasts["horizon_days"].to_numpy())
    books = {day: _positions(market, day) for day in np.unique(made[ended])}
    losses = [
        _loss(market, day, end, *books[day])
        for day, end in zip(made[ended], days[ends], strict=True)
    ]
    return outcome_rows(forecasts[ended], days[ends], *np.reshape(losses, (-1, 2)).T)


def horizon_ends(
    days: np.ndarray, made: np.ndarray, horizons: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which forecasts end within those trading days, and where among them those end."""
    # Nothing is scored across a time when nothing was held.
    stretch = np.cumsum(np.diff(days, prepend=days[:1]).astype(int) > LONGEST_HOLIDAY_DAYS)
    starts = np.searchsorted(days, made)
    ends = starts + horizons
    ended = ends < len(days)
    ended[ended] = stretch[ends[ended]] == stretch[starts[ended]]
    return ended, ends[ended]


def outcome_rows(
    forecasts: pd.DataFrame, ends: np.ndarray, losses: np.ndarray, doubted: np.ndarray
) -> pd.DataFrame:
    """`doubted` is how much of each loss rests on unconfirmed or replaced returns."""
    rows = forecasts[list(FORECAST_COLUMNS)].assign(
        date=ends, forecast_date=forecasts["date"], realised_loss=losses
    )
    rows["flagged"] = doubted > _FLAGGED_SHARE * rows["value_at_risk"]
    return with_weeks(rows)


def _positions(market: Market, day: np.datetime64) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The held columns, their weights per 100 of those forecast, and which of them are forecast."""
    coverage = Coverage.of(market, day, market.history(day, RECENT_DAYS))
    weights = member_weights(market, day)
    weights = GROSS * weights / (np.abs(weights[coverage.covered]).sum() or 1)
    return market.calendar(day).columns, weights, coverage.covered


def _loss(
    market: Market,
    day: np.datetime64,
    end: np.datetime64,
    columns: np.ndarray,
    weights: np.ndarray,
    covered: np.ndarray,
) -> tuple[float, float]:
    """The loss, and how much of it rests on unconfirmed or replaced returns."""
    rows = market.rows_between(day + 1, end)
    span = rows.start, rows.stop, rows.stop - 1
    # A write-off often comes long after the last price, when no forecast covers the holding.
    counts = covered | (market.panel.returns[rows.start : rows.stop].take(columns, 1) == -1).any(0)
    if "overridden" in market.panel.evidence:
        counts |= market.panel.evidence["overridden"][rows.start : rows.stop, columns].any(axis=0)
    columns, weights = columns[counts], weights[counts]
    returns, _, unconfirmed = market.as_known(*span, columns)
    loss = (weights * (1 - np.prod(1 + returns, axis=0))).sum()
    doubted = np.abs(returns * weights)[unconfirmed].sum()
    if (removed := market.removed(*span, columns)) is not None:
        doubted += abs((weights * (1 - np.prod(1 + returns + removed, axis=0))).sum() - loss)
    # What rounding leaves of a perfect hedge would pass its value at risk of zero.
    return round(loss, 12), doubted


def judged(
    rows: pd.DataFrame, settings: ForecastSettings, since: pd.Timestamp | None = None
) -> pd.DataFrame:
    """One horizon's outcomes in date order, each with the backtest's result up to that day.

    Outcomes before `since` count in the tests, but get no row.
    """
    rows = _tested(rows, settings)
    rows = rows if since is None else rows[rows["date"] >= since]
    verdicts = [_verdict(row, settings) for row in rows.to_dict("records")]
    rows = rows.drop(columns=["shortfall_threshold", "too_many_p", "long_too_many_p"])
    return rows.assign(failing=[each.startswith("failing") for each in verdicts], verdict=verdicts)


def _tested(rows: pd.DataFrame, settings: ForecastSettings) -> pd.DataFrame:
    horizon, rate = int(rows["horizon_days"].iloc[0]), 1 - settings.confidence
    loss = rows["realised_loss"].to_numpy()
    breach = loss > rows["value_at_risk"].to_numpy()
    stops = np.arange(1, len(rows) + 1)
    oldest = rows["week"] - pd.Timedelta(weeks=weeks_read(settings))
    floor = np.minimum(rows["forecast_date"].searchsorted(oldest), stops - 1)
    starts = np.maximum(stops - settings.backtest_days, floor)
    long_starts = np.maximum(stops - LONG_WINDOWS * settings.backtest_days, floor)

    def total(values: np.ndarray, firsts: np.ndarray) -> np.ndarray:
        # Each slice by itself: differences of a running sum would depend on where it began.
        bounds = np.column_stack([firsts, stops]).ravel()
        return np.add.reduceat(np.append(values, 0), bounds)[::2] * (firsts < stops)

    days, breaches = stops - starts, total(breach, starts)
    long_days, long_breaches = stops - long_starts, total(breach, long_starts)
    shortfall = rows["expected_shortfall"].to_numpy()
    in_tail = (loss > rows["shortfall_threshold"].to_numpy()) & (shortfall > 0)
    tail_sum = total(np.divide(loss, shortfall, np.zeros(len(loss)), where=in_tail), starts)
    # Overlapping outcomes are dependent, so count only one in `horizon`, which is conservative.
    coverage = statistics.kupiec(breaches / horizon, days / horizon, rate)
    long_coverage = statistics.kupiec(long_breaches / horizon, long_days / horizon, rate)
    shortfall_z, shortfall_p = statistics.shortfall_test(
        tail_sum / horizon, days / horizon, 1 - settings.shortfall_confidence
    )
    light, independence = np.full(len(rows), None), np.full(len(rows), np.nan)
    if horizon == 1:
        zones = statistics.traffic_light(breaches, settings.backtest_days, rate)
        light = np.where((zones == "green") & (days < settings.backtest_days), light, zones)
        pairs = 2 * np.roll(breach, 1) + breach
        independence = statistics.christoffersen(*(total(pairs == k, starts + 1) for k in range(4)))
    return rows.assign(
        breach=breach,
        days=days,
        breaches=breaches,
        expected_breaches=days * rate,
        traffic_light=pd.array(light, dtype="str"),
        kupiec_p=statistics.p_value(coverage),
        christoffersen_p=statistics.p_value(independence),
        conditional_coverage_p=statistics.p_value(coverage + independence, degrees=2),
        shortfall_z=shortfall_z,
        shortfall_p=shortfall_p,
        long_days=long_days,
        long_breaches=long_breaches,
        long_kupiec_p=statistics.p_value(long_coverage),
        too_many_p=statistics.at_least(breaches / horizon, days / horizon, rate),
        long_too_many_p=statistics.at_least(long_breaches / horizon, long_days / horizon, rate),
    )


def _verdict(row: dict[Any, Any], settings: ForecastSettings) -> str:
    """Too many breaches are judged by the exact binomial: Kupiec's χ² is rough for so few."""
    rate = 1 - settings.confidence
    recent = _count(row["breaches"], row["days"], rate)
    long = _count(row["long_breaches"], row["long_days"], rate)
    light = row["traffic_light"]
    too_many = row["too_many_p"]
    if light in ("red", "yellow"):
        recent += f" ({light} zone)"
        too_many = min(too_many, 0 if light == "red" else settings.failing_p_value)
    times = 1 - row["shortfall_z"]
    findings = [
        (too_many, recent),
        (row["christoffersen_p"], "breaches come on consecutive days"),
        (row["shortfall_p"], f"tail losses sum to {times:.1f} times the forecast shortfall"),
    ]
    if row["long_breaches"] < rate * row["long_days"]:
        findings.append((row["long_kupiec_p"], f"risk is overstated, with {long}"))
    elif row["long_days"] > row["days"]:
        findings.append((row["long_too_many_p"], long))
    for word, factor in (("failing", 1), ("watch", _WATCH_FACTOR)):
        if reasons := [why for p, why in findings if p < factor * settings.failing_p_value]:
            return f"{word}: {'; '.join(reasons)}"
    return f"{'passing' if row['days'] == settings.backtest_days else 'too early'}: {recent}"


def _count(breaches: int, days: int, rate: float) -> str:
    return (
        f"{breaches} breach{'es' * (breaches != 1)} in {days:,} day{'s' * (days != 1)}, "
        f"against {days * rate:.1f} expected"
    )
