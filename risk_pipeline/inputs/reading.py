"""What the data folder hands back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from risk_pipeline.inputs.ordering import combined, stable_order

_MICROSECONDS_A_DAY = 86_400_000_000


@dataclass(frozen=True)
class Account:
    """How one table was read. Days count from 1970-01-01, and are None without rows."""

    path: str
    sheet: str = ""
    format: str = ""
    layout: str = ""
    kind: str = ""  # "spreads", "prices", "returns", "values", "amounts" or "list"
    units: str = ""
    is_unit_guessed: bool = False
    date_order: str = ""
    first_day: int | None = None
    last_day: int | None = None
    series: int = 0
    dropped: dict[str, int] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    blank: list[str] = field(default_factory=list)  # series with a column but no value
    decided: dict[str, Any] = field(default_factory=dict)  # as reading.toml would say it
    may_replace: bool = False  # may overwrite earlier files' values, by the setting `overlap`


@dataclass(frozen=True)
class FileReport:
    """One file on disk. An archive or a workbook has an account for each of its tables."""

    path: str
    sha256: str
    size_bytes: int
    first_date: date | None = None
    last_date: date | None = None
    tables: tuple[Account, ...] = ()
    replaced: int = 0  # values of earlier files that this one changed


@dataclass(frozen=True)
class Reading:
    rows: pd.DataFrame
    exclusions: pd.DataFrame
    files: tuple[FileReport, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # doubts that remain, as sentences for the run's summary
    overridden: pd.DataFrame | None = None  # the returns that overrides.csv rules on


def timestamps(days: np.ndarray) -> np.ndarray:
    return np.multiply(days, _MICROSECONDS_A_DAY, dtype=np.int64).view("datetime64[us]")


def categorical(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    """Text from codes into sorted names, -1 being missing. Unused names are left out."""
    used = np.zeros(len(names) + 1, bool)
    used[codes] = True
    renumbered = np.append(np.cumsum(used[:-1]) - 1, -1).astype(np.int32)
    kept = pd.Index(
        [name for name, is_used in zip(names, used, strict=False) if is_used], dtype="str"
    )
    return pd.Categorical.from_codes(renumbered[codes], kept, validate=False)


class Exclusions:
    """Collects the values that were left out, and why."""

    def __init__(self, items: Sequence[str] = ()) -> None:
        self._items = items
        self._found: list[tuple[str, np.ndarray, np.ndarray]] = []

    def add(self, reason: str, days: np.ndarray, items: np.ndarray) -> None:
        self._found.append((reason, days, items))

    def frame(self) -> pd.DataFrame:
        reasons = sorted({reason for reason, _, _ in self._found})
        blocks = [
            np.stack([days, items, np.full(len(days), reasons.index(reason))], dtype=np.int32)
            for reason, days, items in self._found
        ]
        table = np.concatenate([np.zeros((3, 0), np.int32), *blocks], axis=1)
        days, items, codes = table[:, stable_order(combined(*table))]
        return pd.DataFrame(
            {
                "date": timestamps(days),
                "item": categorical(items, self._items),
                "reason": categorical(codes, reasons),
            }
        )
