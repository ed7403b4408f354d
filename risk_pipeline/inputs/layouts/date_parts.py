"""Dates that are spread over several columns, or over a column of years and a row of months."""

import re

from risk_pipeline.inputs.files.sheets import Grid, Sheet
from risk_pipeline.inputs.layouts.header import Table, cell_at
from risk_pipeline.inputs.layouts.value_columns import named_column
from risk_pipeline.inputs.values.dates import month_named, stamp
from risk_pipeline.inputs.values.profiles import ticker_in_file_name
from risk_pipeline.inputs.values.text import key
from risk_pipeline.inputs.values.words import words


def _has_years(table: Table) -> bool:
    first = stamp(table.sample(table.date_column)[0]) if table.body else None
    return first is not None and first.style == "years"


def date_parts(table: Table, header: list[str]) -> tuple[tuple[str, int], ...]:
    """The month and day, or the quarter, where they stand in columns beside the year."""
    if not _has_years(table):
        return ()
    month, day, quarter = (named_column(header, name) for name in ("month", "day", "quarter"))
    if month is not None:
        return (("-", month),) if day is None else (("-", month), ("-", day))
    return _by_cells(table) if quarter is None else (("Q", quarter),)


def _by_cells(table: Table) -> tuple[tuple[str, int], ...]:
    for column in (table.date_column + 1, table.date_column - 1):
        cells = [cell.removesuffix(".0") for cell in table.sample(column)]
        if all(re.fullmatch(r"[Qq]0?[1-5]", cell) for cell in cells):
            return (("Q", column),)
        is_counted = {cell.lstrip("0") for cell in cells} == set(map(str, range(1, 13)))
        if is_counted or all(re.fullmatch(r"M[01]\d", c) or month_named(c) for c in cells):
            years = table.sample(table.date_column)
            return (("-", column),) if len(set(years)) < len(years) or not is_counted else ()
    return ()


def months_down_the_side(table: Table) -> Sheet | None:
    """A row per year and a column per month, as one series. Annual figures are left out."""
    if not _has_years(table):
        return None
    header = table.above[-1 if table.named_row is None else table.named_row]
    months = {column: month for column, name in enumerate(header) if (month := month_named(name))}
    years = table.sample(table.date_column)
    if sorted(months.values()) != list(range(1, 13)):
        return None
    sheet = table.sheet
    titled = [row[1] for row in table.above if key(row[0]) in words("ticker") and row != header]
    name = next(filter(None, titled), sheet.title if sheet.has_siblings else "")
    keys = list(range(table.date_column)) if len(set(years)) < len(years) else []
    rows = [["date", "series", "value"]]
    for row in sheet.all_rows()[table.first_row :]:
        year = cell_at(row, table.date_column).strip()
        series = " ".join(row[column] for column in keys) or name
        rows += [
            [f"{year}-{month:02}", series or ticker_in_file_name(sheet.paths[0]), row[column]]
            for column, month in months.items()
            if stamp(year)
        ]
    return Grid(sheet.paths[0], rows, f"{sheet.format}, months across", sheet.title)
