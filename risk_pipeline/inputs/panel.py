"""One table of one file, understood: dated values in standard units, with an account of how."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from risk_pipeline.inputs.profiles import Profile


@dataclass(frozen=True)
class Account:
    """What a table was taken for. Days count from 1970-01-01, and are None without rows."""

    path: str
    sheet: str = ""
    format: str = ""
    layout: str = ""
    kind: str = ""  # "spreads", "prices", "returns", "values" or "list"
    units: str = ""
    is_unit_guessed: bool = False
    date_order: str = ""
    first_day: int | None = None
    last_day: int | None = None
    series: int = 0
    dropped: dict[str, int] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Panel:
    """`rows` has day, profile and value, and for CDS perhaps recovery and depth."""

    account: Account
    rows: dict[str, np.ndarray]
    profiles: list[Profile]  # shared by the files that were parsed together

    @classmethod
    def empty(cls, account: Account) -> "Panel":
        codes = np.zeros(0, np.int32)
        return cls(account, {"day": codes, "profile": codes, "value": np.zeros(0)}, [])

    def __len__(self) -> int:
        return len(self.rows["day"])
