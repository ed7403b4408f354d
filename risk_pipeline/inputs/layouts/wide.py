"""Tables with a column per firm, under one or several header rows."""

import re
from bisect import bisect_right
from collections import defaultdict

from risk_pipeline._errors import InputError
from risk_pipeline.inputs.layouts.columns import Layout, Series
from risk_pipeline.inputs.layouts.header import Table
from risk_pipeline.inputs.layouts.long import date_parts, range_columns
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.dates import stamp
from risk_pipeline.inputs.values.money import is_money_remark
from risk_pipeline.inputs.values.profiles import split_series_name
from risk_pipeline.inputs.values.text import key, listed, setting
from risk_pipeline.inputs.values.vocabulary import (
    MONEY_PARTS,
    SERIES_PARTS,
    Part,
    is_field,
    is_filler,
    is_summary,
    role_of,
    unit_in,
    value_field,
)

_ROW_ROLES = ("name", "sector", "region", "country", "currency", "clause", "tier", "tenor")
_TUPLE = re.compile(r"\('(.*)', '(.*)'\)")
_UNIT_SUFFIX = re.compile(r"(.+?)(?: ?[(\[]([^()]+)[)\]]|[ _](bps?|%))")
_UNKNOWN_FIELD = 1000


def wide_layout(table: Table, part: Part, format: FileFormat) -> Layout:
    if part == "balance_sheets":
        raise InputError(
            f"{table.sheet.paths[0]}: balance sheets need a row per firm and date, with the "
            "columns date, ticker, assets, and equity or liabilities. Save them that way."
        )
    dates = _date_columns(table)
    parts = date_parts(table, table.above[table.named_row or 0])
    taken = {*dates, *(column for _, column in parts)}
    columns = [column for column in range(table.width) if column not in taken]
    rows, title = _header_rows(table, dates, columns, part)
    series, unread = [], []
    for column in columns:
        known = {role: cells[column] for role, cells in rows.items() if cells[column]}
        name = known.get("ticker", "")
        if _is_no_series(table, column, name, part):
            unread.append(name)
        elif name or column > dates[0]:  # an unnamed column before the dates numbers the rows
            date_column = dates[max(bisect_right(dates, column) - 1, 0)]
            series.append(Series(name, date_column, column, _described(known, part)))
    every = _split_suffixes(series, part)
    series = _best_fields(every, table.sheet.paths[0], part, format)
    if part == "equities" and len(series) < len(every):
        _add_ranges(series, every)
    _refuse_fields_as_firms(series, table.sheet.paths[0], part)
    fields = sorted({one.known["field"] for one in series if one.known.get("field")})
    description = "wide" if len(dates) == 1 else "wide, dates beside each series"
    return Layout(
        description=description + (f', values from "{listed(fields, 3)}"' if fields else ""),
        first_row=table.first_row,
        width=table.width,
        header=table.above[table.named_row if table.named_row is not None else -1],
        title=title,
        series=series,
        date_parts=parts,
        notes=(f"columns left unread: {listed(unread)}",) if unread else (),
    )


def _add_ranges(chosen: list[Series], every: list[Series]) -> None:
    beside = defaultdict(list)
    for one in every:
        beside[one.known["ticker"], one.dates].append(one)
    for one in chosen:
        own = beside[one.known["ticker"], one.dates]
        found = range_columns([other.known.get("field", "") for other in own])
        one.numbers.update({role: own[position].values for role, position in found.items()})


def _refuse_fields_as_firms(series: list[Series], path: str, part: Part) -> None:
    """A column called "spread" is no firm: the table is long, and its tickers were not found."""
    for name in (one.header for one in series if part not in (*SERIES_PARTS, "market_index")):
        if len(name) > 3 and not name.isupper() and value_field(name, part):
            remedy = setting('ticker_column = "..."', path)
            raise InputError(
                f'{path}: it has a column "{name}", but no column clearly names the firm. '
                f"To name one, {remedy}; or value_column, if the file holds one firm."
            )


