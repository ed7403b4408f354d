"""Users' days, weights and frames, checked and put in the shapes that the models take."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.periods import LONGEST_GAP_WEEKDAYS
from risk_pipeline.inputs.values.spellings import spellings
from risk_pipeline.inputs.values.text import clean, is_missing

Day = str | date
Weights: TypeAlias = Mapping[str, float] | pd.Series

LABELS = ("sector", "region", "country")
# A plain pct_change would lose the move across a missing price.
TO_RETURNS = f"prices.ffill(limit={LONGEST_GAP_WEEKDAYS}).pct_change().where(prices.notna())"
# A series with this many values, all positive and most above 0.5, is taken for prices.
_ENOUGH_TO_TELL_PRICES = 6


def as_date(day: Day) -> date:
    # ISO only: 03/04/2008 would have to be guessed at, and pandas takes 2010 for nanoseconds.
    if isinstance(day, str | date | np.datetime64):
        with suppress(ValueError, TypeError):
            return pd.Timestamp(date.fromisoformat(day) if isinstance(day, str) else day).date()
    raise InputError(f"{day!r} is not a date. Write it as YYYY-MM-DD.")


def holdings(weights: Weights) -> pd.DataFrame:
    given = pd.Series(weights)
    values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    tickers = given.index.astype(str)
    if tickers.has_duplicates:
        raise InputError(f"weights: {tickers[tickers.duplicated()][0]} appears twice. Keep one.")
    if not np.isfinite(values).all():
        raise InputError(f"weights: {tickers[~np.isfinite(values)][0]} needs a finite number.")
    if not values.any():
        raise InputError("weights: at least one must not be zero.")
    return pd.DataFrame({"ticker": tickers, "weight": values, "from": pd.NaT, "until": pd.NaT})


def tidy(frame: pd.DataFrame, name: str, value: str, firms: pd.DataFrame | None) -> pd.DataFrame:
    """Rows of date, ticker, `value` and labels, from a wide frame or a long one."""
    rows = _long(frame, name, value) if "ticker" in frame.columns else _wide(frame, name, value)
    numbers = pd.to_numeric(rows[value], errors="coerce").to_numpy(float, na_value=np.nan)
    _refuse(rows, ~np.isfinite(numbers), name, value, "is not a finite number. Set it to NaN")
    rows = rows.assign(**{value: numbers}, ticker=rows["ticker"].astype(str))
    _refuse(rows, rows.duplicated(["date", "ticker"]), name, value, "is a second value. Keep one")
    if rows.empty:
        raise InputError(f"{name} has no values.")
    rows = rows.sort_values(["date", "ticker"], ignore_index=True)
    return _labelled(rows, firms)


def tidy_returns(frame: pd.DataFrame, firms: pd.DataFrame | None) -> pd.DataFrame:
    rows = tidy(frame, "returns", "simple_return", firms)
    values = rows["simple_return"]
    problem = "is a loss of over 100%. Give simple returns as fractions, not in percent"
    _refuse(rows, values < -1, "returns", "simple_return", problem)
    moves = values[values != 0].groupby(rows["ticker"]).agg(["min", "median", "size"])
    high = (moves["min"] > 0) & (moves["median"] > 0.5)
    prices = moves.index[high & ((moves["size"] >= _ENOUGH_TO_TELL_PRICES) | high.all())]
    if len(prices):
        raise InputError(f"returns: those of {prices[0]} look like prices. Pass `{TO_RETURNS}`.")
    if "volume" in rows:
        rows["volume"] = pd.to_numeric(rows["volume"], errors="coerce").astype(float)
    # Stated returns hold no split, so the screen looks for none.
    return rows.assign(splits_known=True)


def require_spacing(days: pd.Series, most_days: int, frequency: str) -> None:
    """Returns over longer periods would pass for a larger risk."""
    usual = days.drop_duplicates().sort_values().diff().median()
    if usual > pd.Timedelta(days=most_days):
        raise InputError(f"returns must be {frequency}, but these are {usual.days} days apart.")


def _wide(frame: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    if "date" in frame.columns:
        frame = frame.set_index("date")
    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has several levels of columns. Select one field first.")
    values = frame.to_numpy()
    row, column = pd.notna(values).nonzero()
    return pd.DataFrame(
        {
            "date": as_days(frame.index, name)[row],
            "ticker": frame.columns[column],
            value: values[row, column],
        }
    )


def _long(frame: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    if "date" not in frame.columns and "month" in frame.columns:
        frame = frame.rename(columns={"month": "date"})
    if missing := [column for column in ("date", value) if column not in frame.columns]:
        raise InputError(f"{name} has a ticker column, so it also needs {' and '.join(missing)}.")
    if frame["ticker"].isna().any():
        raise InputError(f"{name} has a row with no ticker. Drop it.")
    kept = ["ticker", value, *frame.columns.intersection([*LABELS, "switch_ratio", "volume"])]
    return frame[kept].assign(date=as_days(pd.Index(frame["date"]), name)).dropna(subset=value)


def as_days(index: pd.Index, name: str) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    try:
        days = (
            None
            if pd.api.types.is_numeric_dtype(index)
            else pd.to_datetime(index, format="ISO8601")
        )
    except (ValueError, TypeError):
        days = None
    if days is None or days.hasnans:
        raise InputError(
            f"{name} needs a date for every row: a DatetimeIndex with a column per ticker, or "
            "`date` and `ticker` columns. Convert text dates with pandas.to_datetime."
        )
    return days.tz_localize(None).normalize()


def _labelled(rows: pd.DataFrame, firms: pd.DataFrame | None) -> pd.DataFrame:
    listed = pd.DataFrame() if firms is None else firms
    if "ticker" in listed.columns:
        listed = listed.set_index("ticker")
    listed = listed.set_axis(listed.index.astype(str)).reindex(columns=LABELS)
    if listed.index.has_duplicates:
        twice = listed.index[listed.index.duplicated()][0]
        raise InputError(f"firms: {twice} appears twice. Keep one row.")
    if firms is not None and not rows["ticker"].isin(listed.index).any():
        raise InputError("firms names none of the tickers. Give it a `ticker` column or index.")
    for label in LABELS:
        given = listed[label].astype("str")
        own = rows.get(label, pd.Series(None, rows.index)).astype("str")
        spelled = _spelled(label, given, own)
        fallback = rows["ticker"].map(given.map(spelled)).astype("str")
        rows[label] = (
            own.map(spelled).astype("str").groupby(rows["ticker"]).ffill().fillna(fallback)
        )
    return rows


def _spelled(label: str, listed: pd.Series, by_date: pd.Series) -> dict[str, str]:
    """As for files: "FINANCIALS" is "Financials", and a blank is no label."""
    seen = [(-1, text) for text in listed.dropna().unique()]
    seen += enumerate(by_date.dropna().unique())
    known = [
        (order, text)
        for order, text in seen
        if not is_missing(clean(text)) or (label, text) == ("region", "NA")
    ]
    spelled = spellings(label, [(order, clean(text)) for order, text in known])
    return {text: spelled[clean(text)] for _, text in known}


def _refuse(rows: pd.DataFrame, bad: pd.Series, name: str, value: str, problem: str) -> None:
    if bad.any():
        row = rows[np.asarray(bad)].iloc[0]
        raise InputError(
            f"{name}: {row[value]} for {row['ticker']} on {row['date'].date()} {problem}."
        )
