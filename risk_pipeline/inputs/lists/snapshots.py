"""One table of a statement as the positions of each book on each date."""

import re
from math import isclose

import numpy as np

from risk_pipeline.core.currency_units import MAJOR_UNITS, major_unit
from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.lists import titles
from risk_pipeline.inputs.lists.amounts import refuse_unread_side, scale_of
from risk_pipeline.inputs.lists.kinds import Row, kind_of_type, rows_of
from risk_pipeline.inputs.lists.known_tickers import Known
from risk_pipeline.inputs.lists.position import Position, Snapshot
from risk_pipeline.inputs.lists.position_columns import SIZES
from risk_pipeline.inputs.lists.statements import Section
from risk_pipeline.inputs.lists.swaps import Swaps
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.lists.value_currencies import resolve_currencies
from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.text import READ_AS, is_missing, key, listed, shown

_SHORT, _LONG = {"short", "s", "sell", "sold"}, {"long", "l", "buy", "b", "bought"}
# Totals and weights are rounded line by line.
_ROUNDING = 0.005
_LONGEST_NAME = 8  # words; more make a footnote
_SHARES_PER_OPTION = 100
# Of bonds and futures. They must fit closely, since an exchange rate may be near one of them.
_MULTIPLIERS, _EXACT = (0.01, 5, 10, 20, 25, 50, 250, 500, 1000, 5000, 10_000), 1e-4
_PENCE_EXCHANGE = re.compile(r"\.(L|JO|TA)$| (LN|SJ|IT)( Equity)?$", re.IGNORECASE)


def snapshots_of(section: Section, known: Known) -> list[Snapshot]:
    """A fault in a row is laid to its own snapshot. One in the whole table is laid to each."""
    table = section.table
    rows = rows_of(table, known, section.subject)
    owners = _owners(section, rows)
    snapshots = list({id(owner): owner for owner in owners if owner}.values())
    try:
        _fill(table, rows, owners)
        for snapshot in snapshots:
            _resolve(snapshot, known, is_alone=len(snapshots) == 1)
    except InputError as error:
        for snapshot in snapshots:
            snapshot.fault = snapshot.fault or str(error)
    return snapshots


def _owners(section: Section, rows: list[Row]) -> list[Snapshot | None]:
    """Each row's snapshot. A blank date or book is that of the row above, as in merged cells."""
    table, book = section.table, section.book
    has_book = "book" in table.cells
    accounts = _accounts(table)
    books = table.cells["book"] if has_book else [table.format.book or name for name in accounts]
    is_position = [row.kind not in ("text", "total") for row in rows]
    dates, fault = _dates(table, section.date, is_position)
    days = dates.view(np.int64).tolist()
    found: dict[tuple[str, str, int], Snapshot] = {}
    owners: list[Snapshot | None] = []
    owner, account = None, ""
    for at, row in enumerate(rows):
        if row.kind == "text":
            text = "\t".join(filter(None, (cells[at] for cells in table.columns)))
            is_a_name = text == books[at] and len(text.split()) <= _LONGEST_NAME
            book = titles.labelled_book([text]) or (text if is_a_name else book)
        if is_position[at]:
            book, account = books[at] or book, accounts[at] or account
            if (name := (book, account, days[at])) not in found:
                found[name] = Snapshot(table, book, account, dates[at])
                if np.isnat(dates[at]):
                    found[name].fault = fault or str(table.error(at, _no_date(table, at)))
            owner = found[name]
        owners.append(None if row.kind == "text" else owner)
    return owners


def _accounts(table: TickerList) -> list[str]:
    """Each row's account: its name, with its number if two accounts have one name."""
    pairs = list(zip(table.filled("account"), table.filled("account_number"), strict=True))
    names = [name for name, number in set(pairs) if number]
    shared = {name for name in names if names.count(name) > 1}
    return [
        f"{name} {number}".strip() if name in shared else name or number for name, number in pairs
    ]


def _dates(table: TickerList, latest: str, is_position: list[bool]) -> tuple[np.ndarray, str]:
    """Each row's date, NaT where it has none, and the error that all such rows share, if any."""
    texts = []
    for text, counts in zip(table.texts("date"), is_position, strict=True):
        latest = text if text and counts else latest
        texts.append(latest if counts else "")
    try:
        return table.dates(texts, at_end=True), ""
    except InputError as error:
        return np.full(len(texts), np.datetime64("NaT", "us")), str(error)


