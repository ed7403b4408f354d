"""The rows of credit_book_positions: each line with the spread that prices it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.measures.credit.model import valuation
from risk_pipeline.measures.credit.model.stress import BASKET
from risk_pipeline.measures.credit.model.weekly import DATE, numbered, typed_frame, week_numbers
from risk_pipeline.measures.credit.settings import CreditStudySettings
from .holdings import FRIDAY, CreditBook
from .spreads import RECENT_WEEKS, Spreads, Week, names_an_index

POSITION_COLUMNS = {
    "week": DATE,
    **dict.fromkeys(["book", "ticker"], "str"),
    "line": "int64",
    **dict.fromkeys(["kind", "sector", "currency", "source", "proxy"], "str"),
    "holdings_date": DATE,
    **dict.fromkeys(
        ["years", "notional", "recovery", "spread_bp", "cs01", "jump_to_default", "index_beta"],
        "float64",
    ),
}
QUOTE = "quote"
_LAST_QUOTE_WEEKS = 13

Columns = dict[str, np.ndarray]


def credit_book_positions(
    books: Iterable[CreditBook],
    spreads: Spreads,
    recoveries: pd.DataFrame,
    weeks: pd.DatetimeIndex,
    pricing: CreditStudySettings,
) -> Result:
    """`recoveries` has the `week`, `date`, `ticker` and `recovery` of the quotes that give one."""
    quoted_recovery = last_recoveries(recoveries)
    parts: list[Columns] = []
    exclusions = []
    for week, number in numbered(weeks):
        now, before = Week(spreads, number, RECENT_WEEKS), len(parts)
        if not len(now.quoted):
            exclusions.append(Exclusion(week, WHOLE_PARTITION, "no firm is quoted in this week"))
            continue
        for book in books:
            try:
                lines = book.lines_in(week)
            except InputError as error:
                exclusions.append(Exclusion(week, book.name, str(error)))
                continue
            if lines is None:
                continue
            found = priced(lines, now, week, quoted_recovery.get(number, {}), pricing)
            labels = {"week": week.to_datetime64(), "book": book.name, "currency": book.currency}
            if count := len(found["line"]):
                parts.append(found | {key: np.full(count, each) for key, each in labels.items()})
            exclusions += [
                Exclusion(week, f"{book.name}: {ticker}", why_unpriced(ticker))
                for ticker in found["ticker"][np.isnan(found["spread_bp"])]
            ]
        if len(parts) == before:
            exclusions.append(Exclusion(week, WHOLE_PARTITION, "no credit book has positions"))
    return Result(stacked(parts, POSITION_COLUMNS), exclusions)


def why_unpriced(ticker: str) -> str:
    return (
        f"not priced: cds/ has no quote of {ticker}. Correct the ticker, or give it a cds_proxy "
        "or a quoted sector in firms.csv"
    )


def last_recoveries(quotes: pd.DataFrame) -> dict[int, dict[str, float]]:
    """By week number and ticker."""
    rows = quotes[valuation.usable_recovery(quotes["recovery"].astype(float)).notna()]
    rows = rows.sort_values("date").drop_duplicates(["week", "ticker"], keep="last")
    return {
        number: dict(zip(its["ticker"], its["recovery"], strict=True))
        for number, its in rows.groupby(week_numbers(rows["week"]))
    }


def stacked(parts: list[Columns], columns: dict[str, str]) -> pd.DataFrame:
    if not parts:
        return typed_frame([], columns)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in columns}
    return pd.DataFrame(joined).astype(columns)


def priced(
    lines: pd.DataFrame,
    now: Week,
    week: pd.Timestamp,
    quoted_recovery: dict[str, float],
    pricing: CreditStudySettings,
) -> Columns:
    """The lines that have not matured. One that cannot be priced has no spread and no CS01."""
    years = valuation.years_left(lines, week + FRIDAY)
    tickers, sectors, proxies = (_texts(lines[name]) for name in ("ticker", "sector", "proxy"))
    found = [_quote(now, *each) for each in zip(tickers, sectors, proxies, strict=True)]
    is_index, spread, source, sector, proxy = np.array(found, dtype=object).reshape(-1, 5).T
    is_index, spread = is_index.astype(bool), spread.astype(float)
    recovery = lines["recovery"].to_numpy(dtype=float)
    fallback = [quoted_recovery.get(ticker, pricing.default_recovery) for ticker in tickers]
    recovery = np.where(np.isnan(recovery), fallback, recovery)
    annuity = valuation.risky_annuity(
        spread, recovery, pricing.discount_rate, np.where(years > 0, years, np.nan)
    )
    notional = valuation.notionals(lines, annuity)
    columns = {
        "line": np.arange(1, len(lines) + 1),
        "ticker": tickers,
        "kind": np.where(is_index, "index", "name").astype(object),
        "sector": sector,
        "source": source,
        "proxy": proxy,
        "holdings_date": lines["date"].to_numpy(),
        "years": years,
        "notional": notional,
        "recovery": recovery,
        "spread_bp": spread,
        "cs01": notional * annuity * valuation.BASIS_POINT,
        "jump_to_default": np.where(is_index, np.nan, notional * (1 - recovery)),
        "index_beta": np.full(len(lines), np.nan),
    }
    for row in np.flatnonzero(is_index | (source == "proxy")):
        followed = tickers[row] if source[row] == QUOTE else proxy[row]
        columns["index_beta"][row] = now.index_beta(followed)
    return {name: values[years > 0] for name, values in columns.items()}


def for_stress(lines: pd.DataFrame) -> pd.DataFrame:
    """An index has no beta on the factor, so it follows the firms' mean move."""
    betas = lines["index_beta"]
    return lines.assign(proxy=lines["proxy"].where(betas.isna(), BASKET), proxy_beta=betas)


