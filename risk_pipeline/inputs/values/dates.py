"""Dates and period labels. Days are counted from 1970-01-01, as NumPy counts them."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.values.file_names import partitions
from risk_pipeline.inputs.values.text import clean, contradiction, key, setting, shown
from risk_pipeline.inputs.values.words import words

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25569
_MONTH_MEANINGS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_MONTHS = {name: number for number, month in enumerate(_MONTH_MEANINGS, 1) for name in words(month)}
_TIME = re.compile(
    r"(?:[t :]|, )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:[a-z]{1,4})? ?"
    r"(?:[+-]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/._ 年년] ?(\d\d?) ?[-/._ 月월] ?(\d\d?)[日일.]?")
_TAIWANESE = re.compile(r"(1[0-4]\d)/(\d\d)/(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_QUARTER = re.compile(
    r"(?P<y1>\d{4})[-/ :]?[qt](?P<q1>[1-4])"
    r"|(?:[qt](?P<q2>[1-4])|(?P<q3>[1-4])q)[-/ ]?(?P<y2>\d{4}|\d\d)"
)
_MONTH = re.compile(r"(?P<y1>\d{4})(?:[-/]|[- ]?m|[.:](?=\d\d))(?P<m1>\d\d?)|(\d\d?)[-/.](\d{4})")
_IN_NAME = re.compile(
    r"(?<!\d)(\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d?[-_ ]?[A-Za-z]{3}[-_ ]?(?:\d{4}|\d\d))(?!\d)"
)
_BSE_FILE_NAME = re.compile(r"\bEQ([0-3]\d)([01]\d)(\d\d)\.CSV$", re.IGNORECASE)
# A number, as Shiller writes it, so October loses its zero: 2013.09, 2013.1, 2013.11.
YEAR_DOT_MONTH = "year.month"
_YEAR_DOT_MONTH = re.compile(r"(\d{4})\.(\d\d|1)(?:e0)?")
_ORDERS = ("day_first", "month_first", "year_first")


class Stamp(NamedTuple):
    """A cell's day under each of `_ORDERS`, None where it is no date in that order."""

    days: tuple[int | None, ...]
    style: str
    months: int = 0  # the length of the period that it labels

    @property
    def could_be_a_number(self) -> bool:
        return self.style in (
            "years",
            "yyyymm",
            YEAR_DOT_MONTH,
            "spreadsheet serials",
            "Unix times",
        )


def iso(day: int) -> str:
    return as_date(day).isoformat()


def as_date(day: int) -> date:
    return date.fromordinal(int(day) + _EPOCH)


def month_number(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)


def month_start(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int32)


def _day(year: str, month: int | str, day: int | str) -> int | None:
    number = int(year) if len(year) > 2 else int(year) + (2000 if int(year) < 50 else 1900)
    try:
        ordinal = date(number, int(month), int(day)).toordinal()
    except ValueError:
        return None
    return ordinal - _EPOCH if 1800 <= number < 2200 else None


def _certain(day: int | None, style: str, months: int = 0) -> Stamp | None:
    return None if day is None else Stamp((day, day, day), style, months)


@lru_cache(maxsize=2**17)
def stamp(cell: str) -> Stamp | None:
    """What a cell means as a date. A time of day is dropped, and the date stays as written."""
    if len(cell) > 60:
        return None
    text = _WEEKDAY.sub("", _TIME.sub("", clean(cell).lower().lstrip("'")))
    text = text.partition(" [yr")[0]  # the World Bank's 2009 [YR2009]
    if found := _YEAR_FIRST.fullmatch(text):
        return _certain(_day(*found.groups()), "year first")
    if found := _TAIWANESE.fullmatch(text):
        return _certain(_day(str(int(found[1]) + 1911), found[2], found[3]), "Taiwanese years")
    if found := _YEAR_LAST.fullmatch(text):
        first, mark, second, last = found.groups()
        year_first = _day(first, second, last) if len(first) == len(last) == 2 else None
        days = (_day(last, second, first), _day(last, first, second), year_first)
        return None if days == (None, None, None) else Stamp(days, mark)
    if (found := _YEAR_DOT_MONTH.fullmatch(text)) and found[2] != "00":
        return _certain(_day(found[1], found[2].ljust(2, "0"), 1), YEAR_DOT_MONTH, 1)
    if found := _MONTH.fullmatch(text):
        return _certain(_day(found[1] or found[4], found[2] or found[3], 1), "months", 1)
    if found := re.fullmatch(r"([0-9]+)(\.[0-9]+(?:e0)?)?", text):
        return _from_digits(found[1], whole=not (found[2] or "").strip(".0"))
    if found := _QUARTER.fullmatch(text):
        quarter = int(found["q1"] or found["q2"] or found["q3"])
        return _certain(_day(found["y1"] or found["y2"], 3 * quarter - 2, 1), "quarters", 3)
    return _with_month_name(text)


