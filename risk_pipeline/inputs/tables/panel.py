"""One parsed table of one file: dated values in standard units, and an account of the reading."""

from dataclasses import dataclass

import numpy as np

from risk_pipeline.inputs.reading import Account
from risk_pipeline.inputs.values.profiles import Codebook, Profile

# An adjustment factor that was left blank. NaN stands for a file with no such column.
BLANK_FACTOR = -1.0
# A smaller stock dividend cannot be told from an ordinary day's move.
SMALLEST_VISIBLE_SPLIT = 0.15


@dataclass(frozen=True)
class SeriesGrid:
    """`rows` has day, profile and value, and the numbers that go with a value, such as high."""

    account: Account
    rows: dict[str, np.ndarray]
    profiles: list[Profile]  # shared by the files that were parsed together

    @classmethod
    def empty(cls, account: Account) -> "SeriesGrid":
        codes = np.zeros(0, np.int32)
        return cls(account, {"day": codes, "profile": codes, "value": np.zeros(0)}, [])

    def __len__(self) -> int:
        return len(self.rows["day"])


def joined_rows(grids: list[SeriesGrid]) -> tuple[dict[str, np.ndarray], list[Profile]]:
    """The grids' rows end to end, with one numbering of profiles. The grids stay whole."""
    profiles, renumbering = Codebook[Profile](), {}
    for grid in grids:
        if id(grid.profiles) not in renumbering:
            renumbering[id(grid.profiles)] = profiles.codes(grid.profiles)
    rows = {
        name: np.concatenate(
            [p.rows[name] if name in p.rows else np.full(len(p), np.nan) for p in grids]
        )
        for name in {name for grid in grids for name in grid.rows} - {"profile"}
    }
    rows["profile"] = np.concatenate(
        [renumbering[id(p.profiles)][p.rows["profile"]] for p in grids]
    )
    return rows, profiles.items
