"""One run's view of the data folder: its settings, its inputs read once, and the date."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.framework import rounding
from risk_pipeline.framework.returns import RETURN_PARTS, prepared
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.inputs import DataFolder, Reading
from risk_pipeline.market.overrides import ruled_closes
from risk_pipeline.record.guard import Guard
from risk_pipeline.warehouse import reading, writing
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import Log, read_log

T = TypeVar("T")

FILE_COLUMNS = ["part", "path", "sha256", "size_bytes", "first_date", "last_date"]


@dataclass(frozen=True)
class RunContext:
    folder: Path
    warehouse: Path
    settings: SharedSettings
    today: date
    inputs: DataFolder
    had_warehouse: bool
    guard: Guard | None = None  # None where the files are only looked at
    # Set if `risk.toml` has vanished, in which case `settings` are those of the last run.
    lost_settings: InputError | None = None
    _memory: dict[Any, Any] = field(default_factory=dict)

    @property
    def output(self) -> Path:
        return self.warehouse.parent

    def once(self, key: object, work: Callable[[], T]) -> T:
        """Do the work once, and remember its result or the bad input that stopped it."""
        if key not in self._memory:
            try:
                self._memory[key] = work()
            except InputError as error:
                self._memory[key] = error
        result: T = self._memory[key]
        if isinstance(result, InputError):
            raise result
        return result

    def part(self, name: str) -> Any:
        """The reading of one part of the folder, or None if it is absent."""
        return self.once(("part", name), lambda: self._prepared(name))

    def as_read(self, name: str) -> Any:
        """The same before other parts have had their say, as the guard compares it."""
        return self.once(("as read", name), lambda: self._read(name))

    def _prepared(self, name: str) -> Any:
        found = self.as_read(name)
        if found and name == "closes":
            returns = self.part("equities")
            return replace(found, rows=ruled_closes(found.rows, returns.rows, returns.overridden))
        if found and name in RETURN_PARTS:
            self.part("overrides")  # If they are lost, the returns would change.
            return prepared(name, found, self.inputs, self._quotes)
        return found

    def _read(self, name: str) -> Any:
        for other in self.guard.parts_behind(name) if self.guard else ():
            self.part(other)  # If that one is lost, this one would be read differently.
        found = getattr(self.inputs, name)()
        # A new warehouse takes the files' values as they are, whatever an earlier one used.
        if found is not None and name in rounding.KEPT_COLUMNS and self.had_warehouse:
            rows = rounding.without_rounding_changes(name, found.rows, self.output)
            found = replace(found, rows=rows)
        return self.guard.checked(name, found) if self.guard else found

    def _quotes(self) -> pd.DataFrame | None:
        """The spreads that vouch for stocks' moves. A bad CDS file must not restate the stocks."""
        try:
            return self.rows("cds")
        except InputError:  # The credit measure reports it.
            return self.guard.accepted_rows("cds") if self.guard else None

    def parts_read(self) -> list[str]:
        """Those that have been asked for without an error, whether present or not."""
        return [
            key[1]
            for key, found in self._memory.items()
            if isinstance(key, tuple) and key[0] == "part" and not isinstance(found, InputError)
        ]

    def keep_rows_used(self) -> None:
        """Before computing: keep the rows read so far, so that later runs can ignore rounding."""
        for name in rounding.KEPT_COLUMNS:
            if isinstance(found := self._memory.get(("part", name)), Reading):
                self.once(("kept", name), partial(rounding.keep, name, found.rows, self.output))

    def warnings(self) -> list[str]:
        """What the reader doubts or replaced in the parts read so far."""
        readings = [found for found in self._memory.values() if isinstance(found, Reading)]
        return list(dict.fromkeys(line for reading in readings for line in reading.warnings))

    def rows(self, name: str) -> pd.DataFrame | None:
        found = self.part(name)
        return None if found is None else found.rows

    def files(self, parts: Iterable[str]) -> pd.DataFrame:
        """The files behind those parts. The firms and the overrides are parts of their own."""
        listed: dict[str, tuple[Any, ...]] = {}
        present = [name for name in parts if self.part(name) is not None]
        present += ["overrides"] if {*present} & {*RETURN_PARTS} else []
        for name in [*present, "firms"] if present else []:
            for file in self.part(name).files if self.part(name) is not None else ():
                dates = [_plain(file.first_date), _plain(file.last_date)]
                listed[file.path] = (name, file.path, file.sha256, file.size_bytes, *dates)
        return pd.DataFrame(sorted(listed.values()), columns=FILE_COLUMNS)

    def reading(self) -> AbstractContextManager[Connection]:
        return reading(self.warehouse, self.settings.operations.lock_wait_seconds)

    def writing(self) -> AbstractContextManager[Connection]:
        return writing(self.warehouse, self.settings.operations.lock_wait_seconds)

    def read_log(self) -> Log:
        return read_log(self.warehouse, self.settings.operations.lock_wait_seconds)


def _plain(day: Any) -> date | None:
    return None if pd.isna(day) else pd.Timestamp(day).date()
