"""firms.csv as a frame, and the spelling of tickers in all the lists."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.series.labels import ATTRIBUTES
from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.profiles import make_profile
from risk_pipeline.inputs.values.spellings import spellings
from risk_pipeline.inputs.values.text import is_missing, key, listed, shown, ticker_key

_LINKS = {
    "cds_ticker": "cdsticker cds cdscode cdssymbol cdsname cdsid creditticker markitticker",
    "equity_ticker": "equityticker stockticker equity stock equitysymbol stocksymbol shareticker "
    "equitycode stockcode",
}
# A column called "cds" or "equity" may as well hold flags or amounts.
_NO_TICKER = r"(?i)|[01ynx]|yes|no|true|false|-?[\d,]*\.\d+(e0)?"
FIRM_COLUMNS = (
    dict.fromkeys(ATTRIBUTES, "")
    | _LINKS
    | {"currency": "pricecurrency tradingcurrency"}
    | {"capital_ratio": "capitalratio prudentialcapitalratio"}
)
_CREDIT = {"peer_group": "peergroup peers", "cds_proxy": "cdsproxy proxy proxyticker creditproxy"}
FIRM_COLUMNS |= _CREDIT
CODES = ("isin", "cusip", "sedol")


def firms_frame(table: TickerList) -> pd.DataFrame:
    if len(set(table.headers.values())) == 1 and not set(map(key, table.unread)) & {*CODES, "kind"}:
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
    currencies = [currency_code(text) for text in table.texts("currency")]
    if unknown := {t for t in table.texts("currency") if not (currency_code(t) or is_missing(t))}:
        table.warnings.append(f"no currency has the code {listed(sorted(unknown))}")
    columns["currency"] = _agreed(table, "currency", currencies)
    for link in _LINKS:
        texts = ["" if is_missing(text) else text for text in table.texts(link)]
        if all(re.fullmatch(_NO_TICKER, text) for text in texts) and any(texts):
            table.notes.append(f'"{table.headers[link]}" holds no tickers, and is not read')
            texts = [""] * len(texts)
        columns[link] = _agreed(table, link, texts)
    for column in filter(table.headers.get, _CREDIT):
        texts = ["" if is_missing(text) else text for text in table.texts(column)]
        spelled = {text.casefold(): text for text in reversed(texts)}
        columns[column] = _agreed(table, column, [spelled[text.casefold()] for text in texts])
    for name in [name for name in table.unread if key(name) == "kind"][:1]:
        columns["kind"] = _agreed(table, "kind", [key(cell) for cell in table.unread.pop(name)])
    if "capital_ratio" in table.cells:
        columns["capital_ratio"] = _agreed(table, "capital ratio", _capital_ratios(table))
    for code in CODES:
        for name in [name for name in table.unread if key(name) == code][:1]:
            texts = ["" if is_missing(cell) else cell for cell in table.unread.pop(name)]
            columns[code] = _agreed(table, code, texts)
    frame = pd.DataFrame({"ticker": tickers_of(table), **columns}, dtype="str")
    return by_ticker(frame.drop_duplicates("ticker")).astype("category")


def _capital_ratios(table: TickerList) -> list[str]:
    """Fractions, as text like the other columns. No ratio is 100% or more, so 5.5 is 5.5%."""
    ratios, in_percent = table.numbers("capital_ratio", required=False)
    ratios = np.where(in_percent | (ratios > 1), ratios / 100, ratios).round(12)
    for row in np.flatnonzero((ratios <= 0) | (ratios >= 1))[:1].tolist():
        raise table.error(row, "a capital ratio must lie between 0 and 100%. Write 0.055 or 5.5%.")
    return ["" if np.isnan(ratio) else str(ratio) for ratio in ratios]


def _agreed(table: TickerList, attribute: str, texts: list[str]) -> list[str | None]:
    """A ticker may have several rows, if they do not contradict each other."""
    first: dict[str, int] = {}
    for row, ticker in enumerate(table.cells["ticker"]):
        earlier = first.setdefault(ticker.casefold(), row) if texts[row] else row
        if texts[earlier] != texts[row] and attribute not in ("name", *CODES):
            raise table.error(
                row,
                f"{ticker} has the {attribute} {shown(texts[row])}, but {table.place(earlier)} "
                f"gives {shown(texts[earlier])}. Keep one.",
            )
    rows = [first.get(ticker.casefold()) for ticker in table.cells["ticker"]]
    return [None if row is None else texts[row] for row in rows]


def tickers_by_code(firms: pd.DataFrame) -> dict[str, str]:
    """The stock's ticker for each ISIN, CUSIP and SEDOL of firms.csv."""
    tickers = firms["equity_ticker"].astype("str").fillna(firms["ticker"].astype("str"))
    return {
        code: ticker
        for column in CODES
        if column in firms
        for code, ticker in zip(firms[column], tickers, strict=True)
        if pd.notna(code)
    }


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
    return by_ticker(rows.assign(ticker=rows["ticker"].cat.rename_categories(own).astype("str")))


def tickers_of(table: TickerList) -> list[str]:
    tickers = table.cells["ticker"]
    if "" in tickers:
        raise table.error(tickers.index(""), "the ticker is blank. Add it, or remove the row.")
    spelled = {ticker.casefold(): ticker for ticker in sorted(tickers, reverse=True)}
    return [spelled[ticker.casefold()] for ticker in tickers]


def by_ticker(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values("ticker", kind="stable", ignore_index=True).astype(
        {"ticker": "category"}
    )
