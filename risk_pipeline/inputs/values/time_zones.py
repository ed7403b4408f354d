"""Local midnights that were saved in UTC. East of Greenwich, each then falls on the day before."""

import re
from collections import defaultdict

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.values.dates import month_number, stamp, unix_seconds
from risk_pipeline.inputs.values.text import shown

_TIME = re.compile(r"[T ](\d\d):([03]0)(?::00(?:\.0+)?)? ?(Z|UTC|GMT|\+00(?::?00)?)?$")
_WESTERN = re.compile(r"[T ](\d\d):(\d\d)(?::00(?:\.0+)?)? ?-(\d\d):?(\d\d)?$")
_A_DAY = 24 * 60
_SUNDAY, _FRIDAY = 3, 1  # day 0 is a Thursday
# Auckland's midnight is 11:00 in UTC. Markets that trade on Sundays have closed by 18:00.
_EARLIEST_IN_UTC, _EARLIEST_UNMARKED = 11 * 60, 18 * 60


def _minute_in_utc(text: str) -> int | None:
    """Of a time with an offset west of Greenwich, counted from the start of its written date."""
    found = _WESTERN.search(text)
    hour, minute, hours, minutes = map(int, found.groups("0")) if found else (0, 0, 0, 0)
    return 60 * (hour + hours) + minute + minutes if hour else None


def utc_dates(texts: list[str], days: np.ndarray) -> np.ndarray:
    """A timestamptz at midnight in UTC is written as the evening before in New York."""
    minutes = [_minute_in_utc(text) for text in texts]
    is_midnight = np.array([minute == _A_DAY for minute in minutes])
    # An evening's trading can end at that moment too, but not on Sundays instead of Fridays.
    own = days[is_midnight] % 7
    is_evening = _FRIDAY in own and _SUNDAY not in own
    return days if is_evening or set(minutes) - {None, _A_DAY} else days + is_midnight


def _late_minute(text: str) -> int | None:
    """The time of day, if it could be midnight somewhere east of Greenwich."""
    if found := _TIME.search(text):
        minute = 60 * int(found[1]) + int(found[2])
        return minute if minute >= (_EARLIEST_IN_UTC if found[3] else _EARLIEST_UNMARKED) else None
    if _EARLIEST_IN_UTC <= (minute := _minute_in_utc(text) or 0) < _A_DAY:
        return minute
    if len(text) > 8 and (read := stamp(text)) and read.style == "Unix times":
        seconds = unix_seconds(re.findall(r"\d+", text)[0]) % 86400
        return seconds // 60 if seconds % 1800 == 0 and seconds >= 60 * _EARLIEST_IN_UTC else None
    return None


def refuse_midnights_in_utc(path: str, texts: list[str], days: np.ndarray, monthly: bool) -> None:
    """Each time of day is judged alone, since one file may hold several exchanges."""
    by_time = defaultdict(list)
    for index, text in enumerate(texts):
        if (minute := _late_minute(text)) is not None:
            by_time[minute].append(index)
    for indices in by_time.values():
        own = days[indices]
        sundays = np.flatnonzero(own % 7 == _SUNDAY)
        ends_months = len(own) > 2 and (month_number(own + 1) != month_number(own)).all()
        if monthly and ends_months and np.isin(own % 7, (_SUNDAY - 1, _SUNDAY)).any():
            sign = f"{shown(texts[indices[0]])} and the like all fall late on a month's last day"
        elif len(sundays) and _FRIDAY not in own % 7:
            sign = f"{shown(texts[indices[sundays[0]]])} is a Sunday and none like it is a Friday"
        else:
            continue
        raise InputError(
            f"{path}: {sign}, as if local midnights were saved in UTC. "
            'To read the local dates, set time_zone = "Asia/Tokyo" or the like in reading.toml.'
        )
