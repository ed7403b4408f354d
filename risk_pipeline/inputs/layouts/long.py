"""Tables with a row per firm and day, and files that hold one firm."""

import re

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.layouts.columns import Layout, Series
from risk_pipeline.inputs.layouts.date_parts import date_parts
from risk_pipeline.inputs.layouts.fields import Sample
from risk_pipeline.inputs.layouts.header import TICKER_IN_NAME, Table
from risk_pipeline.inputs.layouts.value_columns import (
    evidence_columns,
    named_column,
    number_columns,
    published_column,
    rival_column,
    value_columns,
)
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.dates import stamp
from risk_pipeline.inputs.values.money import are_currencies
from risk_pipeline.inputs.values.numerals import looks_numeric
from risk_pipeline.inputs.values.profiles import KEY_ROLE, YELLOW_KEY, Profile, split_series_name
from risk_pipeline.inputs.values.text import key, listed
from risk_pipeline.inputs.values.vocabulary import (
    EQUITY_PARTS,
    MONEY_PARTS,
    PRICE_PARTS,
    SERIES_PARTS,
    Part,
    columns_meaning,
    is_field,
    is_filler,
    role_of,
    unit_in,
    value_field,
)
from risk_pipeline.inputs.values.words import words

_LABELS = (*Profile._fields, "contract")
_MOST_FIELDS, _MOST_LABELS = 30, 50
_LONG_HISTORY = 100  # one firm then fills the first rows, so no date repeats in them
_TENOR = re.compile(r"\d\d?[Yy]|6[Mm]")
_TITLE_LABELS = ("security", "ticker", "symbol", "seriesid", "instrument")


def long_layout(table: Table, part: Part, format: FileFormat) -> Layout | None:
    """The table as a long one, or None if it has a column per firm."""
    row = _header_row(table, part)
    header = table.above[row]
    roles, parts = _roles(table, header, part), date_parts(table, header)
    names = {
        column: name
        for column, name in enumerate(header)
        if column != table.date_column
        and key(name)
        and not role_of(name)[0]
        and not is_filler(name)
        and column not in (*map(roles.get, ("currency", "tenor", "field")), *(c for _, c in parts))
    }
    has_field = any(value_field(name, part) for name in names.values())
    named = named_column(header, format.ticker_column)
    if part == "fx" and named is None:
        named = _pair_column(table, header)
    ticker = named if named is not None else _ticker_column(table, header, roles, has_field)
    if named is not None:
        roles.pop("identity", None)
    has_items = part == "balance_sheets" and "field" in roles
    if ticker is None and not has_items and not _is_one_firm(table, row, names, part, format):
        return None
    known = _ticker_in_title(table, row) if ticker is None else {}
    if known:
        known |= split_series_name(known["ticker"], part)
    names = {column: name for column, name in names.items() if column != ticker}
    value = named_column(header, format.value_column)
    if has_items and value is None:
        amounts = [column for column in names if table.holds_numbers(column)]
        value = amounts[0] if len(amounts) == 1 else None
    found = value_columns(table, names, ticker, part, format) if value is None else {"value": value}
    value = found.pop("value")
    under = [cells[value] for cells in table.above[row + 1 :]]
    unit = " ".join(under) if part in MONEY_PARTS else unit_in(" ".join([header[value], *under]))
    known = {"field": header[value], "unit": unit} | known
    labels = {role: column for role, column in roles.items() if role in _LABELS and column != value}
    labels.pop("ticker", None)
    if "ticker" not in known:
        labels["ticker"] = TICKER_IN_NAME if ticker is None else ticker
    if part in SERIES_PARTS:
        named = None if part == "fx" else ticker  # in fx/, its header says which of the pair it is
        taken = (table.date_column, value, named, *(column for _, column in parts))
        labels |= _key_columns(table, header, taken)
    numbers = number_columns(roles, header, header[value], part) | found
    if part == "balance_sheets" and not numbers and not has_items:
        raise InputError(
            f'{table.sheet.paths[0]}: no column is called "equity" or "liabilities". It has '
            f"{listed([name for name in header if name], 20)}. Give one that role in reading.toml."
        )
    if part in EQUITY_PARTS and not (format.value_column or {"divisor", "multiplier"} & {*numbers}):
        numbers |= rival_column(table, names, value, ticker, part)
    shape = "one series" if ticker is None else f'long, by "{header[ticker]}"'
    return Layout(
        description=f'{shape}, values from "{header[value]}"',
        first_row=table.first_row,
        width=table.width,
        header=header,
        title=" ".join(cell for cells in table.above[:row] for cell in cells if cell),
        series=[Series(header[value], table.date_column, value, known, numbers)],
        labels=labels,
        published=published_column(table, header) if part == "balance_sheets" else None,
        is_ticker_guessed=named is None and ticker is not None and not role_of(header[ticker])[0],
        warnings=() if has_items else _doubts(header[value], bool(found), part, format),
        date_parts=parts,
    )


