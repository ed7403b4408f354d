"""Checks a schedule as Dagster will, without the seconds that importing Dagster takes."""

import re
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "sunday monday tuesday wednesday thursday friday saturday"
_LONGEST_MONTHS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class _Field(NamedTuple):
    name: str
    least: int
    most: int
    words: tuple[str, ...] = ()
    # What this field alone allows: any day, a month's last day, its last or nth weekday.
    special: str = r"\*"


_FIELDS = (
    _Field("minute", 0, 59),
    _Field("hour", 0, 23),
    _Field("day", 1, 31, special=r"\*|\?|l"),
    _Field("month", 1, 12, tuple(_MONTHS.split())),
    _Field("weekday", 0, 7, tuple(_WEEKDAYS.split()), r"\*|\?|l[0-7]|[0-7]#[1-5]"),
)


def checked_schedule(schedule: str) -> str:
    """The schedule with months and weekdays as numbers, since Dagster knows few of their names."""
    texts = schedule.lower().split()
    try:
        if len(texts) != len(_FIELDS):
            raise ValueError("it needs a minute, hour, day, month and weekday")
        texts = [_numbered(text, field) for text, field in zip(texts, _FIELDS, strict=True)]
        _, _, days, months, _ = map(_values, texts, _FIELDS)
        if min(days) > max(_LONGEST_MONTHS[month - 1] for month in months):
            raise ValueError("that month has no such day")
    except ValueError as error:
        raise ValueError(
            f'{schedule!r} is not a schedule: {error}. "0 6 * * 1" is Monday at 06:00'
        ) from None
    return " ".join(texts)


def _numbered(text: str, field: _Field) -> str:
    def number(found: re.Match[str]) -> str:
        known = (at for at, word in enumerate(field.words) if word.startswith(found[0]))
        return next((str(field.least + at) for at in known), found[0])

    # Sunday is 7 where it ends a range.
    text = re.sub(r"[a-z]{3,}", number, text)
    return re.sub(r"([1-6])-0\b", r"\1-7", text) if field.name == "weekday" else text


def _values(text: str, field: _Field) -> set[int]:
    every = range(field.least, field.most + 1)
    if re.fullmatch(field.special, text):
        return set(every)
    values: set[int] = set()
    for item in text.split(","):
        found = re.fullmatch(r"(?:\*|([0-9]+)(?:-([0-9]+))?)(?:/([1-9][0-9]?))?", item)
        if not found or any(int(end) not in every for end in found.groups()[:2] if end):
            raise ValueError(f"{item!r} is no {field.name} from {field.least} to {field.most}")
        first = int(found[1] or field.least)
        last = int(found[2] or (field.most if found[3] or not found[1] else first))
        wrapped = [*range(first, field.most + 1), *range(field.least, last + 1)]
        values.update((range(first, last + 1) if first <= last else wrapped)[:: int(found[3] or 1)])
    return values