def _no_date(table: TickerList, row: int) -> str:
    if text := table.texts("date")[row]:
        return f"{shown(text)} is not a date. Set date_format in reading.toml."
    return (
        "no column, title or file name gives the date of these positions. Put it in the file's "
        "name, as in 2008-03-14.csv."
    )


def _fill(table: TickerList, rows: list[Row], owners: list[Snapshot | None]) -> None:
    if "side" not in table.cells:
        refuse_unread_side(table, "Give it the role side or ignore in reading.toml.")
    numbers, in_percent = table.number_columns((*SIZES, "price"))
    for role in ("quantity", "value", "notional", "cs01"):
        numbers[role] = numbers[role] * scale_of(table, role)
    numbers["weight"] = np.where(in_percent["weight"], numbers["weight"] / 100, numbers["weight"])
    swaps = None
    if any(row.kind == "cds" for row in rows):
        notionals = numbers["notional" if "notional" in table.cells else "quantity"]
        swaps = Swaps(table, notionals, numbers["cs01"])
    columns = [numbers[role].tolist() for role in ("quantity", "value", "weight", "price")]
    unreadable = _unreadable(table, numbers, in_percent)
    sides = table.filled("side")
    for at, (row, owner) in enumerate(zip(rows, owners, strict=True)):
        if owner is None:
            continue
        kind = "other" if row.kind == "unknown" else row.kind
        quantity, value, weight, price = (column[at] for column in columns)
        position = Position(
            at,
            kind,
            row.ticker,
            row.reason,
            quantity,
            value,
            weight,
            price,
            in_percent["weight"][at],
        )
        if kind == "total" or _sums_the_rest(position, owner):
            owner.totals.append((at, position.value))
            continue
        try:
            if at in unreadable:
                raise table.error(at, unreadable[at])
            if swaps and kind == "cds":
                position.terms, position.quantity = swaps.terms(at, row.side), np.nan
            else:
                _check_size(position, table, sides[at] or row.side, numbers["notional"][at])
            owner.positions.append(position)
        except InputError as error:
            owner.fault = owner.fault or str(error)


def _unreadable(
    table: TickerList, numbers: dict[str, np.ndarray], in_percent: dict[str, np.ndarray]
) -> dict[int, str]:
    found = {}
    for role in (role for role in SIZES if role in table.cells):
        is_odd = ~np.isfinite(numbers[role]) | (in_percent[role] & (role != "weight"))
        for row in np.flatnonzero(is_odd).tolist():
            text = table.cells[role][row]
            is_spare = role == "weight" and np.isfinite(numbers["value"][row])  # such as "<0.01%"
            if text.startswith("#") or not (is_missing(text) or is_spare):
                found[row] = f'{shown(text)} under "{table.headers[role]}" is no amount. {READ_AS}'
    return found


def _sums_the_rest(position: Position, owner: Snapshot) -> bool:
    """A row with no name, or one that may be a ticker, is a total if its figure is."""
    name = position.ticker
    # A spreadsheet's row of totals may add up the prices too.
    if position.kind == "cash" or not (np.isnan(position.price) or key(name) == "total"):
        return False
    is_vague = key(name) in ("total", "sum", "nav") or (not name.isupper() and kind_of_type(name))
    if (name and not is_vague) or len(owner.positions) < (2 if name else 1):
        return False
    role = next((r for r in ("value", "weight") if not np.isnan(getattr(position, r))), "quantity")
    return _is_a_sum(getattr(position, role), role, position.row, owner)


def _is_a_sum(total: float, role: str, row: int, owner: Snapshot) -> bool:
    """Whether the figure adds up the rows since the start, or since any earlier total."""
    for start in (-1, *(at for at, _ in owner.totals if at < row)):
        own = [getattr(p, role) for p in owner.positions if start < p.row < row]
        if abs(total - np.nansum(own)) <= _ROUNDING * np.nansum(np.abs(own)):
            return True
    return False


