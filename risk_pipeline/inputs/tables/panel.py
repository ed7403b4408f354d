"""One table of one file, understood: dated values in standard units, with an account of how."""

from dataclasses import dataclass

import numpy as np

from risk_pipeline.inputs.reading import Account
from risk_pipeline.inputs.values.profiles import Codebook, Profile

# An adjustment factor that was left blank. NaN stands for a file with no such column.
BLANK_FACTOR = -1.0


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


def joined_rows(panels: list[SeriesGrid]) -> tuple[dict[str, np.ndarray], list[Profile]]:
    """The panels' rows end to end, with one numbering of profiles. The panels stay whole."""
    profiles, renumbering = Codebook[Profile](), {}
    for panel in panels:
        if id(panel.profiles) not in renumbering:
            renumbering[id(panel.profiles)] = profiles.codes(panel.profiles)
    rows = {
        name: np.concatenate(
            [p.rows[name] if name in p.rows else np.full(len(p), np.nan) for p in panels]
        )
        for name in {name for panel in panels for name in panel.rows} - {"profile"}
    }
    rows["profile"] = np.concatenate(
        [renumbering[id(p.profiles)][p.rows["profile"]] for p in panels]
    )
    return rows, profiles.items
