"""Tables with a column per firm, under one or several header rows."""

import re
from bisect import bisect_right
from collections import defaultdict

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import Transposed
from risk_pipeline.inputs.layouts.columns import Layout, Series
from risk_pipeline.inputs.layouts.date_parts import date_parts
from risk_pipeline.inputs.layouts.fields import refuse_fields_as_firms
from risk_pipeline.inputs.layouts.header import Table, cell_at
from risk_pipeline.inputs.layouts.header_rows import header_rows
from risk_pipeline.inputs.layouts.value_columns import price_columns
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.dates import as_date, stamp
from risk_pipeline.inputs.values.money import is_money_remark
from risk_pipeline.inputs.values.profiles import KEY_ROLE, split_series_name
from risk_pipeline.inputs.values.text import key, leave_out_or_keep, listed, setting
from risk_pipeline.inputs.values.vocabulary import (
    MONEY_PARTS,
    SERIES_PARTS,
    Part,
    is_field,
    is_filler,
    is_five_years,
    is_summary,
    role_of,
    unit_in,
    value_field,
)

_TUPLE = re.compile(r"\('(.*)', '(.*)'\)")
_UNIT_SUFFIX = re.compile(r"(.+?)(?: ?[(\[]([^()]+)[)\]]|[ _](bps?|%))")
_PACKED_FIELD = re.compile(r"(.+?)(?:\(([A-Z][A-Z0-9#]+)\)(?:~\S+)?| - ([A-Z][A-Z .&/-]{3,}))")
_UNKNOWN_FIELD = 1000
_FEWEST_COUNTED = 8


