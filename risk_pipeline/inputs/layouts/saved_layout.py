"""The layout that reading.toml states, in place of the one that would be guessed."""

import re
from bisect import bisect_right

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import Sheet
from risk_pipeline.inputs.layouts.columns import Layout, Series
from risk_pipeline.inputs.layouts.header import DATE_IN_NAME, TICKER_IN_NAME, Table, cell_at
from risk_pipeline.inputs.layouts.header_rows import spread_right
from risk_pipeline.inputs.layouts.saved_columns import (
    like,
    position,
    refuse_unknown_roles,
    wrong_table,
)
from risk_pipeline.inputs.layouts.saved_sheet import SavedSheet
from risk_pipeline.inputs.layouts.wide import add_keys, described, split_names
from risk_pipeline.inputs.options import READING_FILE, SavedTable
from risk_pipeline.inputs.values.dates import date_in_name, month_named, stamp
from risk_pipeline.inputs.values.profiles import KEY_ROLE, Profile, split_series_name
from risk_pipeline.inputs.values.text import key
from risk_pipeline.inputs.values.vocabulary import MONEY_PARTS, SERIES_PARTS, Part, unit_in

_LABELS = (*(name for name in Profile._fields if name not in ("quoted_in", "keys")), "contract")
_NUMBERS = (
    "high", "low", "close", "recovery", "depth", "divisor", "multiplier", "delisting", "equity",
    "liabilities", "separate_accounts", "volume", "split",
)  # fmt: skip
_DATE_PARTS = {"month": "-", "day": "-", "quarter": "Q"}
_SINGLE = (*_LABELS, *_DATE_PARTS, "published")
COLUMN_ROLES = ("date", "value", *_SINGLE, *_NUMBERS, "key", "ignore")
_ROW_ROLES = (*_LABELS, "month", "ignore", "skip")


def saved_layout(sheet: Sheet, saved: SavedTable, part: Part) -> tuple[Table, Layout]:
    own = SavedSheet(sheet, saved)
    own.require_same_headers()
    _check_roles(own, part)
    roles, dates, first_row = own.roles, own.roles.get("date", [DATE_IN_NAME]), own.first_row
    for role in saved.header[::-1]:  # a live quote's row may be missing from the next download
        if role != "skip" or not stamp(cell_at(own.head[first_row - 1], dates[0])):
            break
        first_row -= 1
    table = Table(own.sheet, first_row, dates[0], own.top)
    names = {column: label for label, column in own.labels.items()}
    labels = {role: roles[role][0] for role in _LABELS if role in roles}
    labels |= {KEY_ROLE + key(names[column]): column for column in roles.get("key", ())}
    is_wide = saved.is_wide
    every = _series(own, dates, part, is_wide)
    series = [every[column] for column in roles["value"]]
    if is_wide and part in SERIES_PARTS:
        add_keys(table, series)
    elif not is_wide:
        _name_series(own, series, labels, part)
    for role in _NUMBERS:
        columns = {(every[c].known.get("ticker"), every[c].dates): c for c in roles.get(role, ())}
        for one in series if columns else ():
            column = (
                columns.get((one.known.get("ticker"), one.dates)) if is_wide else roles[role][0]
            )
            one.numbers.update({} if column is None else {role: column})
    if part == "balance_sheets" and "field" not in labels and not series[0].numbers:
        raise _wrong(own, "gives no column the role equity or liabilities")
    at = saved.header.index("field") if "field" in saved.header and not is_wide else -2
    return table, Layout(
        description=f"{'wide' if is_wide else 'long'}, as {READING_FILE} says",
        first_row=first_row,
        width=len(own.cells),
        header=[cells[max(at, -len(cells))] for cells in own.cells] + [""] * len(own.cells),
        title=" ".join(cell for row in own.head[: own.top] for cell in row if cell),
        series=series,
        labels=labels,
        published=roles.get("published", [None])[0],
        date_parts=tuple((glue, roles[p][0]) for p, glue in _DATE_PARTS.items() if p in roles),
        saved=own,
    )


def _wrong(own: SavedSheet, problem: str) -> InputError:
    return wrong_table(own.paths[0], problem)


