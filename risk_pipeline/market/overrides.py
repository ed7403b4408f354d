"""Applies the lines of overrides.csv to daily or monthly returns, before any screen sees them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import Period
from risk_pipeline.market.screening.rules import log_moves

HEADER = "date,ticker,action,value,reason"
# The verdict on a return that a line changed. One that a line keeps is `kept`.
OVERRIDDEN = "overridden"
_VERDICT_TYPES = {
    "date": "datetime64[us]",
    "ticker": "str",
    "reported": "float64",
    "used": "float64",
    "verdict": "str",
    "reason": "str",
}
# As long as the screen waits for a false price to be undone.
_LONGEST_FALSE_DAYS = 90
# What a return that a line adds takes from the stock's previous one.
_INHERITED = ["ticker", "name", "sector", "region", "country", "currency"]


@dataclass(frozen=True)
class Overridden:
    rows: pd.DataFrame  # with the columns `overridden` and `written_off`
    verdicts: pd.DataFrame  # one row for each return that a line rules on
    warnings: list[str]  # one for each line that has no effect


def daily_lines(lines: pd.DataFrame, monthly_tickers: Collection[str]) -> pd.DataFrame:
    """A line for a month rules on its days, unless the stock has monthly returns of its own."""
    is_month = lines["until"] > lines["date"]
    is_elsewhere = lines["ticker"].isin(monthly_tickers) & (lines["action"] != "write-off")
    found = lines[~(is_month & is_elsewhere)]
    for line in found[is_month[found.index] & found["value"].notna()].head(1).itertuples():
        raise InputError(f"{line.place}: {line.ticker} has daily returns, so name the day.")
    return found


def monthly_lines(
    lines: pd.DataFrame, daily_tickers: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The lines by month, and a warning for each that changes one day of a stock with both kinds.

    Nothing tells whether the monthly file shares that day's fault.
    """
    is_one_day = (lines["until"] == lines["date"]) & lines["ticker"].isin(daily_tickers)
    months = Period.MONTH.holding_each(lines["date"])
    by_month = lines.assign(date=months, until=months)
    changes_a_day = is_one_day & lines["action"].isin(["set", "drop"])
    # One line for a month is enough: the month's own, or else a write-off.
    ranked = by_month.assign(rank=is_one_day.astype(int) + (lines["action"] == "keep"))
    chosen = ranked[~changes_a_day].sort_values("rank", kind="stable")
    chosen = chosen[~(chosen.duplicated(["date", "ticker"]) & is_one_day[chosen.index])]
    settled = set(zip(chosen["date"], chosen["ticker"], strict=True))
    return chosen, [
        f"{line.place}: it changes a daily return, and not {line.ticker}'s in equities_monthly/. "
        f"To rule on that too, add a line dated {line.date:%Y-%m}."
        for line in by_month[changes_a_day].itertuples()
        if (line.date, line.ticker) not in settled
    ]


def overridden(rows: pd.DataFrame, lines: pd.DataFrame) -> Overridden:
    """`rows` are sorted by their first column, a date or a month, and have each line's ticker."""
    when = rows.columns[0]
    dates, values = rows[when].to_numpy(), rows["simple_return"].to_numpy(float, copy=True)
    places = rows.groupby("ticker", observed=True).indices
    is_ruled, added, verdicts, warnings = np.zeros(len(rows), bool), [], [], []
    ruled_by: dict[tuple[str, Any], str] = {}
    written_off: set[str] = set()
    for line in lines.sort_values("date", kind="stable").itertuples():
        own = places[line.ticker]
        covered = own[(dates[own] >= line.date) & (dates[own] <= line.until)]
        is_written_off = line.ticker in written_off
        if problem := _why_idle(line, dates[own[0]], dates[-1], len(covered), is_written_off):
            warnings.append(f"{line.place}: it has no effect, as {problem}.")
            continue
        reason = f"overrides.csv, {line.action}" + (f": {line.reason}" if line.reason else "")
        verdict = "kept" if line.action == "keep" else OVERRIDDEN
        reported = {pd.Timestamp(dates[row]): values[row] for row in covered}
        for day, value in (reported or {line.date: np.nan}).items():
            if (other := ruled_by.setdefault((line.ticker, day), line.place)) != line.place:
                raise InputError(f"{line.place}: {other} rules on the same return. Keep one.")
            used = value if line.action == "keep" else line.value
            verdicts.append((day, line.ticker, value, used, verdict, reason))
        is_ruled[covered] = True
        if line.action != "keep":
            values[covered] = line.value
        if not len(covered):
            previous = rows.iloc[own[dates[own] < line.date][-1:]].filter(_INHERITED)
            added.append(previous.assign(**{when: line.date}, simple_return=line.value))
        if line.action == "write-off":
            written_off.add(line.ticker)
            values[own[dates[own] > line.date]] = np.nan
    found = rows.assign(simple_return=values, overridden=is_ruled)[~np.isnan(values)]
    if added:
        flags = dict.fromkeys(found.select_dtypes(bool), True)
        found = pd.concat([found, pd.concat(added).assign(**flags)]).astype(found.dtypes)
        found = found.sort_values([when, "ticker"], kind="stable")
    found["written_off"] = found["ticker"].isin(written_off) & ~found["ticker"].duplicated("last")
    table = pd.DataFrame(verdicts, columns=list(_VERDICT_TYPES)).astype(_VERDICT_TYPES)
    return Overridden(found.reset_index(drop=True), table, warnings)