def _pair_column(table: Table, header: list[str]) -> int | None:
    meanings = ("currency_pair", "quote_currency", "base_currency")
    found = (column for meaning in meanings for column in columns_meaning(meaning, header))
    return next(filter(table.holds_text, found), None)


def _doubts(value: str, is_by_values: bool, part: Part, format: FileFormat) -> tuple[str, ...]:
    if is_by_values:
        return (f'"{value}" is taken for the close, as it behaves like one',)
    if part in SERIES_PARTS or format.value_column or value_field(value, part):
        return ()
    return (f'"{value}" is no known field, but is the only one; value_column confirms it',)


def _key_columns(table: Table, header: list[str], taken: tuple[int | None, ...]) -> dict[str, int]:
    """Text columns that may tell series apart, such as a country. Status flags are left out."""
    return {
        KEY_ROLE + key(name): column
        for column, name in enumerate(header)
        if column not in taken
        and key(name) not in ("", *words("flag"))
        and not is_filler(name.lower())
        and table.holds_text(column)
        and not all(map(stamp, table.sample(column)))  # the date again, in words
    }


def _header_row(table: Table, part: Part) -> int:
    def is_understood(row: list[str]) -> bool:
        has_roles = {"date", "ticker"} <= {role_of(cell)[0] for cell in row}
        return has_roles and any(value_field(cell, part) for cell in row)

    if (named := table.named_row) is not None:
        # CSMAR repeats its header in Chinese, under the codes.
        return named - 1 if named and is_understood(table.above[named - 1]) else named
    filled = [index for index, row in enumerate(table.above) if any(row)]
    return max(filled[::-1], key=lambda i: sum(bool(role_of(c)[0]) for c in table.above[i]) > 1)


def _roles(table: Table, header: list[str], part: Part) -> dict[str, int]:
    ranked = sorted((role_of(name), column) for column, name in enumerate(header) if name)
    if part != "cds":  # a stock has no tier, but in India it has a segment
        ranked = [entry for entry in ranked if entry[0][0] != "tier"]
    roles: dict[str, int] = {}
    for column in columns_meaning("red", header) if part == "cds" else ():
        roles.setdefault("red", column)
    for column in columns_meaning("segment", header) if part in EQUITY_PARTS else ():
        if {key(cell) for cell in table.sample(column)} & set(words("share_segment")[:2]):
            roles["tier"] = column
    for (role, _), column in ranked:
        is_misnamed = role == "tenor" and table.holds_dates(column)  # a maturity date
        if role and column not in (table.date_column, roles.get("tier")) and not is_misnamed:
            roles.setdefault(role, column)
    if part not in SERIES_PARTS:
        found = _roles_by_cells(table, header, roles, part)
        roles = {role: c for role, c in roles.items() if c not in found.values()} | found
    return roles


def _roles_by_cells(
    table: Table, header: list[str], roles: dict[str, int], part: Part
) -> dict[str, int]:
    """Columns of currencies, tenors or fields, which their cells give away."""
    found: dict[str, int] = {}
    named = [name for name in header if value_field(name, part)]
    needs_field = all(key(name) in words("value") for name in named)
    for column, name in enumerate(header[:_MOST_LABELS]):
        is_unknown = column not in roles.values() and not role_of(name)[0]
        if column == table.date_column or not (is_unknown or key(name) in words("firm_or_field")):
            continue
        cells = set(table.sample(column)) - {""}
        if not cells or any(map(looks_numeric, cells)):
            continue
        if is_unknown and are_currencies(cells):
            found.setdefault("currency", column)
        elif part == "cds" and is_unknown and all(map(_TENOR.fullmatch, cells)):
            found.setdefault("tenor", column)
        elif needs_field and _are_fields(cells, part):
            found.setdefault("field", column)
    return {} if "contract" in roles else {r: c for r, c in found.items() if r not in roles}


def _are_fields(cells: set[str], part: Part) -> bool:
    """Whether cells name fields. LOW and PX alone may be tickers, and 2M a volume."""
    if part == "balance_sheets":  # no list holds all of a balance sheet's line items
        return any(value_field(cell, part) and len(cell) > 2 for cell in cells)
    return all(is_field(cell, part) and cell[0].isalpha() for cell in cells) and any(
        len(cell) > 4 or not cell.isupper() for cell in cells
    )


