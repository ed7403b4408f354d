"""Months compounded from daily returns."""

import numpy as np
import pandas as pd

from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS, LONGEST_HOLIDAY_DAYS, Period
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion
from risk_pipeline.market.panel import EVIDENCE, ReturnPanel
from risk_pipeline.market.screening.findings import REPLACING, traded_moves, verdicts
from ..settings import TailSettings
from .screen import FALSE_DAYS, UNCONFIRMED, Finding, log_growth

LABELS = ["sector", "region", "country"]
_KEYS = ["month", "ticker"]
# Holidays can close a market on a month's last two weekdays.
_CLOSING_WEEKDAYS = 3
# If this many stocks miss exactly the same days, their market was closed, whatever their labels.
_SMALLEST_MARKET = 3
_NEGLIGIBLE = 0.001
# The monthly screen hardly doubts a month whose days all have smaller log returns.
_SMALLEST_DOUBTED_DAY = 0.15


def compound(
    daily: pd.DataFrame, settings: TailSettings, exclusions: list[Exclusion]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Π(1 + r) − 1. A stock delisted within a month keeps its loss, if the month itself is
    complete.
    """
    evidence = daily.columns.intersection(EVIDENCE)
    daily = daily.reindex(columns=["date", "ticker", "simple_return", *LABELS, *evidence])
    daily = daily.sort_values("date", kind="stable", ignore_index=True)
    daily["month"] = Period.MONTH.holding_each(daily["date"])
    rows = daily.groupby(_KEYS, observed=True)[LABELS].last().join(_moves(daily))
    rows = rows[~rows.index.isin(_incomplete_months(daily, exclusions), level="month")]
    rows = rows[~rows.index.isin(_resumptions(daily, exclusions))]
    rows, findings = _screen_days(rows, daily, settings) if settings.screen else (rows, [])
    return rows.reset_index(), findings


def _moves(daily: pd.DataFrame) -> pd.DataFrame:
    returns = daily["simple_return"]
    days = daily[_KEYS].assign(growth=1 + returns, size=np.abs(log_growth(returns)))
    by_stock = days.groupby(_KEYS, observed=True)
    return pd.DataFrame(
        {"simple_return": by_stock["growth"].prod() - 1, "largest_day": by_stock["size"].max()}
    )


def _screen_days(
    rows: pd.DataFrame, daily: pd.DataFrame, settings: TailSettings
) -> tuple[pd.DataFrame, list[Finding]]:
    """Each month from its days as the daily screen saw them at that month's end."""
    panel = ReturnPanel.of(daily)
    found = verdicts(panel)
    found["month"] = Period.MONTH.holding_each(found["date"])
    found["known"] = Period.MONTH.holding_each(found["known_from"])
    found = found.drop_duplicates(["date", "ticker", "known"], keep="last")
    found = found[_index(found).isin(rows.index)]
    if not settings.screen_splits:
        found["verdict"] = found["verdict"].replace("split", UNCONFIRMED)
    in_time = found[found["known"] == found["month"]]
    doubted = in_time[in_time["verdict"] == UNCONFIRMED]
    rows = rows.assign(unconfirmed=rows.index.isin(_index(doubted)), vouched=_vouched(rows, panel))

    findings = []
    replaced = in_time[in_time["verdict"].isin(REPLACING)]
    if len(replaced):
        days = daily[_index(daily).isin(_index(replaced))]
        used = replaced.set_index(["date", "ticker"])["used"].fillna(0)
        used = used.reindex(_index(days, ["date", "ticker"])).set_axis(days.index)
        mended = _moves(days.assign(simple_return=used.fillna(days["simple_return"])))
        reported = rows.loc[mended.index, "simple_return"]
        rows.loc[mended.index, mended.columns] = mended
        for (month, ticker), verdict in replaced.groupby(_KEYS):
            before, after = reported[month, ticker], mended["simple_return"][month, ticker]
            # A spike that came and went within the month leaves its return as it was.
            if abs(after - before) > _NEGLIGIBLE:
                why = _why(verdict)
                findings.append(Finding(month, ticker, month, before, after, FALSE_DAYS, why))
    for (month, ticker), verdict in doubted.groupby(_KEYS):
        value = rows.loc[(month, ticker), "simple_return"]
        findings.append(Finding(month, ticker, month, value, value, UNCONFIRMED, _why(verdict)))
    late = found[(found["known"] > found["month"]) & found["verdict"].isin(REPLACING)]
    for (month, ticker), verdict in late.groupby(_KEYS):
        first = verdict[verdict["known"] == verdict["known"].min()]
        known, value = first["known"].iloc[0], rows.loc[(month, ticker), "simple_return"]
        findings.append(Finding(known, ticker, month, value, np.nan, FALSE_DAYS, _why(first)))
    return rows, findings


def _vouched(rows: pd.DataFrame, panel: ReturnPanel) -> np.ndarray:
    """Whether the user, or the day's own evidence, stands behind each month's largest move."""
    is_real = traded_moves(panel, _SMALLEST_DOUBTED_DAY) | panel.evidence.get("overridden", False)
    row, column = is_real.nonzero()
    days = pd.DataFrame(
        {
            "month": Period.MONTH.holding_each(pd.Series(panel.dates[row], dtype="datetime64[us]")),
            "ticker": np.array(panel.tickers, object)[column],
            "simple_return": panel.returns[row, column],
        }
    )
    return (_moves(days)["largest_day"].reindex(rows.index) >= rows["largest_day"]).to_numpy()


def _index(rows: pd.DataFrame, columns: list[str] = _KEYS) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[columns])


