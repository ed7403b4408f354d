"""The returns that every measure starts from: the files', with the evidence and the overrides."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder, Reading
from risk_pipeline.inputs.values.text import ticker_key
from risk_pipeline.market import overrides
from risk_pipeline.market.links import link_firms
from risk_pipeline.market.screening.evidence import with_spread_moves

RETURN_PARTS = ("equities", "equities_monthly")

Quotes = Callable[[], pd.DataFrame | None]


def prepared(
    part: str, reading: Reading, folder: DataFolder, quotes: Quotes | None = None
) -> Reading:
    """The reading of one of `RETURN_PARTS`, ready for the screen. `quotes` stands for cds/."""
    if part == "equities":
        spreads = quotes() if quotes else _quotes_in(folder)
        reading = replace(reading, rows=_with_spreads(reading.rows, spreads, folder))
    listed = folder.overrides()
    if listed is None or listed.rows.empty:
        return reading
    own = list(reading.rows["ticker"].cat.categories)
    lines, others = _lines_for(listed.rows, own, _other_tickers(part, folder))
    warnings: list[str] = []
    if part == "equities":
        lines = overrides.daily_lines(lines, others)
    else:
        lines, warnings = overrides.monthly_lines(lines, others)
    if lines.empty:
        return replace(reading, warnings=(*reading.warnings, *warnings))
    found = overrides.overridden(reading.rows, lines)
    return replace(
        reading,
        rows=found.rows,
        overridden=found.verdicts,
        warnings=(*reading.warnings, *warnings, *found.warnings),
    )


def _quotes_in(folder: DataFolder) -> pd.DataFrame | None:
    with suppress(InputError):  # The credit measure reports it, and the stocks do without.
        if (quotes := folder.cds()) is not None:
            return quotes.rows
    return None


def _with_spreads(
    returns: pd.DataFrame, quotes: pd.DataFrame | None, folder: DataFolder
) -> pd.DataFrame:
    if quotes is None:
        return returns
    firms = folder.firms()
    cds, stocks = (rows["ticker"].cat.categories for rows in (quotes, returns))
    links = link_firms(cds, stocks, firms and firms.rows)
    return with_spread_moves(returns, quotes, links.firm_of_cds)


def _other_tickers(part: str, folder: DataFolder) -> list[str] | None:
    """Those of the other part that holds returns. None if it cannot be read."""
    with suppress(InputError):
        other = folder.equities_monthly() if part == "equities" else folder.equities()
        return [] if other is None else list(other.rows["ticker"].cat.categories)
    return None


def _lines_for(
    lines: pd.DataFrame, own: list[str], others: list[str] | None
) -> tuple[pd.DataFrame, set[str]]:
    """The lines about `own` tickers, spelled as those are, and which the other part has too."""
    spelled = {ticker_key(ticker): ticker for ticker in own}
    elsewhere = set(map(ticker_key, others or ()))
    tickers = [name if name in own else spelled.get(ticker_key(name)) for name in lines["ticker"]]
    for line, ticker in zip(lines.itertuples(), tickers, strict=True):
        if ticker is None and others is not None and ticker_key(line.ticker) not in elsewhere:
            nearest = ", ".join(get_close_matches(line.ticker, sorted({*own, *others}), cutoff=0))
            raise InputError(
                f"{line.place}: no stock is called {line.ticker}. The nearest: {nearest}. "
                "Correct the line, or remove it."
            )
    shared = {ticker for ticker in own if ticker_key(ticker) in elsewhere}
    return lines.assign(ticker=tickers).dropna(subset="ticker"), shared