def wide_layout(table: Table, part: Part, format: FileFormat) -> Layout:
    if part == "balance_sheets":
        raise InputError(
            f"{table.sheet.paths[0]}: balance sheets need a row per firm and date, with the "
            "columns date, ticker, assets, and equity or liabilities. For one firm with its items "
            "down the side, set dates_across = true in reading.toml."
        )
    dates = _date_columns(table)
    parts = date_parts(table, table.above[table.named_row or 0])
    taken = {*dates, *(column for _, column in parts)}
    columns = [column for column in range(table.width) if column not in taken]
    rows, title = header_rows(table, dates, columns, part, format.value_column)
    series, unread = [], []
    for column in columns:
        known = {role: cells[column] for role, cells in rows.items() if cells[column]}
        name = known.get("ticker", "")
        if _is_no_series(table, column, name, part):
            unread.append(name)
        elif name or column > dates[0]:  # an unnamed column before the dates numbers the rows
            date_column = dates[max(bisect_right(dates, column) - 1, 0)]
            series.append(Series(name, date_column, column, described(known, part)))
    every = split_names(_split_at(format.value_column, series), part)
    ignored = [one for one in every if any(map(format.ignores, (one.header, one.known["ticker"])))]
    left_out = {one.values for one in ignored}
    every = [one for one in every if one.values not in left_out]
    series = _best_fields(every, table.sheet.paths[0], part, format)
    if part == "equities" and len(series) < len(every):
        _add_prices(series, every)
    if part in SERIES_PARTS:
        add_keys(table, series)
    else:
        names = {
            one.values: one.known["ticker"]
            for one in series
            if not value_field(one.known.get("field", ""), part)
            and not (format.value_column and one.known.get("field"))
            and not format.keeps(one.known["ticker"])
            and (part != "cds" or is_five_years(one.known.get("tenor", "")))  # the rest are dropped
        }
        refuse_fields_as_firms(table, names, part)
    lost = {one.known["ticker"] for one in every} - {one.known["ticker"] for one in series} - {""}
    notes = [f"columns left unread: {listed(unread)}"] if unread else []
    notes += (
        [f"left out by ignore_series: {listed([o.header for o in ignored])}"] if ignored else []
    )
    fields = sorted({one.known["field"] for one in series if one.known.get("field")})
    warnings = [f"the field that is needed is missing for {listed(sorted(lost))}"] if lost else []
    if part not in SERIES_PARTS and not format.value_column:
        warnings += [
            f'"{name}" is no known field, but is the only one; value_column confirms it'
            for name in _only_field(series)
            if not value_field(name, part)
        ]
    description = "wide" if len(dates) == 1 else "wide, dates beside each series"
    return Layout(
        description=description + (f', values from "{listed(fields, 3)}"' if fields else ""),
        first_row=table.first_row,
        width=table.width,
        header=table.above[table.named_row if table.named_row is not None else -1],
        title=title,
        series=series,
        date_parts=parts,
        rows=rows,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _only_field(series: list[Series]) -> set[str]:
    """The field that several series all have, in a row of the header or packed in their names."""
    fields = set()
    for one in series:
        packed = _PACKED_FIELD.fullmatch(one.header)
        fields.add(one.known.get("field") or (packed[2] or packed[3] if packed else ""))
    return fields - {""} if len(fields) == 1 < len(series) else set()


def add_keys(table: Table, series: list[Series]) -> None:
    """Where names repeat, or a table's keys were turned to the top, each row above may be one."""
    names = [one.known["ticker"] for one in series if one.header]
    if len(set(names)) < len(names) or isinstance(table.sheet, Transposed):
        for index, cells in enumerate(table.above):
            for one in series:
                one.known[f"{KEY_ROLE}{index}"] = cells[one.values]


def _add_prices(chosen: list[Series], every: list[Series]) -> None:
    beside = defaultdict(list)
    for one in every:
        beside[one.known["ticker"], one.dates].append(one)
    for one in chosen:
        own = beside[one.known["ticker"], one.dates]
        found = price_columns([o.known.get("field", "") for o in own], one.known.get("field", ""))
        one.numbers.update({role: own[position].values for role, position in found.items()})


def _is_no_series(table: Table, column: int, name: str, part: Part) -> bool:
    """Whether a column holds row numbers, date parts or row averages. Capitals mark a ticker."""
    if part not in SERIES_PARTS and _repeats_the_date(table, column):
        return True
    if name.isupper():
        return False
    if is_filler(name):
        return table.counts_rows(column) or not table.holds_numbers(column)
    if is_summary(name) and part not in SERIES_PARTS:
        if key(name) in ("max", "min") and table.holds_numbers(column):  # or the day's high and low
            rows = [row for row in table.body if cell_at(row, column)]
            return sum(row.count(row[column]) > 1 for row in rows) > 0.9 * len(rows)
        return key(name) != "total" or column == table.width - 1  # Total is also a firm
    return role_of(name)[0] == "date" or (part not in SERIES_PARTS and _only_counts(table, column))


def _only_counts(table: Table, column: int) -> bool:
    """Whether a column numbers the rows from the first, or repeats each row's year."""
    if len(table.body) < _FEWEST_COUNTED:
        return False
    first = cell_at(table.body[0], column)
    if first in ("0", "1"):
        return table.counts_rows(column)
    pairs = ((cell_at(row, column), cell_at(row, table.date_column)) for row in table.body)
    return all(len(cell) == 4 and cell in (day[:4], day[-4:]) for cell, day in pairs)


def _repeats_the_date(table: Table, column: int) -> bool:
    """Whether a column holds each row's month, day, week or weekday, however they are counted."""
    if len(table.body) < _FEWEST_COUNTED or not cell_at(table.body[0], column).isdecimal():
        return False
    cells = table.sample(column)
    if len(set(cells)) == 1 or not all(cell.isdecimal() and len(cell) <= 3 for cell in cells):
        return False
    stamps = [found for cell in table.sample(table.date_column) if (found := stamp(cell))]
    for days in zip(*(found.days for found in stamps), strict=True):
        for code in "mdjVUWu" if None not in days else "":
            own = (int(as_date(day).strftime(f"%{code}")) for day in days)
            if {int(cell) - part for cell, part in zip(cells, own, strict=True)} in (
                {-1},
                {0},
                {1},
            ):
                return True
    return False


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
    # A column of dates with no values after it, such as a time of export, belongs to no series.
    ends = [*found[1:], table.width]
    return [c for c, end in zip(found, ends, strict=True) if end > c + 1 or c == table.date_column]


def described(known: dict[str, str], part: Part) -> dict[str, str]:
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


def _split_at(field: str | None, series: list[Series]) -> list[Series]:
    """Headers that join a ticker and the field named by value_column. The rest are other fields."""
    if not field or any(one.known.get("field") for one in series):
        return series
    glue, word = r"[\W_]+", re.escape(field)
    pattern = re.compile(rf"(.+?){glue}{word}[)\]]?|{word}{glue}(.+?)[)\]]?", re.IGNORECASE)
    found = [pattern.fullmatch(one.header) for one in series]
    tickers = sorted((match[1] or match[2] for match in found if match), key=len, reverse=True)
    for one, match in zip(series, found, strict=True):
        if match:
            one.known.update(ticker=match[1] or match[2], field=field)
        elif tickers and one.header:
            owners = (t for t in tickers if one.header.startswith(t) or one.header.endswith(t))
            one.known.update(ticker=next(owners, one.header), field=one.header)
    return series


def split_names(series: list[Series], part: Part) -> list[Series]:
    """Split Datastream's "ALDER(XY)" and "ALDER - ANYTHING" into a ticker and a field."""
    series = _split_suffixes(series, part)
    firms = {one.known["ticker"] for one in series} if part not in SERIES_PARTS else set()
    are_packed = any(one.known.get("field") and one.known["ticker"] != one.header for one in series)
    for one in series if firms else ():
        found = _PACKED_FIELD.fullmatch(one.known["ticker"])
        if found and (found[1] in firms or (are_packed and not one.known.get("field"))):
            one.known.update(ticker=found[1], field=found[2] or found[3])
    return series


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
        if field or not name:
            return field.rank if field else _UNKNOWN_FIELD - 1
        return None if is_field(name, part) and part not in SERIES_PARTS else _UNKNOWN_FIELD

    fields = {one.known.get("field", "") for one in series}
    ranks = {name: found for name in fields if (found := rank(name)) is not None}
    if series and not ranks:
        raise _unclear_field(path, fields)
    best: dict[str, int] = defaultdict(lambda: _UNKNOWN_FIELD)
    usable = [(one, ranks[name]) for one in series if (name := one.known.get("field", "")) in ranks]
    for one, standing in usable:
        best[one.known["ticker"]] = min(best[one.known["ticker"]], standing)
    chosen = [one for one, standing in usable if standing == best[one.known["ticker"]]]
    unknown = {one.known["field"] for one in chosen if best[one.known["ticker"]] == _UNKNOWN_FIELD}
    if len(unknown) > 1 and len(chosen) > len(best) and part not in SERIES_PARTS:
        raise _unclear_field(path, unknown)
    has_known = part not in SERIES_PARTS and min(ranks.values(), default=0) < _UNKNOWN_FIELD - 1
    for one in chosen if has_known else ():
        is_kept = format.keeps(one.header) or format.keeps(one.known["ticker"])
        if best[one.known["ticker"]] == _UNKNOWN_FIELD and not is_kept:
            raise InputError(
                f'{path}: {one.known["ticker"]} has only "{one.known["field"]}", which is not the '
                f"field of the series beside it. {leave_out_or_keep(one.known['ticker'], path)}"
            )
    return chosen


def _unclear_field(path: str, fields: set[str]) -> InputError:
    remedy = setting('value_column = "..."', path)
    return InputError(
        f"{path}: none of its fields ({listed(sorted(fields))}) is clearly the one needed. "
        f"To name one, {remedy}."
    )
