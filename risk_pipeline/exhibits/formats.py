"""Numbers and dates as the report writes them."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

import pandas as pd

from risk_pipeline.core.figures import Figure

Format = Callable[[Any], str]

MISSING = "–"
LEVERAGE_NOTE = (
    "† High leverage: the month weighs so much in its own factor model that the idiosyncratic "
    "figure is uncertain. The true value lies between it and the in-sample figure."
)
EXPLOSIVE_NOTE = "‡ That day's fitted autoregression is explosive, so its risk is unreliable."


def _number(decimals: int, *, times: float = 1, unit: str = "", signed: bool = False) -> Format:
    def write(value: Any) -> str:
        if pd.isna(value):
            return MISSING
        rounded = round(value * times, decimals)
        sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
        return f"{sign}{abs(rounded):,.{decimals}f}{unit}"

    return write


count = _number(0)
decimal = _number(2)
fine_decimal = _number(3)
signed_count = _number(0, signed=True)
signed_decimal = _number(2, signed=True)
signed_fine_decimal = _number(3, signed=True)
percent = _number(1, times=100, unit="%")
fine_percent = _number(2, times=100, unit="%")
signed_percent = _number(1, times=100, unit="%", signed=True)
points = _number(1, times=100, unit="\N{NO-BREAK SPACE}pp", signed=True)
whole_percent = _number(0, times=100, unit="%")
whole_points = _number(0, times=100, unit="\N{NO-BREAK SPACE}pp", signed=True)


def money(value: Any, *, signed: bool = False) -> str:
    """An amount of money. The files' unit may itself be millions, so only billions are
    shortened.
    """
    if pd.notna(value) and abs(value) >= 1e9:
        return _number(1, times=1e-9, unit="bn", signed=signed)(value)
    return _number(0 if pd.isna(value) or abs(value) >= 100 else 2, signed=signed)(value)


_OF_SCALE: dict[str, tuple[Format, Format]] = {
    "fraction": (percent, points),
    "rough fraction": (whole_percent, whole_points),
    "decimal": (fine_decimal, signed_fine_decimal),
    "money": (money, partial(money, signed=True)),
    "count": (count, signed_count),
}


def of_figure(figure: Figure, *, fine: bool = False) -> Format:
    """`fine` is for comparing two values, where even a rough figure needs its tenths."""
    return _OF_SCALE["fraction" if fine and figure.is_fraction else figure.scale][0]


def of_change(figure: Figure, *, fine: bool = False) -> Format:
    return _OF_SCALE["fraction" if fine and figure.is_fraction else figure.scale][1]


def flag(figure: Figure, flagged: Any) -> str:
    return dagger(flagged) if figure.dated_by == "month" else double_dagger(flagged)


def dated(figure: Figure, when: Any) -> str:
    return {"day": day, "week": week, "month": month}[figure.dated_by](when)


def text(value: Any) -> str:
    return MISSING if pd.isna(value) else str(value)


def dagger(flagged: Any) -> str:
    return "\N{NO-BREAK SPACE}†" if pd.notna(flagged) and flagged else ""


def double_dagger(flagged: Any) -> str:
    return dagger(flagged).replace("†", "‡")


def cautions(flagged: Iterable[tuple[str, str]]) -> str:
    """Footnotes for pairs of a flag and its reason, each once."""
    notes = (f"{mark.strip()} {why[0].upper()}{why[1:]}." for mark, why in flagged if mark and why)
    return " ".join(dict.fromkeys(notes))


def level(fraction: float) -> str:
    """A setting such as 0.99 or 0.975, with the digits it has."""
    return f"{100 * fraction:.6g}%"


def day(value: Any) -> str:
    return MISSING if pd.isna(value) else f"{value.day} {value:%b %Y}"


def long_day(value: date) -> str:
    return f"{value.day} {value:%B %Y}"


def month(value: Any) -> str:
    return MISSING if pd.isna(value) else f"{value:%b %Y}"


def week(monday: date) -> str:
    return f"week to {day(week_end(monday))}"


def plural(number: int, noun: str, many: str = "") -> str:
    return f"{number:,} {noun if number == 1 else many or noun + 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """As "A, B and C", or beyond `most` as "A, B and 2 others"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def within_sentence(title: str) -> str:
    """Without its capital, unless it starts with an abbreviation."""
    return title[0].lower() + title[1:] if title.split()[0][1:].islower() else title


def month_end(first: date) -> date:
    return (first.replace(day=28) + timedelta(days=4)).replace(day=1) - timedelta(days=1)


def week_end(monday: date) -> date:
    return monday + timedelta(days=6)