def _is_no_series(table: Table, column: int, name: str, part: Part) -> bool:
    """Row numbers, calendar columns and row averages. In capitals, each is a ticker."""
    if name.isupper():
        return False
    if is_filler(name):
        return table.counts_rows(column) or not table.holds_numbers(column)
    if is_summary(name) and part not in SERIES_PARTS:
        return key(name) != "total" or column == table.width - 1  # Total is also a firm
    return role_of(name)[0] == "date"


def _date_columns(table: Table) -> list[int]:
    header = table.above[-1 if table.named_row is None else table.named_row]
    own = "" if table.named_row is None else key(header[table.date_column])
    first = table.body[0] if table.body else []

    def is_dates(column: int) -> bool:
        if own and re.fullmatch(rf"{own}\d*", key(header[column])):  # pandas writes Date.1
            return True
        if "date" in key(header[column]) and all(map(stamp, filter(None, table.sample(column)))):
            return any(table.sample(column))
        is_written_out = column < len(first) and not first[column].replace(".", "", 1).isdigit()
        return is_written_out and table.holds_dates(column)

    found = [c for c in range(table.width) if c == table.date_column or is_dates(c)]
    # A column of dates with no values after it, such as a time of export, dates nothing.
    ends = [*found[1:], table.width]
    return [c for c, end in zip(found, ends, strict=True) if end > c + 1 or c == table.date_column]


def _header_rows(
    table: Table, dates: list[int], columns: list[int], part: Part
) -> tuple[dict[str, list[str]], str]:
    """The header's rows by role, and the text of the other rows above the table."""
    rows: dict[str, list[str]] = {}
    names: list[tuple[int, list[str]]] = []
    title: list[str] = []
    for index, cells in enumerate(table.above):
        if len(dates) > 1 and not any(cells[c] for c in columns) and all(cells[c] for c in dates):
            cells = ["", *cells[:-1]]  # Bloomberg puts each ticker above its dates
        filled = [cells[column] for column in columns if cells[column]]
        role = _row_role(cells[table.date_column], filled, index == table.named_row, part)
        if role in ("ticker", "named", "unlabelled", "name", "other"):
            standing = ("other", "unlabelled", "name", "named", "ticker").index(role)
            names.append((standing, cells))
        if role in (*_ROW_ROLES, "field", "unit"):
            rows[role] = _spread_right(cells) if role == "field" else cells
        elif role in ("", "other"):
            title += filter(None, cells)
    if not names and "field" in rows and table.named_row is not None:
        names.append((0, table.above[table.named_row]))
        del rows["field"]
    if not names:
        raise InputError(f"{table.sheet.paths[0]}: no header row names the series. Add one.")
    rows["ticker"] = _ticker_row(names, rows, columns, dates)
    return rows, " ".join(title)


def _row_role(label: str, filled: list[str], is_named: bool, part: Part) -> str:
    if not filled:
        return ""
    role = role_of(label)[0]
    if role in ("ticker", "identity"):
        return "ticker"
    if role in (*_ROW_ROLES, "field", "unit"):
        return role
    distinct = set(filled[:2000])
    if 2 * sum(is_field(cell, part) for cell in distinct) > len(distinct):
        return "field"
    if (
        not is_named
        and all(unit_in(cell) and len(cell) < 16 for cell in distinct)
        and distinct != {"BP"}
    ):
        return "unit"
    if not is_named and part in MONEY_PARTS and len(distinct) <= 3 and _are_money_units(distinct):
        return "unit"
    return "named" if is_named else "other" if label else "unlabelled"


def _are_money_units(cells: set[str]) -> bool:
    """M, K and COP are tickers too."""
    return all(is_money_remark(cell) and not (cell.isupper() and len(cell) < 3) for cell in cells)