def _check_roles(own: SavedSheet, part: Part) -> None:
    saved, roles = own.saved, own.roles
    refuse_unknown_roles(own.paths[0], saved, COLUMN_ROLES)
    for role in (r for r in saved.header if r not in _ROW_ROLES and "{ticker}" not in r):
        raise _wrong(own, f'has "{role}" in its header. Use one of: {", ".join(_ROW_ROLES)}')
    if set(roles.get("value", ())) & set(roles.get("ignore", ())):
        raise _wrong(own, "has a column under both value and ignore. Keep one")
    for role in (role for role in _SINGLE if len(roles.get(role, ())) > 1):
        raise _wrong(own, f"gives several columns the role {role}. Keep one")
    if "value" not in roles:
        raise _wrong(own, "gives no column the role value")
    is_one_row = saved.header in ((), ("field",)) and len(roles.get("date", ())) < 2
    if len(roles["value"]) > 1 and is_one_row and part not in SERIES_PARTS:
        raise _wrong(
            own, 'has several values. Keep one, or if each is a firm set header = "ticker"'
        )
    if "date" not in roles and not (saved.date_format or date_in_name(own.paths[0])):
        raise _wrong(own, "gives no column the role date, and the file's name holds none")


def _series(own: SavedSheet, dates: list[int], part: Part, is_wide: bool) -> dict[int, Series]:
    """What the header says of each column of numbers."""
    header, found = own.saved.header, {}
    rows = dict(zip(header, map(list, zip(*own.cells, strict=True)), strict=False))
    if "name" in rows and not any("ticker" in role for role in rows):
        rows["ticker"] = list(rows["name"])
    for date in (
        d for d in dates if "ticker" in rows and len(dates) > 1 and d + 1 < len(own.cells)
    ):
        rows["ticker"][date + 1] = rows["ticker"][date + 1] or rows["ticker"][date]  # Bloomberg
    if is_wide and {"ticker", "field"} <= rows.keys():  # merged cells hold their text on the left
        rows["ticker"], rows["field"] = spread_right(rows["ticker"]), spread_right(rows["field"])
    for column in sorted(c for role in ("value", *_NUMBERS) for c in own.roles.get(role, ())):
        known = {role: row[column] for role, row in rows.items() if role in _LABELS and row[column]}
        for pattern in (role for role in rows if "{ticker}" in role):
            if not (match := like(pattern).fullmatch(rows[pattern][column])):
                raise _wrong(own, f'has "{pattern}", which "{rows[pattern][column]}" is not like')
            known |= match.groupdict()
        name = known.get("ticker" if is_wide else "field", "")
        date = dates[max(bisect_right(dates, column) - 1, 0)]
        if "month" in rows:
            month = rows["month"][column]
            own.months[column] = month_named(month) or int(re.sub(r"\D", "", month) or 0)
            date = len(own.cells) + column
        found[column] = Series(name, date, column, described(known, part) if is_wide else known)
    for one in split_names(list(found.values()), part) if is_wide else ():
        one.known["ticker"] = own.renamed(one.known["ticker"])
    return found


def _name_series(own: SavedSheet, series: list[Series], labels: dict[str, int], part: Part) -> None:
    """In a table whose headers name no firm: a column, the file, the sheet or a cell does."""
    ticker = own.title if own.saved.ticker == "{sheet}" else own.saved.ticker
    if cell := re.fullmatch(r"\{([A-Z]+[1-9]\d*)\}", ticker):
        row, column = position(cell[1])
        ticker = "".join(cell_at(cells, column or 0) for cells in own.head[row:][:1])
    if "ticker" in own.saved.model_fields_set and "ticker" in labels:
        raise _wrong(own, "gives the ticker twice: above its columns and among them. Keep one")
    if "ticker" not in labels and "identity" in labels:
        labels["ticker"] = labels["identity"]
    if "{file}" in ticker or "{ticker}" in ticker:
        labels.setdefault("ticker", TICKER_IN_NAME)
    for one in series:
        one.known["unit"] = one.known.get("unit", "")
        if part not in MONEY_PARTS:
            one.known["unit"] = unit_in(f"{one.header} {one.known['unit']}")
        if "ticker" not in labels:
            one.known.update(split_series_name(own.renamed(ticker), part))
        if part in SERIES_PARTS and len(series) > 1 and not own.months:
            one.known[f"{KEY_ROLE}header"] = one.header
