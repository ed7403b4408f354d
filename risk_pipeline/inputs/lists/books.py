"""All the statements of holdings/ as one frame: a book's rows on a date are the whole book."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from risk_pipeline.inputs.files.sources import Source
from risk_pipeline.inputs.lists.known_tickers import Known
from risk_pipeline.inputs.lists.position import Snapshot
from risk_pipeline.inputs.lists.snapshots import snapshots_of
from risk_pipeline.inputs.lists.statements import read_statement
from risk_pipeline.inputs.lists.swaps import Terms
from risk_pipeline.inputs.lists.weights import resolve_weights
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.reading import FileReport, Reading
from risk_pipeline.inputs.tables.reports import warnings_of
from risk_pipeline.inputs.values.text import key

_AMOUNTS = ["quantity", "value", "weight", "notional", "cs01"]
_TEXTS = ["book", "ticker", "kind", "currency", "reason"]
_DATES = dict.fromkeys(("date", "maturity"), "datetime64[us]")
COLUMNS = [
    "date", "book", "ticker", "kind", "quantity", "value", "weight", "currency", *Terms._fields,
    "reason",
]  # fmt: skip
_FEWEST_TRADE_DATES = 3


def read_books(
    files: list[Source], digests: list[str], settings: InputSettings, known: Known
) -> Reading:
    sections = [read_statement(file, settings) for file in files]
    by_file = [[one for section in own for one in snapshots_of(section, known)] for own in sections]
    tables = [[section.table for section in own] for own in sections]
    rows, faults = _frames([snapshot for own in by_file for snapshot in own])
    reports = []
    for file, digest, own, snapshots in zip(files, digests, tables, by_file, strict=True):
        if not snapshots:
            own[0].warnings.append("it lists no positions, so the book's earlier ones stand")
        days = sorted(pd.Timestamp(s.date).date() for s in snapshots if not np.isnat(s.date))
        first, last = (days[0], days[-1]) if days else (None, None)
        accounts = tuple(table.account() for table in own)
        reports.append(FileReport(file.name, digest, file.size_on_disk, first, last, accounts))
    warnings = (*dict.fromkeys(faults["reason"]), *warnings_of(reports, ()))
    return Reading(rows, faults, tuple(reports), (), warnings)


def _frames(snapshots: list[Snapshot]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows, and the faults: one for each book and date that has no rows because of it."""
    names: dict[str, str] = {}
    by_day = defaultdict(list)
    for snapshot in sorted(snapshots, key=lambda snapshot: str(snapshot.date)):
        book = names.setdefault(key(snapshot.book), snapshot.book)  # the earliest spelling stays
        by_day[book, str(snapshot.date)].append(snapshot)
    _refuse_lists_of_trades(snapshots)
    rows: list[tuple] = []
    faults = []
    for (book, _), alike in by_day.items():
        date, kept = alike[0].date, _without_replaced(alike)
        if fault := next((snapshot.fault for snapshot in kept if snapshot.fault), ""):
            faults.append((date, book, fault))
        else:
            rows += _rows(date, book, kept)
    exclusions = pd.DataFrame(faults, columns=["date", "item", "reason"])
    types = {"date": _DATES["date"], "item": "category", "reason": "category"}
    return holdings_frame(pd.DataFrame(rows, columns=COLUMNS)), exclusions.astype(types)


def holdings_frame(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with every column in its type, and with lots and accounts added up."""
    rows = rows.reindex(columns=COLUMNS).astype(
        _DATES | dict.fromkeys([*_AMOUNTS, "tenor", "recovery"], float)
    )
    for name in _TEXTS:
        rows[name] = rows[name].astype("str").replace("", np.nan).astype("category")
    # A lot that has a value is not added to one that has only a quantity.
    given = rows[_AMOUNTS].notna().dot(2 ** np.arange(len(_AMOUNTS))).rename("given")
    keys = [rows[name] for name in COLUMNS if name not in _AMOUNTS]
    summed = rows.groupby([*keys, given], dropna=False, observed=True)[_AMOUNTS].sum(min_count=1)
    return summed.reset_index()[COLUMNS]


def _rows(date: np.datetime64, book: str, snapshots: Iterable[Snapshot]) -> Iterator[tuple]:
    for snapshot in snapshots:
        for p in snapshot.positions:
            sizes = (p.quantity, p.value, p.weight)
            yield date, book, p.ticker, p.kind, *sizes, p.currency, *p.terms, p.reason


def _securities(snapshots: Iterable[Snapshot]) -> set[tuple[str, str]]:
    positions = (position for snapshot in snapshots for position in snapshot.positions)
    return {(p.kind, p.ticker) for p in positions if p.kind != "cash"}


def _without_replaced(alike: list[Snapshot]) -> list[Snapshot]:
    """Of one book's files for one date, a later one corrects an earlier one or adds to it."""
    by_file = defaultdict(list)
    for snapshot in alike:
        by_file[snapshot.account, snapshot.table.path].append(snapshot)
    kept: list[list[Snapshot]] = []
    for new in by_file.values():
        resolve_weights(new)
        kept = [
            old for old in kept if not (old[0].account == new[0].account and _replaces(new, old))
        ]
        kept.append(new)
    return [snapshot for snapshots in kept for snapshot in snapshots]


def _replaces(new: list[Snapshot], old: list[Snapshot]) -> bool:
    kinds = [{p.kind for one in own for p in one.positions} for own in (new, old)]
    is_broken = any(snapshot.fault for snapshot in (*new, *old))
    if not kinds[0] & kinds[1] and not is_broken:  # stocks in one file, and cash in another
        return False
    first, other = new[0], old[0].table.path
    what = f"{first.book} on {first.date.astype('datetime64[D]')}"
    own, others = _securities(new), _securities(old)
    is_unlike = 2 * len(own & others) < max(len(own), len(others))
    if is_unlike and not is_broken and first.table.format.overlap != "replace":
        first.fault = (
            f"{first.table.path} and {other} both give {what}, with unlike positions. If they are "
            "two books or two accounts, add a column that names them. If one corrects the other, "
            "remove the other."
        )
    elif _as_text(new) != _as_text(old):
        first.table.warnings.append(f"it replaces the positions that {other} gives for {what}")
    return True


def _as_text(snapshots: list[Snapshot]) -> list[str]:
    """For comparing, since NaN equals nothing."""
    return sorted(map(repr, _rows(snapshots[0].date, "", snapshots)))


def _refuse_lists_of_trades(snapshots: list[Snapshot]) -> None:
    """Dates of purchase would make each lot the whole book, from its day until the next one."""
    by_table = defaultdict(list)
    for snapshot in snapshots:
        if not snapshot.fault and _securities([snapshot]):
            by_table[id(snapshot.table), snapshot.book, snapshot.account].append(snapshot)
    for own in by_table.values():
        held = [_securities([one]) for one in sorted(own, key=lambda one: one.date)]
        changes = sum(not before & after for before, after in pairwise(held))
        is_thin = sum(map(len, held)) < 2 * len(held)
        if len(held) >= _FEWEST_TRADE_DATES and is_thin and 2 * changes > len(held):
            table = own[0].table
            for snapshot in own:
                snapshot.fault = (
                    f'{table.path}: hardly a position of {snapshot.book} lasts from one "'
                    f'{table.headers["date"]}" to the next, as in a list of trades or lots. List '
                    "the whole book on each date, or rename that column and date the file's name."
                )
