"""What `check` says of the books: their positions, and what they lack to be valued."""

from collections.abc import Iterator, Mapping

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.folder import DataFolder
from risk_pipeline.inputs.lists.books import holdings_frame
from risk_pipeline.inputs.reading import Reading
from risk_pipeline.inputs.values.text import counted, listed

# Many funds report by the quarter.
_OLD_DAYS = 100
_ALWAYS_SHOWN = ("date", "book", "ticker", "kind", "quantity", "value", "weight", "currency")


def all_positions(data: DataFolder) -> tuple[pd.DataFrame, list[str]]:
    """The rows of holdings/, portfolio.csv and credit_positions.csv, and the books' faults."""
    held, swaps = data.holdings(), data.credit_positions()
    frames = [reading.rows for reading in (held, data.portfolio_positions()) if reading]
    if swaps:
        frames.append(holdings_frame(swaps.rows.assign(book="credit_positions", kind="cds")))
    if not frames:
        raise InputError(
            f"{data.path}: it has no holdings/, portfolio.csv or credit_positions.csv, so there "
            "is nothing to show."
        )
    rows = pd.concat(frames, ignore_index=True)
    shown = [name for name in rows if name in _ALWAYS_SHOWN or rows[name].notna().any()]
    return rows[shown], list(dict.fromkeys(held.exclusions["reason"])) if held else []


def book_lines(data: DataFolder, readings: Mapping[str, Reading]) -> Iterator[str]:
    markets = [readings[part].rows for part in ("equities", "cds") if part in readings]
    today = max((rows["date"].max() for rows in markets), default=pd.NaT)
    stocks = readings["equities"].rows["ticker"].cat.categories if "equities" in readings else []
    for book, rows in readings["holdings"].rows.groupby("book", observed=True):
        last = rows["date"].max()
        kinds = rows["kind"][rows["date"] == last].value_counts()
        held = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
        yield (
            f"  {book}: {counted(rows['date'].nunique(), 'date')} from "
            f"{rows['date'].min():%Y-%m-%d}; on {last:%Y-%m-%d}, {held}"
        )
        if (age := (today - last).days) > _OLD_DAYS:
            yield f"    warning: its last date is {age} days before the last prices"
        equities = rows["ticker"][rows["kind"] == "equity"]
        if absent := sorted(set(equities) - set(stocks)):
            yield f"    not covered, with no prices in equities/: {listed(absent, 20)}"
        others = rows[rows["kind"] == "other"].drop_duplicates("ticker")
        if named := [f"{row.ticker} ({row.reason})" for row in others.itertuples()]:
            yield f"    not covered, being no stock, cash or CDS: {listed(named)}"
    if "equities" in readings and (closes := data.closes()):
        yield from (f"  warning: {warning}" for warning in closes.warnings)