def _texts(column: pd.Series) -> np.ndarray:
    return np.array([each if isinstance(each, str) else None for each in column.tolist()], object)


def _quote(now: Week, ticker: str, sector: str | None, proxy: str | None) -> tuple[Any, ...]:
    """Whether it is an index, its spread and where that is from, its sector and its proxy."""
    spreads = now.spreads
    own, other = spreads.columns([ticker, proxy])
    is_index = names_an_index(ticker) or bool(own >= 0 and spreads.is_index[own])
    sector = None if is_index else (own >= 0 and now.sectors[own]) or sector
    if not np.isnan(spread := now.close(ticker)):
        return is_index, spread, QUOTE, sector, proxy
    if own >= 0 and not is_index:
        first = now.at - _LAST_QUOTE_WEEKS
        if len(quoted := np.flatnonzero(~np.isnan(spreads.closes[first : now.at, own]))):
            last, labels = first + quoted[-1], spreads.panel.sectors
            sector = labels.names[labels.codes[last, own]] or sector
            return False, spreads.closes[last, own], "last quote", sector, proxy
    if not np.isnan(spread := now.close(proxy)):
        return is_index, spread, "proxy", None if is_index else sector or now.sectors[other], proxy
    if is_index:
        return True, now.closes[now.quoted].mean(), "proxy", None, BASKET
    if len(members := now.members(sector)):
        return False, np.median(now.closes[members]), "sector", sector, None
    return False, np.nan, None, sector, None


@dataclass(frozen=True)
class Held:
    """One book's rows of credit_book_positions in one week: `every` line, and those `priced`."""

    book: str
    every: Columns
    priced: Columns

    @classmethod
    def of(cls, book: str, every: Columns) -> "Held":
        has_spread = ~np.isnan(every["spread_bp"])
        return cls(book, every, {name: values[has_spread] for name, values in every.items()})

    def changes(self, now: Week) -> tuple[np.ndarray, np.ndarray]:
        return now.history(*(self.priced[name] for name in ("ticker", "proxy", "sector")))

    def losses(self, changes: np.ndarray, rate: float) -> np.ndarray:
        """(n_lines, n_weeks), for log changes of that shape."""
        spread, recovery, years, notional = (
            self.priced[name][:, None] for name in ("spread_bp", "recovery", "years", "notional")
        )
        return notional * valuation.seller_loss(spread, changes, recovery, rate, years)


def held_by_week(positions: pd.DataFrame) -> dict[int, list[Held]]:
    found: dict[int, list[Held]] = {}
    for number, held in _each_book(positions):
        found.setdefault(number, []).append(held)
    return found


def _each_book(positions: pd.DataFrame) -> Iterator[tuple[int, Held]]:
    rows = positions.astype({"book": "str"}).sort_values(["week", "book", "line"])
    columns = {
        name: _texts(rows[name]) if kind == "str" else rows[name].to_numpy(kind)
        for name, kind in POSITION_COLUMNS.items()
    }
    starts = np.flatnonzero(~rows.duplicated(["week", "book"]))
    numbers = week_numbers(rows["week"])
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
        every = {name: values[start:stop] for name, values in columns.items()}
        yield int(numbers[start]), Held.of(columns["book"][start], every)