def _ticker_row(
    names: list[tuple[int, list[str]]],
    rows: dict[str, list[str]],
    columns: list[int],
    dates: list[int],
) -> list[str]:
    def variety(cells: list[str]) -> int:
        return len({cells[column] for column in columns} - {""})

    standing, best = max(
        names[::-1], key=lambda e: (e[0], variety(e[1]), -"".join(e[1]).count(" "))
    )
    is_repetitive = 2 * variety(best) <= sum(bool(best[column]) for column in columns)
    above = [cells for rank, cells in names if rank == 1 and variety(cells) > 1]
    if standing == 3 and is_repetitive and above:  # fields that are not in the vocabulary
        rows["field"], best = best, above[-1]
    return _spread_right(best, rows["field"], dates) if "field" in rows else best


def _spread_right(
    cells: list[str], under: list[str] | None = None, dates: list[int] | None = None
) -> list[str]:
    """Merged cells hold their text on the left. With `under`, it spreads over new fields only."""
    spread, text, fields = [], "", set[str]()
    for column, cell in enumerate(cells):
        if cell or (under and under[column] in fields) or column in (dates or ()):
            text, fields = cell, set()
        fields.add(under[column] if under else "")
        spread.append(text)
    return spread


def _described(known: dict[str, str], part: Part) -> dict[str, str]:
    name = known.get("ticker", "")
    if pair := _TUPLE.fullmatch(name):
        field, name = pair.groups() if is_field(pair[1], part) else pair.groups()[::-1]
        known["field"] = field
    suffix = _UNIT_SUFFIX.fullmatch(name)
    is_unit = is_money_remark if part in MONEY_PARTS else unit_in
    if suffix and part not in SERIES_PARTS and is_unit(suffix[2] or suffix[3]):
        name, known["unit"] = suffix[1], suffix[2] or suffix[3]
    from_name = split_series_name(known.get("name", ""), part)
    if "name" in known:
        known["name"] = from_name["ticker"]
    known = known | from_name | split_series_name(name, part)
    if part in MONEY_PARTS:
        return known
    return known | {"unit": unit_in(f"{known.get('unit', '')} {known.get('field', '')}")}


def _split_suffixes(series: list[Series], part: Part) -> list[Series]:
    """Headers such as AAPL.Close or Close_AAPL, if every one of them is made that way."""
    if part in SERIES_PARTS or any(one.known.get("field") for one in series):
        return series
    named = [one for one in series if one.header]
    for pattern in (
        r"(?P<ticker>.+?)[._ ](?P<field>(?i:adj[._ ]|log[._ ]|stock )?[A-Za-z][a-z]+)",
        r"(?P<field>(?i:adj[._ ]|log[._ ]|stock )?[A-Za-z][a-z]+)[._ ](?P<ticker>.+)",
    ):
        found = [re.fullmatch(pattern, one.header) for one in named]
        if all(match and is_field(match["field"], part) for match in found):
            for one, match in zip(named, found, strict=True):
                one.known.update(match.groupdict() if match else {})
            break
    return series


def _best_fields(series: list[Series], path: str, part: Part, format: FileFormat) -> list[Series]:
    """For each firm, the columns of its best field: Adj Close before Close, and never Volume."""

    def rank(name: str) -> int | None:
        if format.value_column and name:
            return 0 if key(name) == key(format.value_column) else None
        field = value_field(name, part)
        return field.rank if field else None if name and is_field(name, part) else _UNKNOWN_FIELD

    fields = {one.known.get("field", "") for one in series}
    ranks = {name: found for name in fields if (found := rank(name)) is not None}
    if series and not ranks:
        remedy = setting('value_column = "..."', path)
        raise InputError(
            f"{path}: none of its fields ({listed(sorted(fields))}) is the one needed. "
            f"To name one, {remedy}."
        )
    best: dict[str, int] = defaultdict(lambda: _UNKNOWN_FIELD)
    usable = [(one, ranks[name]) for one in series if (name := one.known.get("field", "")) in ranks]
    for one, standing in usable:
        best[one.known["ticker"]] = min(best[one.known["ticker"]], standing)
    return [one for one, standing in usable if standing == best[one.known["ticker"]]]
