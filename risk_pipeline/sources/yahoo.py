"""Adjusted closing prices from Yahoo, through yfinance. One ticker's failure stops no other."""

import io
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from importlib import import_module
from itertools import count
from types import ModuleType

import numpy as np
import pandas as pd

from risk_pipeline.inputs.values.text import listed
from risk_pipeline.operation_settings import Source
from risk_pipeline.sources.attempts import (
    Download,
    PullError,
    TransientError,
    attempts,
    how_to_replace,
)

_COLUMNS = ["date", "ticker", "adj_close"]
_REQUEST_SECONDS = 10  # yfinance's own default
_RATE_LIMITED = "Yahoo's rate limit was reached"
_NO_PRICES = "Yahoo gave no prices, as for a delisted or mistyped symbol or with no connection"

Prices = dict[str, pd.Series]  # by ticker, each by day


def prices(source: Source, stored: bytes | None, today: date, *, replace: bool) -> Download:
    """Yahoo's prices, plus the stored ones of every ticker and day that Yahoo no longer gives.

    With `replace`, stored prices are kept only for listed tickers whose request failed, since a
    rate limit does not mean that the data was withdrawn.
    """
    fresh, failed = _download(source, today)
    if not fresh:
        raise PullError(f"{next(iter(failed.values()))}.")
    kept: Prices = {}
    if stored and not replace:
        kept = _stored(source, stored)
    elif stored:
        with suppress(PullError):
            kept = {
                ticker: old for ticker, old in _stored(source, stored).items() if ticker in failed
            }
    for ticker, new in fresh.items():
        old = kept.get(ticker)
        if old is None:
            kept[ticker] = new
        elif new.index[-1] < old.index[-1] or old.index.intersection(new.index).empty:
            failed[ticker] = "Yahoo's history ends before the stored one, or shares no day with it"
        else:
            kept[ticker] = _spliced(old, new)
    gaps = tuple(
        f"{listed([ticker for ticker in failed if failed[ticker] == reason])}: {reason}. "
        "Any stored prices are kept."
        for reason in dict.fromkeys(failed.values())
    )
    rows = pd.concat(kept, names=["ticker", "date"]).rename("adj_close").sort_index().reset_index()
    return Download(rows[_COLUMNS].to_csv(index=False, lineterminator="\n").encode(), gaps)


def library() -> ModuleType:
    try:
        return import_module("yfinance")
    except ImportError:
        raise PullError(
            'yfinance is not installed. Run pip install "risk-pipeline[yahoo]".'
        ) from None


def _download(source: Source, today: date) -> tuple[Prices, dict[str, str]]:
    """The prices, and why each of the other tickers has none."""
    yfinance = library()
    fresh: Prices = {}
    failed: dict[str, str] = {}
    deadline = time.monotonic() + source.timeout_seconds

    # yfinance remembers even a bad answer, and asks again only if an argument differs.
    waits = count(_REQUEST_SECONDS)

    def fetch_the_missing() -> None:
        seconds = next(waits)
        waiting = [ticker for ticker in source.tickers if ticker not in fresh]
        for at, ticker in enumerate(waiting):
            if time.monotonic() > deadline:
                failed.update(
                    dict.fromkeys(waiting[at:], "There was no time left (timeout_seconds)")
                )
                return
            closes, complaints = _closes(yfinance, ticker, source.start, today, seconds)
            if len(closes):
                fresh[ticker] = closes
                failed.pop(ticker, None)
            elif "YFRateLimitError" in complaints:
                # More requests would only prolong the block.
                failed.update(dict.fromkeys(waiting[at:], _RATE_LIMITED))
                break
            else:
                failed[ticker] = _NO_PRICES
        if failed:
            raise TransientError

    with suppress(TransientError):
        attempts(source)(fetch_the_missing)
    return fresh, failed


def _closes(
    yfinance: ModuleType, ticker: str, start: date | None, today: date, seconds: int
) -> tuple[pd.Series, str]:
    # The end is exclusive, which leaves out today's unfinished price.
    span = {"start": str(start)} if start else {"period": "max"}
    with _complaints() as complaints:
        table = yfinance.download(
            [ticker],
            **span,
            end=str(today),
            auto_adjust=False,
            ignore_tz=False,
            threads=False,
            progress=False,
            timeout=seconds,
        )
    if table is None or ("Adj Close", ticker) not in table:
        return pd.Series(), " ".join(complaints)
    closes = table["Adj Close", ticker].astype(float)
    # East of an exchange, our yesterday may be its today.
    days = pd.DatetimeIndex(closes.index)
    closes = closes.set_axis(days.tz_localize(None))[days.date < _now().astimezone(days.tz).date()]
    closes = closes[np.isfinite(closes) & (closes > 0)]
    return closes[~closes.index.duplicated(keep="last")].sort_index(), " ".join(complaints)


def _now() -> datetime:
    return datetime.now(UTC)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect yfinance's log lines. `download` reports a failed ticker only there, and never
    raises.
    """
    lines: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        lines.append(record.getMessage())
        return False

    log = logging.getLogger("yfinance")
    log.addFilter(collect)
    try:
        yield lines
    finally:
        log.removeFilter(collect)


def _stored(source: Source, csv: bytes) -> Prices:
    try:
        rows = pd.read_csv(io.BytesIO(csv), dtype=str, keep_default_na=False)[_COLUMNS]
        rows["adj_close"] = rows["adj_close"].map(float)  # Exact, so that it is written back alike.
        rows.index = pd.DatetimeIndex(pd.to_datetime(rows["date"], format="%Y-%m-%d"))
    except (ValueError, KeyError):
        raise PullError(
            f"The file is not as a pull wrote it. Move it, or {how_to_replace(source)}."
        ) from None
    return {str(ticker): own["adj_close"].sort_index() for ticker, own in rows.groupby("ticker")}


def _spliced(old: pd.Series, new: pd.Series) -> pd.Series:
    """Days that only the old history has, at the new one's scale.

    Each dividend rescales all earlier prices, so a stored price takes the factor of the next day
    that both histories have.
    """
    factors = (new / old).bfill().ffill()
    # Yahoo's prices have single precision, and more digits would claim more than is known.
    return new.combine_first((old * factors).astype("float32").astype(float).dropna())
