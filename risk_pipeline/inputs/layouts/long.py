"""Tables with a row per firm and day, and files that hold one firm."""

import re

from risk_pipeline._errors import InputError
from risk_pipeline.inputs.layouts.columns import Layout, Series
from risk_pipeline.inputs.layouts.header import TICKER_IN_NAME, Table
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.dates import stamp
from risk_pipeline.inputs.values.profiles import YELLOW_KEY, Profile, split_series_name
from risk_pipeline.inputs.values.text import key, listed, setting
from risk_pipeline.inputs.values.vocabulary import (
    EQUITY_PARTS,
    MONEY_PARTS,
    SERIES_PARTS,
    Part,
    columns_meaning,
    is_field,
    is_filler,
    role_of,
    unit_in,
    value_field,
)

_LABELS = (*Profile._fields, "contract")
_WANTED = dict.fromkeys(EQUITY_PARTS, "price or return")
_WANTED |= {"cds": "five-year spread", "market_caps": "market value", "balance_sheets": "assets"}
_TITLE_LABELS = ("security", "ticker", "symbol", "seriesid", "instrument")


def long_layout(table: Table, part: Part, format: FileFormat) -> Layout | None:
    """The table as a long one, or None if it has a column per firm."""
    row = _header_row(table)
    header = table.above[row]
    roles = _roles(table, header)
    numeric = [
        column
        for column, name in enumerate(header)
        if column != table.date_column
        and key(name)
        and not role_of(name)[0]
        and not is_filler(name)
    ]
    fields = sorted(
        (f.rank, column) for column in numeric if (f := value_field(header[column], part))
    )
    named = _named(header, format.ticker_column)
    ticker = named if named is not None else _ticker_column(table, header, roles, bool(fields))
    if named is not None:
        roles.pop("identity", None)
    known: dict[str, str] = {}
    if ticker is None:
        if not _is_one_firm(table, row, numeric, part, format):
            return None
        known = _ticker_in_title(table, row)
        ticker = None if known else TICKER_IN_NAME
    candidates = [column for column in numeric if column != ticker]
    value = _value_column(table, header, candidates, [column for _, column in fields], part, format)
    under = [cells[value] for cells in table.above[row + 1 :]]
    unit = " ".join(under) if part in MONEY_PARTS else unit_in(" ".join([header[value], *under]))
    known |= {"field": header[value], "unit": unit}
    if "ticker" in known:
        known |= split_series_name(known["ticker"], part)
    labels = {role: column for role, column in roles.items() if role in _LABELS and column != value}
    labels.pop("ticker", None)
    if ticker is not None:
        labels["ticker"] = ticker
    shape = (
        "one series" if ticker in (None, TICKER_IN_NAME) else f'long, by "{header[ticker or 0]}"'
    )
    numbers = _number_columns(roles, header, header[value], part)
    if part == "balance_sheets" and not numbers:
        raise InputError(
            f'{table.sheet.paths[0]}: no column is called "equity" or "liabilities". It has '
            f"{listed([name for name in header if name], 20)}. Rename the right one."
        )
    return Layout(
        description=f'{shape}, values from "{header[value]}"',
        first_row=table.first_row,
        width=table.width,
        header=header,
        title=" ".join(cell for cells in table.above[:row] for cell in cells if cell),
        series=[Series(header[value], table.date_column, value, known, numbers)],
        labels=labels,
        published=_published_column(table, header) if part == "balance_sheets" else None,
        date_parts=date_parts(table, header),
    )


def _header_row(table: Table) -> int:
    if table.named_row is not None:
        return table.named_row
    filled = [index for index, row in enumerate(table.above) if any(row)]
    return max(filled[::-1], key=lambda i: sum(bool(role_of(c)[0]) for c in table.above[i]) > 1)


def _roles(table: Table, header: list[str]) -> dict[str, int]:
    ranked = sorted((role_of(name), column) for column, name in enumerate(header) if name)
    roles: dict[str, int] = {}
    for (role, _), column in ranked:
        is_misnamed = role == "tenor" and table.holds_dates(column)  # a maturity date
        if role and column != table.date_column and not is_misnamed:
            roles.setdefault(role, column)
    return roles


def _named(header: list[str], wanted: str | None) -> int | None:
    keys = [key(name) for name in header]
    return keys.index(key(wanted)) if wanted and key(wanted) in keys else None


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
        is_code = all(re.fullmatch(r"\d*(\.0)?|NA", cell) for cell in cells)
        is_code &= len(set(dates)) == 1 or not table.counts_rows(roles[role])
        is_keyword = key(header[roles[role]]) in ("ticker", "symbol", "permno")
        if is_keyword or table.holds_text(roles[role]) or (is_code and (repeats or has_field)):
            return roles[role]
    if not (repeats or has_field):
        return None

    def could_name_firms(column: int) -> bool:
        cells, name = table.sample(column), header[column]
        is_known = role_of(name)[0] or is_filler(name) or is_field(name, "cds")
        recurs = repeats or len(set(cells)) == 1 or len(set(cells)) < len(cells) / 2
        return not is_known and recurs and all(cells) and table.holds_text(column)

    unknown = [
        c for c in range(min(table.width, 50)) if c != table.date_column and could_name_firms(c)
    ]
    return unknown[0] if len(unknown) == 1 else None


