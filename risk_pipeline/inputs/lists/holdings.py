"""firms.csv, portfolio.csv and credit_positions.csv as frames."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.lists.amounts import (
    money_of,
    notionals_of,
    refuse_unread_side,
    weights_of,
)
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.series.labels import ATTRIBUTES
from risk_pipeline.inputs.values.profiles import make_profile
from risk_pipeline.inputs.values.spellings import spellings
from risk_pipeline.inputs.values.text import is_missing, key, listed, shown, ticker_key
from risk_pipeline.inputs.values.vocabulary import unit_in

_LINKS = {
    "cds_ticker": "cdsticker cds cdscode cdssymbol cdsname cdsid creditticker markitticker",
    "equity_ticker": "equityticker stockticker equity stock equitysymbol stocksymbol shareticker "
    "equitycode stockcode",
}
# A column called "cds" or "equity" may as well hold flags or amounts.
_NO_TICKER = r"(?i)|[01ynx]|yes|no|true|false|-?[\d,]*\.\d+(e0)?"
FIRM_COLUMNS = dict.fromkeys(ATTRIBUTES, "") | _LINKS
PORTFOLIO_COLUMNS = {
    "weight": "weight weights portfolioweight wgt wt w gewicht gewichtung poids peso allocation "
    "exposure marketvalue value amount",
    "from": "from start startdate fromdate datefrom validfrom since begin entry entrydate von ab",
    "until": "until to end enddate todate dateto validto validuntil till thru through exit "
    "exitdate bis",
}
UNIVERSE_COLUMNS = {role: PORTFOLIO_COLUMNS[role] for role in ("from", "until")}
POSITION_COLUMNS = {
    "notional": "notional notionals notionalamount nominal position exposure amount",
    "recovery": "recovery recoveryrate",
    "side": "side direction buysell protection",
}


def firms_frame(table: TickerList) -> pd.DataFrame:
    if len(set(table.headers.values())) == 1:
        raise InputError(
            f"{table.path}: it has none of the columns {', '.join(ATTRIBUTES)}. Add one."
        )
    table.cells["ticker"] = [
        next(filter(None, names), "")
        for names in zip(*map(table.texts, ("ticker", *_LINKS)), strict=True)
    ]
    table.drop([row for row, ticker in enumerate(table.cells["ticker"]) if not ticker], "no ticker")
    profiles = [
        make_profile({role: cells[row] for role, cells in table.cells.items()}, "equities")
        for row in range(len(table.lines))
    ]
    columns = {}
    for attribute in ATTRIBUTES:
        texts = [getattr(profile, attribute) for profile in profiles]
        spelled = spellings(attribute, [(0, text) for text in texts if text])
        columns[attribute] = _agreed(table, attribute, [spelled.get(text, "") for text in texts])
    for link in _LINKS:
        texts = ["" if is_missing(text) else text for text in table.texts(link)]
        if all(re.fullmatch(_NO_TICKER, text) for text in texts) and any(texts):
            table.notes.append(f'"{table.headers[link]}" holds no tickers, and is not read')
            texts = [""] * len(texts)
        columns[link] = _agreed(table, link, texts)
    frame = pd.DataFrame({"ticker": _tickers(table), **columns}, dtype="str")
    return _sorted(frame.drop_duplicates("ticker")).astype("category")


def _agreed(table: TickerList, attribute: str, texts: list[str]) -> list[str | None]:
    """A ticker may have several rows, if they do not contradict each other."""
    first: dict[str, int] = {}
    for row, ticker in enumerate(table.cells["ticker"]):
        earlier = first.setdefault(ticker.casefold(), row) if texts[row] else row
        if texts[earlier] != texts[row] and attribute != "name":
            raise table.error(
                row,
                f"{ticker} has the {attribute} {shown(texts[row])}, but {table.place(earlier)} "
                f"gives {shown(texts[earlier])}. Keep one.",
            )
    rows = [first.get(ticker.casefold()) for ticker in table.cells["ticker"]]
    return [None if row is None else texts[row] for row in rows]


def universe_frame(table: TickerList) -> pd.DataFrame:
    if not table.lines:
        raise InputError(f"{table.path}: it lists no firm. List their tickers, or remove it.")
    return _dated_members(table, np.ones(len(table.lines)))


def portfolio_frame(table: TickerList) -> pd.DataFrame:
    if "weight" in table.cells:
        weights = weights_of(table)
    elif unread := [
        name for name in table.unread if key(name) not in (*ATTRIBUTES, "isin", "note")
    ]:
        raise InputError(
            f"{table.path}: no column is called weight; it has {listed(unread)}. Rename the right "
            "one, or leave only the tickers for equal weights."
        )
    else:
        weights = np.ones(len(table.lines))
        table.notes.append("no weight column, so equal weights")
    refuse_unread_side(table, "Remove it, and give each short position a negative weight.")
    if not weights.any():
        raise InputError(f"{table.path}: it holds nothing. List tickers and weights, or remove it.")
    return _dated_members(table, weights)


def _dated_members(table: TickerList, weights: np.ndarray) -> pd.DataFrame:
    start, end = table.periods()
    for row in np.flatnonzero(start > end)[:1].tolist():
        raise table.error(row, "`from` is later than `until`. Swap or correct them.")
    frame = pd.DataFrame(
        {"ticker": _tickers(table), "weight": weights, "from": start, "until": end}
    )
    frame["amount"], currency = money_of(table, weights)
    frame["currency"] = pd.Series(currency, frame.index, "str")
    frame = frame.sort_values(["ticker", "from"], na_position="first", kind="stable")
    before = frame.shift()
    overlaps = (frame["ticker"] == before["ticker"]) & ~(frame["from"] > before["until"])
    for position in np.flatnonzero(overlaps)[:1]:
        earlier, row = frame.index[position - 1 : position + 1]
        raise table.error(
            row,
            f"{frame['ticker'][row]} is also listed on {table.place(earlier)} at the same time. "
            "Give it one row, or `from` and `until` dates that do not overlap.",
        )
    return _sorted(frame)


def positions_frame(table: TickerList) -> pd.DataFrame:
    if "notional" not in table.cells or not table.lines:
        raise InputError(
            f"{table.path}: it needs the columns ticker and notional, and a row per position."
        )
    notionals = notionals_of(table)
    recoveries, in_percent = table.numbers("recovery", required=False)
    in_percent |= (recoveries > 1) | (unit_in(table.headers.get("recovery", "")) == "percent") & (
        recoveries == 1
    )
    recoveries = np.where(in_percent, recoveries / 100, recoveries)
    for row in np.flatnonzero((recoveries < 0) | (recoveries >= 1))[:1].tolist():
        raise table.error(row, "a recovery must be at least 0 and under 100%, as 0.4 or 40%.")
    frame = pd.DataFrame({"ticker": _tickers(table), "notional": notionals, "recovery": recoveries})
    by_ticker = frame.groupby("ticker", as_index=False)
    for row in np.flatnonzero(
        frame["recovery"].notna() & (by_ticker["recovery"].transform("first") != frame["recovery"])
    )[:1].tolist():
        raise table.error(
            row, f"{frame['ticker'][row]} has another recovery on an earlier row. Use one."
        )
    if frame["ticker"].duplicated().any():
        table.notes.append("several positions in one firm are netted")
    return _sorted(by_ticker.agg({"notional": "sum", "recovery": "first"}))


def spelled_as(own: Iterable[str], tickers: Iterable[str]) -> list[str]:
    """Names as the market data has them, where only case or spacing differs."""
    alike = defaultdict(list)
    for ticker in tickers:
        alike[ticker_key(ticker)].append(ticker)
    spelled = list(own)
    names = set(spelled)
    for position, ticker in enumerate(spelled):
        found = alike[ticker_key(ticker)]
        found = [name for name in found if name.casefold() == ticker.casefold()] or found
        if len(found) == 1 and found[0] not in names:
            spelled[position] = found[0]
            names.add(found[0])
    return spelled


def respelled(rows: pd.DataFrame, tickers: Iterable[str]) -> pd.DataFrame:
    own = spelled_as(rows["ticker"].cat.categories, tickers)
    return _sorted(rows.assign(ticker=rows["ticker"].cat.rename_categories(own).astype("str")))


def _tickers(table: TickerList) -> list[str]:
    tickers = table.cells["ticker"]
    if "" in tickers:
        raise table.error(tickers.index(""), "the ticker is blank. Add it, or remove the row.")
    spelled = {ticker.casefold(): ticker for ticker in sorted(tickers, reverse=True)}
    return [spelled[ticker.casefold()] for ticker in tickers]


def _sorted(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values("ticker", kind="stable", ignore_index=True).astype(
        {"ticker": "category"}
    )
