"""One file's cells, while its dates, units and series are being worked out."""

from collections.abc import Iterator

import numpy as np

from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.ordering import stable_order
from risk_pipeline.inputs.tables.flat_cells import Cells
from risk_pipeline.inputs.values.profiles import Codebook, Profile
from risk_pipeline.inputs.values.units import Evidence
from risk_pipeline.inputs.values.vocabulary import unit_in


class Lookups:
    """By profile code: its firm, series, unit and field. By date code: its day."""

    def __init__(self, cells: Cells) -> None:
        profiles = cells.profiles.items
        self.units, self.fields = Codebook[str](), Codebook[str]()
        self.series = Codebook[tuple[str, str]]().codes((p.firm, p.contract) for p in profiles)
        self.firm = Codebook[str]().codes(profile.firm for profile in profiles)
        self.unit = self.units.codes(unit_in(profile.unit) for profile in profiles)
        self.field = self.fields.codes(profile.field for profile in profiles)
        self.day = np.zeros(len(cells.dates.items), np.int32)


class FileRows:
    def __init__(self, cells: Cells, lookups: Lookups, position: int, format: FileFormat) -> None:
        self.cells, self.lookups, self.format, self.part = cells, lookups, format, cells.part
        self.path = cells.sheet.paths[position]
        self.date_lines, self.dropped = cells.date_lines[position], cells.dropped[position]
        self.notes = list(dict.fromkeys(cells.notes))
        self.warnings = list(cells.warnings)
        self.evidence = Evidence(self.path, format, f"{cells.layout.title} {cells.sheet.title}")
        self.decided: dict[str, str] = {}
        self.rows: dict[str, np.ndarray] = {}

    def place(self, row: int) -> str:
        return self.cells.sheet.place(int(self.rows["line"][row]))

    def profile(self, row: int) -> Profile:
        return self.cells.profiles.items[self.rows["profile"][row]]

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        """`unwanted` is a mask or positions."""
        count = int(np.count_nonzero(unwanted)) if unwanted.dtype == bool else len(unwanted)
        if count:
            self.dropped[reason] += count
            for name in self.rows:
                self.rows[name] = np.delete(self.rows[name], unwanted)

    def fields(self) -> dict[int, str]:
        return self._present(self.lookups.field, self.lookups.fields.items)

    def units(self) -> dict[int, str]:
        return self._present(self.lookups.unit, self.lookups.units.items)

    def _present(self, codes: np.ndarray, names: list[str]) -> dict[int, str]:
        if len(names) == 1:
            return {0: names[0]}
        present = np.flatnonzero(np.bincount(codes[self.rows["profile"]]))
        return {code: names[code] for code in present.tolist()}

    def duplicate_pairs(self, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of rows of one series and period, the second being later in date or line."""
        none = np.zeros(0, int)
        if len(periods) < 2:
            return none, none
        start = periods.min()
        keys = self.lookups.series[self.rows["profile"]].astype(np.int64)
        keys *= int(periods.max() - start) + 1
        keys += periods - start
        ordered = np.sort(keys)
        same = np.flatnonzero(ordered[1:] == ordered[:-1])
        if not len(same):
            return none, none
        order = stable_order(self.rows["day"])
        order = order[stable_order(keys[order])]
        return order[same], order[same + 1]


def by_file(cells: Cells, format: FileFormat) -> Iterator[FileRows]:
    lookups, ends = Lookups(cells), np.cumsum(cells.counts).tolist()
    for position, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        file = FileRows(cells, lookups, position, format)
        file.rows = {name: array[start:end] for name, array in cells.arrays.items()}
        if position == len(ends) - 1:
            cells.arrays.clear()  # so that a large file's arrays are freed as they are replaced
        yield file