def _is_one_firm(
    table: Table, row: int, numeric: list[int], part: Part, format: FileFormat
) -> bool:
    """Whether the headers are fields such as Open and Close, with no row of tickers near them."""
    header = table.above[row]
    names = [header[column] for column in numeric]
    is_set = _named(names, format.value_column) is not None
    has_value = is_set or any(value_field(name, part) for name in names)
    mostly_fields = 2 * (sum(is_field(name, part) for name in names) + is_set) > len(names)
    # PX, RET and LOW are tickers too, and one header that is no field tips the scale.
    if all(name.isupper() and len(name) <= 4 for name in names) and not is_set:
        mostly_fields = all(is_field(name, part) for name in names)
    if part == "balance_sheets":
        return has_value
    if not has_value or not mostly_fields or len(set(names)) < len(names):
        return False
    if part in SERIES_PARTS and len(names) > 1:
        return {"open", "high", "low"} <= set(map(key, names)) or "value" in map(key, names)
    for cells in table.above[:row] + table.above[row + 1 :]:
        label = key(cells[table.date_column])
        others = [cells[column] for column in numeric if cells[column]]
        names_firms = any(not is_field(cell, part) and not unit_in(cell) for cell in others)
        if names_firms and (not label or label in ("ticker", "symbols", "code", "name")):
            return False
    return True


def _ticker_in_title(table: Table, row: int) -> dict[str, str]:
    for cells in table.above[:row]:
        filled = [cell for cell in cells if cell]
        if len(filled) == 2 and key(filled[0]) in _TITLE_LABELS:
            return {"ticker": filled[1]}
        if len(filled) == 1 and YELLOW_KEY.search(filled[0]) and len(filled[0].split()) < 8:
            return {"ticker": filled[0]}
    return {"ticker": table.sheet.title} if table.sheet.has_siblings else {}


def _value_column(
    table: Table,
    header: list[str],
    candidates: list[int],
    fields: list[int],
    part: Part,
    format: FileFormat,
) -> int:
    named = _named(header, format.value_column)
    if named is not None:
        return named
    path = table.sheet.paths[0]
    if fields and not format.value_column:
        twins = [column for column in fields if key(header[column]) == key(header[fields[0]])]
        if len(twins) == 1:
            return fields[0]
        raise InputError(f'{path}: two columns are called "{header[fields[0]]}". Remove one.')
    unknown = [c for c in candidates if table.holds_numbers(c) and not is_field(header[c], part)]
    if len(unknown) == 1 and not format.value_column and part != "balance_sheets":
        return unknown[0]
    wanted = _WANTED.get(part, "value")
    problem = (
        f'is called "{format.value_column}"' if format.value_column else f"is clearly the {wanted}"
    )
    remedy = setting('value_column = "..."', path)
    raise InputError(
        f"{path}: no column {problem}. It has {listed([name for name in header if name], 20)}. "
        f"To name one, {remedy}."
    )


def _number_columns(
    roles: dict[str, int], header: list[str], value: str, part: Part
) -> dict[str, int]:
    field = value_field(value, part)
    is_price = field is not None and field.kind == "prices" and "adj" not in key(value)
    wanted = ("recovery", "depth") if part == "cds" else ("divisor", "multiplier") * is_price
    if part in EQUITY_PARTS and key(value) == "ret":  # DlyRet and MthRet include it already
        wanted = ("delisting",)
    numbers = {role: roles[role] for role in wanted if role in roles}
    if part == "balance_sheets":
        found = {role: columns_meaning(role, header) for role in ("equity", "liabilities")}
        numbers |= {role: columns[0] for role, columns in found.items() if columns}
    return numbers | (range_columns(header) if part == "equities" else {})


def range_columns(header: list[str]) -> dict[str, int]:
    """The columns of the day's high and low, if it has both."""
    highs, lows = columns_meaning("high", header), columns_meaning("low", header)
    return {"high": highs[0], "low": lows[0]} if highs and lows else {}


def _published_column(table: Table, header: list[str]) -> int | None:
    return next((c for c in columns_meaning("published", header) if c != table.date_column), None)


def date_parts(table: Table, header: list[str]) -> tuple[tuple[str, int], ...]:
    """The month and day, or the quarter, where they stand in columns beside the year."""
    first = stamp(table.sample(table.date_column)[0]) if table.body else None
    if first is None or first.style != "years":
        return ()
    month, day, quarter = (_named(header, name) for name in ("month", "day", "quarter"))
    if month is not None:
        return (("-", month),) if day is None else (("-", month), ("-", day))
    return () if quarter is None else (("Q", quarter),)
