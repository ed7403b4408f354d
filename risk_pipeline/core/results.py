"""What every model hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

# The item of an exclusion that explains an empty partition. No ticker or sector looks like it.
WHOLE_PARTITION = "(all)"


class Exclusion(NamedTuple):
    """A firm, sector or date left out of the week or month that starts on `partition`."""

    partition: pd.Timestamp
    item: str
    reason: str


@dataclass(frozen=True)
class Result:
    """A table's rows for some weeks or months, under the table's column names."""

    rows: pd.DataFrame
    exclusions: Sequence[Exclusion] = ()


@dataclass(frozen=True)
class Studies:
    """Full-sample tables by name, and for each one skipped or cut short, what to add."""

    tables: Mapping[str, pd.DataFrame]
    skipped: Mapping[str, str]
