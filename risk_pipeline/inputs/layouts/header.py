"""Where a table starts, under whatever titles and export details come first."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import Sheet, Transposed
from risk_pipeline.inputs.values.dates import date_in_name, is_evident_date, stamp
from risk_pipeline.inputs.values.numerals import looks_like_text, looks_numeric
from risk_pipeline.inputs.values.text import clean, is_missing, key, shown
from risk_pipeline.inputs.values.vocabulary import SERIES_PARTS, Part, role_of, value_field

_ROWS_TO_FIRST_DATE = 25
_LONGEST_SUMMARY = 4
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?( [a-z]{2,4})?", re.IGNORECASE)
_IF_NOT_DATA = "If this is not data, add it to `ignore` under [inputs] in risk.toml."
# Columns that Sheet.chunks does not have: they are made from the file's name.
DATE_IN_NAME, TICKER_IN_NAME = -1, -2


class NoTable(InputError):
    """Nothing in the sheet looks like dated values."""


@dataclass(frozen=True)
class Table:
    """The top of a table. `named_row` is the header row that names the date column, if one does."""

    sheet: Sheet
    first_row: int
    date_column: int
    named_row: int | None

    @cached_property
    def body(self) -> list[list[str]]:
        """The first dated rows."""
        rows = self.sheet.head[self.first_row :]
        if self.date_column == DATE_IN_NAME:
            return [row for row in rows if any(row)]
        dated = {tuple(row): row for row in rows if stamp(cell_at(row, self.date_column))}
        return list(dated.values())  # a row that is repeated whole counts once

    @cached_property
    def width(self) -> int:
        nearest = self.sheet.head[self.first_row - 1 if self.named_row is None else self.named_row]
        return max(map(len, [nearest, *self.body[:1]]))

    @cached_property
    def above(self) -> list[list[str]]:
        rows = [[clean(cell) for cell in row] for row in self.sheet.head[: self.first_row]]
        if self.date_column == 0 and self.first_row == 1 and self._lacks_corner(rows[0]):
            rows[0].insert(0, "")
        if self.has_live_quote:
            rows.pop()
        return [(row + [""] * self.width)[: self.width] for row in rows]

    def _lacks_corner(self, header: list[str]) -> bool:
        """R writes no header cell above row names."""
        is_short = all(len(row) == len(header) + 1 for row in self.body)
        return self.named_row is None and is_short and bool(header and header[0])

    @property
    def has_live_quote(self) -> bool:
        """Whether the row above the first date holds today's quote, under a time of day."""
        row = self.sheet.head[self.first_row - 1]
        has_header = any(map(any, self.sheet.head[: self.first_row - 1]))
        return has_header and bool(_TIME_OF_DAY.fullmatch(cell_at(row, self.date_column)))

    def sample(self, column: int) -> list[str]:
        return [cell_at(row, column) for row in self.body]

    def holds_text(self, column: int) -> bool:
        cells = [cell for cell in self.sample(column) if not is_missing(cell)]
        words = sum(looks_like_text(cell) and not is_evident_date(cell) for cell in cells)
        return 2 * words > len(cells)

    def holds_numbers(self, column: int) -> bool:
        return any(map(looks_numeric, self.sample(column))) and not self.holds_text(column)

    def counts_rows(self, column: int) -> bool:
        cells = self.sample(column)
        if not all(cell.isascii() and cell.isdigit() for cell in cells):
            return False
        return all(int(later) == int(earlier) + 1 for earlier, later in pairwise(cells))

    def holds_dates(self, column: int) -> bool:
        cells = [cell for cell in self.sample(column)[:5] if not is_missing(cell)]
        return bool(cells) and all(map(is_evident_date, cells))


def cell_at(row: list[str], column: int) -> str:
    return row[column] if 0 <= column < len(row) else ""


def find_table(sheet: Sheet, part: Part) -> Table:
    table = _under_named_dates(sheet) or _under_any_header(sheet) or _context(sheet, part)
    if table is not None:
        return table
    where = f'{sheet.paths[0]}, sheet "{sheet.title}"' if sheet.title else sheet.paths[0]
    rows = [(index, row) for index, row in enumerate(sheet.head) if any(row)]
    for position, (index, row) in enumerate(rows):
        for column in _date_names(row) if sum(map(bool, row)) > 1 else []:
            later = [
                (at, cells) for at, cells in rows[position + 1 :] if any(map(looks_numeric, cells))
            ]
            if not later:
                return Table(sheet, len(sheet.head), column, index)
            raise InputError(
                f"{sheet.paths[0]}, {sheet.place(later[0][0] + 1)}: "
                f"{shown(cell_at(later[0][1], column))} is not a date. Write dates as 2008-03-14."
            )
    if any(any(map(is_evident_date, row)) and any(map(_is_plain_number, row)) for _, row in rows):
        raise InputError(
            f"{where}: it has no header. Give its columns their roles in reading.toml. "
            f"{_IF_NOT_DATA}"
        )
    raise NoTable(
        f"{where}: no column of dates was found in its first {len(sheet.head)} rows. A table needs "
        f"a header and a date in each row. {_IF_NOT_DATA}"
    )