def _why(found: pd.DataFrame) -> str:
    """The reason for the largest of a month's doubted days."""
    worst = found.iloc[np.abs(log_growth(found["reported"])).argmax()]
    return f"{worst['reported']:+.0%} on {worst['date']:%Y-%m-%d}, {worst['reason']}"


def _incomplete_months(daily: pd.DataFrame, exclusions: list[Exclusion]) -> list[pd.Timestamp]:
    spans = daily.groupby("month")["date"].agg(["min", "max"])
    next_months = spans.index.to_numpy().astype("datetime64[M]") + 1
    closing = np.busday_offset(
        next_months.astype("datetime64[D]"), -_CLOSING_WEEKDAYS, roll="forward"
    )
    # Only a later reopening distinguishes a closed market from a file that stops early. Looking
    # ahead for it changes no return.
    reopens = (spans["min"].shift(-1) - spans["max"]).dt.days - 1 <= LONGEST_HOLIDAY_DAYS
    reasons = {
        month: f"daily returns stop on {last:%Y-%m-%d}, before the month's last three weekdays"
        for month, last in spans["max"][(spans["max"].to_numpy() < closing) & ~reopens].items()
    }
    first_month, first_day = spans.index[0], spans["min"].iloc[0]
    if np.busday_count(first_month.date(), first_day.date()) > LONGEST_GAP_WEEKDAYS:
        reason = f"daily returns start on {first_day:%Y-%m-%d}, after the month's first week"
        reasons.setdefault(first_month, reason)
    exclusions.extend(Exclusion(month, WHOLE_PARTITION, why) for month, why in reasons.items())
    return list(reasons)


def _resumptions(daily: pd.DataFrame, exclusions: list[Exclusion]) -> pd.MultiIndex:
    """The months in which a stock resumes after a suspension. Without that move they would look
    calm.
    """
    previous = daily.groupby("ticker", observed=True)["date"].shift().fillna(daily["date"])
    weekdays = np.busday_count(
        *(days.to_numpy("datetime64[D]") for days in (previous, daily["date"]))
    )
    # A total loss, or the user's own figure, is the whole move over the gap.
    is_known = (daily["simple_return"] == -1) | daily.get("overridden", False)
    gaps = daily.assign(previous=previous)[(weekdays - 1 > LONGEST_GAP_WEEKDAYS) & ~is_known]
    resumed = gaps.drop(index=_holiday_gaps(gaps, daily)).drop_duplicates(_KEYS)
    exclusions.extend(
        Exclusion(month, ticker, f"its move over a gap before {day:%Y-%m-%d} is unknown")
        for month, ticker, day in resumed[[*_KEYS, "date"]].itertuples(index=False)
    )
    return _index(resumed)


def _holiday_gaps(gaps: pd.DataFrame, daily: pd.DataFrame) -> list[int]:
    """The gaps in which the stock's whole market was shut, so that its next return spans them."""
    short = gaps[(gaps["date"] - gaps["previous"]).dt.days - 1 <= LONGEST_HOLIDAY_DAYS]
    closed: list[int] = []
    for (previous, day), stocks in short.groupby(["previous", "date"]):
        if len(stocks) >= _SMALLEST_MARKET:
            closed.extend(stocks.index)
        elif len(stocks) > 1:
            dates = daily["date"]
            trading = daily.iloc[dates.searchsorted(previous, "right") : dates.searchsorted(day)]
            closed.extend(stocks.index[~_markets(stocks).isin(_markets(trading))])
    return closed


def _markets(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[["region", "country"]].astype(object).fillna(""))
