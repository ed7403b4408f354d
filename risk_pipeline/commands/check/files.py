"""Describes in words how each part was read. Files that were read alike share their lines."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from risk_pipeline.inputs.folder import LISTS
from risk_pipeline.inputs.ordering import stable_order, starts
from risk_pipeline.inputs.reading import Account, Reading
from risk_pipeline.inputs.series.faults import is_dead
from risk_pipeline.inputs.values.dates import iso
from risk_pipeline.inputs.values.text import counted, key, listed

_FILES_TOLD_SINGLY = 4
_SUSPECT_FLAT_MONTHS = 6


def describe(part: str, reading: Reading) -> Iterator[str]:
    if part in LISTS and part != "holdings":
        account = reading.files[0].tables[0]
        tickers = counted(account.series, "ticker")
        yield f"{_name(account)}: {tickers}; {account.format}; {account.layout}"
        yield from (f"  {note}" for note in account.notes)
        yield from (f"  warning: {warning}" for warning in reading.warnings)
        return
    yield f"{part}: {_extent(reading.rows)}"
    alike: dict[tuple[str, ...], list[Account]] = defaultdict(list)
    for account in (account for file in reading.files for account in file.tables):
        if account.kind == "list" and part != "holdings":  # firms.csv has its own line
            continue
        alike[
            account.format, account.layout, account.units, account.date_order, *account.notes
        ].append(account)
    for accounts in alike.values():
        is_few = len(accounts) <= _FILES_TOLD_SINGLY
        for group in [[account] for account in accounts] if is_few else [accounts]:
            yield from _files(group)
    faults = set(reading.exclusions["reason"]) if part == "holdings" else set()  # they are errors
    findings = () if part == "holdings" else _findings(part, reading)
    yield from (f"  {note}" for note in [*reading.notes, *findings])
    yield from (f"  warning: {warning}" for warning in reading.warnings if warning not in faults)


def _name(account: Account) -> str:
    return f'{account.path}, sheet "{account.sheet}"' if account.sheet else account.path


def _extent(rows: pd.DataFrame) -> str:
    if rows.empty:
        return "no rows"
    dates, names = rows.iloc[:, 0], list(rows.iloc[:, 1].cat.categories)
    if "quote" in rows:
        pairs = rows[["base", "quote"]].drop_duplicates().itertuples(index=False)
        names = sorted(f"{base}/{quote}" for base, quote in pairs)
    noun = counted(len(names), "book" if "book" in rows else "series")
    span = f"{dates.iloc[0]:%Y-%m-%d} to {dates.iloc[-1]:%Y-%m-%d}"
    return f"{counted(len(rows), 'row')}, {span}, {noun} ({listed(names, 6)})"


def _files(accounts: list[Account]) -> Iterator[str]:
    first = accounts[0]
    name = _name(first)
    if len(accounts) > 1:
        name = f"{len(accounts):,} files, {name} to {_name(accounts[-1])}"
    yield f"  {name}: {'; '.join(filter(None, (first.format, first.layout))) or 'not read'}"
    days = [day for a in accounts for day in (a.first_day, a.last_day) if day is not None]
    if days:
        series = f"{'up to ' * (len(accounts) > 1)}{max(a.series for a in accounts):,} series"
        facts = (
            first.units,
            f"dates {iso(min(days))} to {iso(max(days))} ({first.date_order})",
            series,
        )
        yield f"    {'; '.join(filter(None, facts))}"
    dropped: Counter[str] = Counter()
    for account in accounts:
        dropped.update(account.dropped)
    if dropped:
        reasons = [f"{count:,} with {why}" for why, count in dropped.most_common()]
        yield f"    dropped: {'; '.join(reasons)}"
    yield from (f"    {note}" for note in first.notes)


def _findings(part: str, reading: Reading) -> Iterator[str]:
    rows = reading.rows
    for reason, found in reading.exclusions.groupby("reason", observed=True):
        items = listed(sorted(found["item"].unique()), 6)
        yield f"excluded: {counted(len(found), 'value')} of {items}: {reason}"
    if "contract" in rows and len(rows["contract"].cat.categories):
        contracts = [
            f"{name} ({count:,})" for name, count in rows["contract"].value_counts().items()
        ]
        switches = int((rows["switch_ratio"] != 1).sum())
        yield f"contracts taken: {listed(contracts, 6)}; switches rebased: {switches:,}"
    if "sector" in rows:
        spelled = Counter(map(key, rows["ticker"].cat.categories))
        if twins := [name for name in rows["ticker"].cat.categories if spelled[key(name)] > 1]:
            yield f"taken as different firms, though only punctuation differs: {listed(twins)}"
        known = rows["ticker"][rows["sector"].notna()].unique()
        if unknown := sorted(set(rows["ticker"].cat.categories) - set(known)):
            tickers = counted(len(unknown), "ticker")
            yield f"no sector for {tickers} (add them to firms.csv): {listed(unknown, 100)}"
    if part == "equities_monthly" and (flat := _flat_series(rows)):
        yield (
            f"unchanged for {_SUSPECT_FLAT_MONTHS} months or more, but kept: {listed(flat)}. "
            "To drop dead series, set stale_months under [inputs]."
        )
    if part == "equities":
        steps = np.diff(rows["date"].unique()) / np.timedelta64(1, "D")
        if len(steps) > 3 and np.median(steps) > 4:
            yield "the dates are about a week apart, but the network's windows count them as days"
    if part in ("cds", "equities"):
        weekdays = Counter(pd.DatetimeIndex(rows["date"].unique()).day_name())
        if weekdays["Sunday"] > 3 * (weekdays["Friday"] + 1):
            yield "it has Sundays but hardly any Fridays: were local midnights saved as UTC times?"


def _flat_series(rows: pd.DataFrame) -> list[str]:
    ordered = rows.iloc[stable_order(rows["ticker"].cat.codes.to_numpy())]
    moves = starts(ordered["ticker"].cat.codes.to_numpy()) | (
        ordered["simple_return"].to_numpy() != 0
    )
    return sorted(ordered["ticker"][is_dead(moves, _SUSPECT_FLAT_MONTHS)].unique())