def _check_size(position: Position, table: TickerList, side: str, notional: float) -> None:
    """Refuse a position with no size, and make a short one negative."""
    given = [size for size in (position.quantity, position.value, position.weight) if size == size]
    if not given and position.kind == "other" and not np.isnan(notional):
        position.quantity = notional
    elif not given and position.kind == "cash":
        position.value = 0.0
    elif not given:
        raise table.error(
            position.row, f"{position.ticker} has no quantity, value or weight. Add one."
        )
    if not position.ticker:
        raise table.error(position.row, "the ticker is blank. Add it, or remove the row.")
    side = key(side)
    is_negative = any(size < 0 for size in given)
    is_clear = not side or side in _SHORT or (side in _LONG and not is_negative)
    if position.kind == "equity" and not is_clear:
        raise table.error(
            position.row,
            "the side must be short, or long beside a positive amount. Correct it.",
        )
    # Some brokers give a short position's value without its sign.
    if (side in _SHORT and position.kind != "cash") or (position.kind == "equity" and is_negative):
        position.make_short()


def _resolve(snapshot: Snapshot, known: Known, is_alone: bool) -> None:
    table, positions = snapshot.table, snapshot.positions
    if snapshot.fault or not positions:
        return
    last = [(row, total) for row, total in snapshot.totals if row > positions[-1].row]
    last = [(row, total) for row, total in last if not np.isnan(total)]
    adds_up = any(_is_a_sum(total, "value", row, snapshot) for row, total in last)
    try:
        is_one_sum = adds_up and snapshot.totals[0][0] > positions[-1].row
        resolve_currencies(positions, table, known, is_one_sum)
    except InputError as error:
        snapshot.fault = str(error)
    is_one_currency = len({p.currency for p in positions}) == 1
    # In a table of several books, a lone total may be that of them all.
    if last and not adds_up and is_one_currency and (is_alone or len(last) > 1):
        table.warnings.append(
            f"the total on {table.place(last[0][0])} is {last[0][1]:,.0f}, but the positions come "
            f"to {np.nansum([p.value for p in positions]):,.0f}"
        )
    if is_one_currency:
        _set_aside_contracts(positions, known)
    _set_aside_other_listings(snapshot, known)


def _set_aside_contracts(positions: list[Position], known: Known) -> None:
    """Under a stock's ticker, a contract shows by its multiplier, and a bond by its price in %."""
    stocks = [p for p in positions if p.kind == "equity" and abs(p.quantity * p.price) > 0]
    ratios = [p.value / (p.quantity * p.price) for p in stocks]
    plain = [p for p, r in zip(stocks, ratios, strict=True) if isclose(r, 1, rel_tol=_ROUNDING)]
    # Values in yen of prices in dollars may be 100 times too, but then all of them are.
    if not plain:
        return
    unconverted = {code for p in plain for code in known.currencies.get(p.ticker, ())}
    for position, ratio in zip(stocks, ratios, strict=True):
        times = next((m for m in _MULTIPLIERS if isclose(ratio, m, rel_tol=_EXACT)), None)
        if isclose(ratio, _SHARES_PER_OPTION, rel_tol=_ROUNDING):
            times = _SHARES_PER_OPTION
        is_converted = not unconverted.issuperset(known.currencies.get(position.ticker, ()))
        if (
            times
            and not (unconverted and is_converted)
            and not _is_in_pence(position, times, known)
        ):
            position.kind = "other"
            position.reason = f"its value is {times:g} times its quantity times its price"


def _is_in_pence(position: Position, times: float, known: Known) -> bool:
    priced = known.currencies.get(position.ticker, set())
    has_pence = {position.currency, *priced} & {*MAJOR_UNITS, *MAJOR_UNITS.values()}
    return times < 1 and bool(has_pence or _PENCE_EXCHANGE.search(position.ticker))


def _set_aside_other_listings(snapshot: Snapshot, known: Known) -> None:
    """ALV is Allianz in Frankfurt and Autoliv in New York, which the currency gives away."""
    table, strangers = snapshot.table, []
    stated = table.cells.get("local_currency", [])
    for position in snapshot.positions if stated else ():
        own = currency_code(stated[position.row]).replace("CNH", "CNY")
        priced = {major_unit(code)[0] for code in known.currencies.get(position.ticker, ())}
        if position.kind == "equity" and own and priced and major_unit(own)[0] not in priced:
            position.kind = "other"
            position.reason = f"it trades in {own}, but that stock's prices are in {min(priced)}"
            strangers.append(position.ticker)
    if strangers:
        table.warnings.append(
            f"{listed(strangers)}: another currency than in equities/, so not taken for that stock"
        )