def ruled_closes(
    closes: pd.DataFrame, returns: pd.DataFrame, verdicts: pd.DataFrame | None
) -> pd.DataFrame:
    """Closes that agree with the overridden returns, so that a quantity is valued by them too.

    A stock's closes end at what a write-off or a total loss leaves. Those between two overridden
    returns that undo each other are false, and are put right. Any other close stands, as a lone
    override may be of a split.
    """
    lasts = returns.loc[returns["simple_return"] == -1, ["date", "ticker"]].assign(used=-1.0)
    if len(lasts):
        ends = returns.groupby("ticker", observed=True)["date"].max()
        lasts = lasts[lasts["date"].to_numpy() == ends[lasts["ticker"]].to_numpy()]
    if verdicts is not None:
        is_write_off = verdicts["reason"].str.startswith("overrides.csv, write-off")
        lasts = pd.concat([lasts, verdicts.loc[is_write_off, list(lasts)]])
        closes = _without_false_closes(closes, verdicts[~is_write_off].dropna(subset="reported"))
    if lasts.empty:
        return closes
    places = closes.groupby("ticker", observed=True).indices
    dates, is_priced = closes["date"].to_numpy(), closes["close"].notna().to_numpy()
    is_kept, added = np.ones(len(closes), bool), []
    for day, ticker, used in lasts.drop_duplicates("ticker").itertuples(index=False):
        own = places[ticker]
        is_kept[own[dates[own] >= day]] = False
        last = closes.iloc[own[(dates[own] < day) & is_priced[own]][-1:]]
        added.append(last.assign(date=day, close=last["close"] * (1 + used)))
    found = pd.concat([closes[is_kept], *added]).astype(closes.dtypes)
    return found.sort_values("date", kind="stable", ignore_index=True)


def _without_false_closes(closes: pd.DataFrame, verdicts: pd.DataFrame) -> pd.DataFrame:
    values = closes["close"].to_numpy(copy=True)
    errors = log_moves(verdicts["reported"]) - log_moves(verdicts["used"].fillna(0))
    for ticker, own in verdicts.assign(error=errors)[errors != 0].groupby("ticker"):
        days, sizes, at = list(own["date"]), list(own["error"]), 0
        while at + 1 < len(days):
            is_soon = (days[at + 1] - days[at]).days <= _LONGEST_FALSE_DAYS
            if is_undone := is_soon and abs(sizes[at] + sizes[at + 1]) <= abs(sizes[at]) / 4:
                between = closes["date"].between(days[at], days[at + 1], inclusive="left")
                values[between & (closes["ticker"] == ticker)] /= np.exp(sizes[at])
            at += 2 if is_undone else 1
    return closes.assign(close=values)


def _why_idle(line: Any, first: Any, last: Any, n_returns: int, is_written_off: bool) -> str | None:
    if is_written_off:
        return f"{line.ticker} is written off by then"
    if line.date > last:
        return f"the returns so far end on {pd.Timestamp(last):%Y-%m-%d}"
    if line.until < first:
        return f"the returns of {line.ticker} start on {pd.Timestamp(first):%Y-%m-%d}"
    if not n_returns and line.action in ("keep", "drop"):
        return f"{line.ticker} has no return on that date. The action set gives it one"
    return None


def override_line(when: str, ticker: str, action: str, value: float | None = None) -> str:
    """A line for overrides.csv, with the reason left for the user to add."""
    name = '"{}"'.format(ticker.replace('"', '""')) if {*ticker} & {",", '"'} else ticker
    return f"{when},{name},{action},{'' if value is None else format(value, '.4f')},"