def _ticker_column(
    table: Table, header: list[str], roles: dict[str, int], has_field: bool
) -> int | None:
    dates = table.sample(table.date_column)
    repeats = len(set(dates)) < len(dates)
    for role in ("ticker", "identity", "name"):
        if role not in roles:
            continue
        # ID, TIC and NAME may be firms in a wide table, but then they hold prices.
        cells = table.sample(roles[role])
        if cells and not any(cells) and "identity" not in roles:
            continue
        is_code = all(re.fullmatch(r"\d*(\.0)?|NA", cell) for cell in cells)
        is_code &= len(set(dates)) == 1 or not table.counts_rows(roles[role])
        recurs = repeats or has_field or (len(set(cells)) == 1 and len(cells) >= _LONG_HISTORY)
        is_keyword = key(header[roles[role]]) in ("ticker", "symbol", "permno")
        if is_keyword or table.holds_text(roles[role]) or (is_code and recurs):
            return roles[role]
    if not (repeats or has_field):
        return None

    parts = [column for _, column in date_parts(table, header)]

    def could_name_firms(column: int) -> bool:
        cells, name = table.sample(column), header[column]
        is_known = role_of(name)[0] or is_filler(name) or is_field(name, "cds")
        is_known = is_known or column in (*roles.values(), *parts) or key(name) in words("flag")
        recurs = repeats or len(set(cells)) == 1 or len(set(cells)) < len(cells) / 2
        is_code = repeats and all(re.fullmatch(r"\d{4,}", cell) for cell in cells)
        is_code = is_code and 2 * len(set(cells)) <= len(
            set(zip(dates, cells, strict=True))
        ) == len(cells)
        return not is_known and recurs and all(cells) and (is_code or table.holds_text(column))

    unknown = [
        c
        for c in range(min(table.width, _MOST_LABELS))
        if c != table.date_column and could_name_firms(c)
    ]
    return unknown[0] if len(unknown) == 1 else None


def _is_one_firm(
    table: Table, row: int, names: dict[int, str], part: Part, format: FileFormat
) -> bool:
    """Whether the columns are fields such as Open and Close, with no row of tickers near them."""
    if _has_row_of_tickers(table, row, list(names), part):
        return False
    if named_column(table.above[row], format.value_column) is not None:
        return table.above[row].count(format.value_column or "") <= 1
    headers = list(names.values())
    has_value = any(value_field(name, part) for name in headers)
    if part == "balance_sheets":
        return has_value
    if len(set(headers)) < len(headers):
        return False
    if part in SERIES_PARTS and len(headers) > 1:
        return has_value and _is_one_indicator(table, names)
    fields = [name for name in headers if is_field(name, part)]
    # PX, RET and LOW are tickers too, so headers in short capitals must all be fields.
    if all(name.isupper() and len(name) <= 4 for name in headers):
        are_fields = len(fields) == len(headers)
    else:
        are_many = len(fields) >= max(3, len(headers) / 5) and max(map(len, fields)) > 4
        are_fields = are_many or 2 * len(fields) > len(headers)
    if has_value and are_fields:
        return True
    doubted = {c: name for c, name in names.items() if not format.keeps(name)}
    if part not in PRICE_PARTS or not 3 <= len(doubted) <= _MOST_FIELDS or format.ignore_series:
        return False
    return Sample.of(table, doubted, part).close() is not None


def _is_one_indicator(table: Table, names: dict[int, str]) -> bool:
    """An index's open, high, low and close, or one column of values among keys and flags."""
    headers = list(names.values())
    if "high" in evidence_columns(headers) and columns_meaning("open", headers):
        return True
    values = [name for name in headers if key(name) in ("value", "obsvalue", "datavalue")]
    others = [c for c, name in names.items() if table.holds_numbers(c) and name not in values]
    dates = table.sample(table.date_column)
    are_fields = len(set(dates)) < len(dates) or all(
        is_field(names[c], "indicators") or len(set(table.sample(c))) == 1 < len(dates)
        for c in others
    )
    return bool(values) and (are_fields or key(values[0]) == "obsvalue")


def _has_row_of_tickers(table: Table, row: int, numeric: list[int], part: Part) -> bool:
    for cells in table.above[:row] + table.above[row + 1 :]:
        label = key(cells[table.date_column])
        others = [cells[column] for column in numeric if key(cells[column])]
        names_firms = any(not is_field(cell, part) and not unit_in(cell) for cell in others)
        if names_firms and (not label or label in ("ticker", "symbols", "code", "name")):
            return True
    return False


def _ticker_in_title(table: Table, row: int) -> dict[str, str]:
    for cells in table.above[:row]:
        filled = [cell for cell in cells if cell]
        if len(filled) == 2 and key(filled[0]) in _TITLE_LABELS:
            return {"ticker": filled[1]}
        if len(filled) == 1 and YELLOW_KEY.search(filled[0]) and len(filled[0].split()) < 8:
            return {"ticker": filled[0]}
    return {"ticker": table.sheet.title} if table.sheet.has_siblings else {}