def _from_digits(digits: str, whole: bool) -> Stamp | None:
    number = int(digits)
    # Serials before 1970 are left out: SAS and Stata dates, counted from 1960, look like them.
    if len(digits) == 5 and _SPREADSHEET_EPOCH <= number < 73000:
        return _certain(number - _SPREADSHEET_EPOCH, "spreadsheet serials")
    if not whole:
        return None
    if len(digits) == 8:
        return _certain(_day(digits[:4], digits[4:6], digits[6:]), "yyyymmdd")
    if len(digits) == 6:
        return _certain(_day(digits[:4], digits[4:], 1), "yyyymm", 1)
    if len(digits) == 4:
        return _certain(_day(digits, 1, 1), "years", 12)
    if len(digits) in (9, 10, 12, 13, 15, 16, 18, 19):
        seconds = unix_seconds(digits)
        return _certain(seconds // 86400, "Unix times") if seconds < 4e9 else None
    return None


def unix_seconds(digits: str) -> int:
    """From seconds, or from thousandths, millionths or billionths of one."""
    return int(digits) // 1000 ** max((len(digits) - 8) // 3, 0)


def _with_month_name(text: str) -> Stamp | None:
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b| de\b", "", text))
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    names = [key(part) for part in parts if part not in numbers]
    if len(names) != 1 or names[0] not in _MONTHS or not 1 <= len(numbers) <= 2:
        return None
    month = _MONTHS[names[0]]
    if len(numbers) == 1:
        # "9-Oct" is a day that lost its year, while "Oct-09" is a month.
        has_year = len(numbers[0]) == 4 or (len(numbers[0]) == 2 and parts[1] == numbers[0])
        return _certain(_day(numbers[0], month, 1), "months", 1) if has_year else None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    is_date = len(year) in (2, 4) and len(day) <= 2
    return _certain(_day(year, month, day), "month names") if is_date else None


def month_named(cell: str) -> int | None:
    return _MONTHS.get(key(cell))


def is_evident_date(cell: str) -> bool:
    """Whether a cell is a date even with no header to say so."""
    found = stamp(cell)
    return found is not None and not found.could_be_a_number and not re.fullmatch(r"\d+\.\d+", cell)


def date_in_name(name: str) -> str | None:
    """The one date that a file's name holds, or else a folder such as date=2008-03-14."""
    if bhavcopy := _BSE_FILE_NAME.search(name):
        return "20{2}-{1}-{0}".format(*bhavcopy.groups())
    found = [text for text in _IN_NAME.findall(name.rpartition("/")[2]) if stamp(text)]
    found = found or [text for text in partitions(name).values() if is_evident_date(text)]
    return found[0] if len(found) == 1 else None


def read_dates(
    cells: Sequence[str],
    path: str,
    line_of: Callable[[int], str],
    chosen: str | None,
    monthly: bool = False,
) -> tuple[np.ndarray, str]:
    """The days of a file's distinct date cells, in one order for all, and that order in words."""
    stamps = [found for cell in cells if (found := stamp(cell))]
    readings = {
        order: np.array(days, dtype=np.int32)
        for index, order in enumerate(_ORDERS)
        if None not in (days := [found.days[index] for found in stamps])
    }
    doubtful = [index for index, found in enumerate(stamps) if len(set(found.days)) > 1]
    if chosen and chosen not in readings:
        index = [found.days[_ORDERS.index(chosen)] for found in stamps].index(None)
        but = f"{line_of(index)} has {shown(cells[index])}"
        raise contradiction(path, "date_order", chosen, but)
    if not doubtful:
        return readings["day_first"], stamps[0].style if stamps else "none"
    if chosen in readings:
        return readings[chosen], f"{chosen.replace('_', ' ')} (set)"
    if not readings.keys() - {"year_first"}:
        _refuse_two_orders(cells, stamps, path, line_of)
    is_dotted = all(stamps[index].style == "." for index in doubtful)
    orders = _plausible(readings, path, is_dotted, monthly)
    differs = np.flatnonzero(readings[orders[0]] != readings[orders[-1]]) if orders else [0]
    if len(differs) == 0:
        return readings[orders[0]], orders[0].replace("_", " ")
    index, orders = int(differs[0]), orders or list(_ORDERS)
    choices = " or ".join(f'"{order}"' for order in orders)
    raise InputError(
        f"{path}, {line_of(index)}: no date tells whether {shown(cells[index])} is "
        f"{' or '.join(order.replace('_', '-') for order in orders)}. Write the dates as "
        f"2008-03-14, or {setting(f'date_order = {choices}', path)}."
    )


def _refuse_two_orders(
    cells: Sequence[str], stamps: list[Stamp], path: str, line_of: Callable[[int], str]
) -> None:
    def first_only(order: int) -> int | None:
        only = (s.days[order] is not None and s.days[1 - order] is None for s in stamps)
        return next((index for index, found in enumerate(only) if found), None)

    day_first, month_first = first_only(0), first_only(1)
    if day_first is not None and month_first is not None:
        raise InputError(
            f"{path}, {line_of(day_first)}: {shown(cells[day_first])} is day-first, but "
            f"{line_of(month_first)} ({shown(cells[month_first])}) is month-first. "
            "Export it again with one date format, or set replace or skip_rows in reading.toml."
        )


def _plausible(
    readings: dict[str, np.ndarray], path: str, is_dotted: bool, monthly: bool
) -> list[str]:
    """The orders that the rest of the evidence leaves open."""
    orders = [order for order in readings if order != "year_first"]
    if is_dotted and "day_first" in orders:  # no country writes month.day.year
        orders = ["day_first"]
    if "year_first" in readings and orders:
        # 14/10/09, 14/10/10 are two days running, or one day in two years.
        days = readings["year_first"]
        is_tighter = all(2 * np.ptp(days) < np.ptp(readings[order]) for order in orders)
        if is_tighter and not monthly and as_date(days.max()) <= date.today():
            orders.append("year_first")
    named = stamp(date_in_name(path) or "")
    by_name = [order for order in orders if named and readings[order].max() == named.days[0]]
    by_rhythm = [order for order in orders if _is_periodic(readings[order], monthly)]
    return by_name or by_rhythm or orders


def _is_periodic(days: np.ndarray, monthly: bool) -> bool:
    """Whether the days step by whole months or quarters, for longer than chance would."""
    steps = np.diff(month_number(np.unique(days)))
    is_even = len(set(steps)) == 1 and steps[0] in (1, 3)
    return bool(is_even and (monthly or len(steps) * steps[0] >= 12))