def date_row_across(sheet: Sheet, part: Part) -> int | None:
    """The row of dates in a sheet that has a row per firm and a column per day."""
    for index, row in enumerate(sheet.head[:_ROWS_TO_FIRST_DATE]):
        cells = [cell for cell in row[1:40] if cell]
        dates = [cell for cell in cells if is_evident_date(cell)]
        years = (
            _run_of_years(cells)
            if part in SERIES_PARTS and looks_like_text(row[0] if row else "")
            else []
        )
        dates = dates or years
        if len(set(dates)) < 2 or cells[-len(dates) :] != dates or stamp(row[0]):
            continue
        below = [later for later in sheet.head[index + 1 :] if any(later)]
        is_last = not any(is_evident_date(cell) for later in below for cell in later[:3])
        is_last &= not years or not any(stamp(later[0]) for later in below)
        if below and is_last and not any(_is_plain_number(c) for c in cells if c not in years):
            return index
    return None


def _run_of_years(cells: list[str]) -> list[str]:
    years = [cell for cell in cells if (found := stamp(cell)) and found.style == "years"]
    numbers = [int(re.findall(r"\d+", cell)[0]) for cell in years]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    is_run = steps.count(1) + steps.count(-1) >= len(steps) / 2 and 0 not in steps
    return years if is_run else []


def _is_plain_number(cell: str) -> bool:
    return looks_numeric(cell) and not is_evident_date(cell)


def _date_names(row: list[str]) -> list[int]:
    """The columns whose header says "date", best first."""
    roles = [(role_of(cell), column) for column, cell in enumerate(row) if cell[:1] > "9"]
    return [column for (role, _), column in sorted(roles) if role == "date"]


def _under_named_dates(sheet: Sheet) -> Table | None:
    found = None
    for index, row in enumerate(sheet.head):
        if found and index >= found.first_row:
            break
        columns = _date_names(row)
        if not columns or any(is_evident_date(cell) and not cell.isdigit() for cell in row[:12]):
            continue
        for column in columns:
            first = _first_dated(sheet.head, index, column)
            if first is not None and (found is None or first <= found.first_row):
                # "Period, Daily" may come above the header, but so may tickers above "Date".
                found = Table(sheet, first, column, index)
                break
    return found


def _first_dated(head: list[list[str]], header: int, column: int) -> int | None:
    """The first row of data, which may have a faulty date: that must be refused, not skipped."""
    for index in range(header + 1, min(header + _ROWS_TO_FIRST_DATE, len(head))):
        if stamp(cell_at(head[index], column)):
            while index - 1 > header and _is_misdated(head[index - 1], column):
                index -= 1
            return index
    return None


def _is_misdated(row: list[str], column: int) -> bool:
    cell = cell_at(row, column)
    if _TIME_OF_DAY.fullmatch(cell):
        return False
    has_numbers = any(looks_numeric(other) for at, other in enumerate(row) if at != column)
    return has_numbers and (is_missing(cell) or any(letter.isdigit() for letter in cell))


def _under_any_header(sheet: Sheet) -> Table | None:
    """The first table, unless it is a few lines of statistics above a longer one."""
    first = _next_table(sheet, 0)
    if first is None or (run := _dated_run(first)) > _LONGEST_SUMMARY:
        return first
    later = first
    while found := _next_table(sheet, later.first_row + _dated_run(later)):
        later = found
        if later.date_column != first.date_column and _dated_run(later) > run:
            return later
    return first


def _dated_run(table: Table) -> int:
    rows = table.sheet.head[table.first_row :]
    return len(list(takewhile(lambda row: stamp(cell_at(row, table.date_column)), rows)))


def _next_table(sheet: Sheet, start: int) -> Table | None:
    for index, row in enumerate(sheet.head[start:], start):
        filled = [column for column, cell in enumerate(row) if cell]
        above = [earlier for earlier in sheet.head[:index] if any(earlier)]
        if not above or not filled:
            continue
        for column in filled[:8] + filled[-1:]:
            is_first = column == filled[0]
            is_date = is_evident_date(row[column]) or (
                is_first and _counts_time(sheet, index, column)
            )
            others = [cell for at, cell in enumerate(row) if at != column]
            has_values = any(map(looks_numeric, others)) or (is_first and len(others) > 0)
            has_names = any(cell for at, cell in enumerate(above[-1]) if at != column)
            continues = index + 1 == len(sheet.head) or any(
                stamp(cell_at(later, column)) for later in sheet.head[index + 1 : index + 4]
            )
            if is_date and has_values and continues and has_names:
                if any(map(is_evident_date, above[-1])) and any(map(_is_plain_number, above[-1])):
                    return None
                return Table(sheet, index, column, None)
    return None


def _counts_time(sheet: Sheet, index: int, column: int) -> bool:
    """Whether an unnamed first column holds 200809 or spreadsheet serials, in order."""
    if isinstance(sheet, Transposed):  # it was turned because of its dates
        return column == 0 and stamp(sheet.head[index][0]) is not None
    rows = takewhile(any, sheet.head[index : index + 4])
    stamps = [stamp(cell_at(row, column)) for row in rows]
    days = [found.days[0] or 0 for found in stamps if found and found.style != "years"]
    label = key(cell_at(sheet.head[index - 1], column))
    is_in_order = sorted(set(days)) in (days, days[::-1])
    return (
        len(days) == len(stamps) > 1 and is_in_order and label in ("", "name", "code", "currency")
    )


def _context(sheet: Sheet, part: Part) -> Table | None:
    """One day's quotes, a row per firm, with the date only in the file's name."""
    for index, row in enumerate(sheet.head if date_in_name(sheet.paths[0]) else []):
        roles = {role_of(cell)[0] for cell in row}
        if "ticker" in roles and "date" not in roles and any(value_field(c, part) for c in row):
            return Table(sheet, index + 1, DATE_IN_NAME, index)
    return None
