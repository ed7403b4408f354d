"""Holds each part's reading against the last accepted one, so that a lost input deletes nothing."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from risk_pipeline.core.errors import InputError, LostInputError
from risk_pipeline.inputs import Reading
from risk_pipeline.inputs.files.cut_short import ends_in_line_break, refuse_if_cut_short
from risk_pipeline.inputs.files.sources import readable
from risk_pipeline.inputs.folder import LISTS, PARTS
from risk_pipeline.inputs.options import READING_FILE
from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.text import counted, key, listed
from risk_pipeline.record import accepted, changes, losses, rolling, superseded
from risk_pipeline.record.accepted import File, Manifest
from risk_pipeline.record.matching import date_column

SETTINGS = "risk.toml"
_PART_NAMED = {key(part): part for part in (*PARTS, *LISTS)}


def removable(names: Collection[str]) -> frozenset[str]:
    """The parts that the user named, however spelled: `cds/`, `portfolio.csv` or `all`."""
    known = _PART_NAMED | {key(name): name for name in (SETTINGS, READING_FILE)}
    spelled = {key(stem(name.rstrip("/\\"))): name for name in names}
    for unknown in sorted(spelled.keys() - known.keys() - {"all"}):
        raise InputError(
            f"Cannot allow the removal of {spelled[unknown]!r}: it is no part of a data folder. "
            f"Name one of {', '.join(known.values())}, or all."
        )
    return frozenset(part for name, part in known.items() if spelled.keys() & {name, "all"})


def part_of(path: str) -> str | None:
    return _PART_NAMED.get(key(stem(path.partition("/")[0])))


@dataclass(frozen=True)
class Guard:
    folder: Path
    output: Path
    allowed: frozenset[str]  # the parts whose losses the user has confirmed
    reader: str  # a checksum of the reader's code and settings
    through: date  # the end of the last finished week
    has_warehouse: bool  # without one there is nothing to lose
    _kept: dict[str, dict[str, date]] = field(default_factory=dict)  # by part, for its manifest

    def parts_behind(self, part: str) -> list[str]:
        """Other parts that its accepted reading drew on, as prices do on the list of firms."""
        old = accepted.load_manifest(self.output, part) or Manifest()
        return sorted({home for path in old.files if (home := part_of(path))} - {part})

    def accepted_rows(self, part: str) -> pd.DataFrame | None:
        if self.has_warehouse and accepted.load_manifest(self.output, part):
            return accepted.load_frame(self.output, part, "rows")
        return None

    def checked(self, part: str, reading: Reading | None) -> Reading | None:
        """The reading, with any history that has left its window. Raises if it has lost more."""
        old = accepted.load_manifest(self.output, part)
        if old is None or not old.files:
            return reading
        home = _home(part, old.files)
        before, now = _own(home, old.files), _own(home, _files(reading))
        if reading is None:
            subject = "high and low prices" if part == "ranges" else listed(list(before), 3)
            self._refuse(home, f"{subject}: missing or empty, but read by the last run")
            return None
        if before.keys() & now.keys() and _has_saved(old.files) and not _has_saved(_files(reading)):
            self._refuse(READING_FILE, f"{READING_FILE}: missing, or it no longer covers {home}")
        changed = _changed(before, now)
        self._refuse_cut_files(before, changed.keys() & now.keys())
        if not changed and not old.kept:
            return reading
        rows = accepted.load_frame(self.output, part, "rows")
        is_list = home in LISTS or date_column(reading.rows) is None
        if rows is not None and old.reader:
            if not is_list:
                reading = self._with_history(part, reading, rows, old, before, now)
            reading = self._with_superseded(part, reading, rows, old)
        if rows is not None and part == "holdings" and self.has_warehouse:
            _refuse_undated_faults(reading, set(rows["book"].unique()))
        # If every file is still there as it was, then a setting or a later file made any loss.
        if changed.keys() & before.keys():
            if rows is None:
                loss = losses.lost_extent(before, now, old.through, is_list=is_list)
            elif part == "holdings":
                loss = losses.lost_statements(rows, reading.rows)
            elif home in ("portfolio", "credit_positions"):
                loss = losses.lost_positions(rows, reading.rows)
            elif is_list:
                loss = losses.lost_rows(rows, reading.rows)
            else:
                loss = losses.lost_values(rows, reading.rows, before, now, old.through)
            if loss:
                self._refuse(home, f"{listed(_suspects(before, now), 3)}: {loss}")
        return reading

    def changes(self, part: str, reading: Reading | None) -> list[changes.Row] | None:
        """How the reading differs from the accepted one. None if it is that very one."""
        old, files = accepted.load_manifest(self.output, part) or Manifest(), _files(reading)
        changed = _changed(old.files, files)
        # Values that were accepted in an unfinished week must be guarded once it has finished.
        has_aged = old.through < self.through and any(
            file.last_date and file.last_date > old.through for file in files.values()
        )
        if not changed and not has_aged and (not files or old.reader == self.reader):
            return None
        home = _home(part, files or old.files)
        own = _own(home, changed)
        if reading is None or not old.files:
            return [changes.changed_part("added" if files else "removed", own)]
        rows = accepted.load_frame(self.output, part, "rows")
        if rows is None:
            return [changes.changed_part("changed", own)] if own else []
        # Labels that came from another part are that part's changes.
        return list(
            changes.changed_values(rows, reading.rows, own or changed, with_labels=own == changed)
        )

    def accept(self, part: str, reading: Reading | None) -> None:
        """With the writer's lock held: later readings are compared with this one."""
        files = _files(reading)
        for path, file in files.items():
            with suppress(OSError):
                file.ends_in_line_break = ends_in_line_break(self.folder / path)
        kept = self._kept.get(part, {})
        manifest = Manifest(files=files, reader=self.reader, through=self.through, kept=kept)
        frames = {"rows": reading.rows, "exclusions": reading.exclusions} if reading else {}
        accepted.save(self.output, part, manifest, **frames)

    def _refuse(self, part: str, what: str) -> None:
        if self.has_warehouse and part not in self.allowed:
            raise LostInputError(
                f"{what}. What is stored is kept. Restore it, or if this is meant, run once with "
                f"--allow-removal {part}."
            )

    def _refuse_cut_files(self, before: Mapping[str, File], paths: Collection[str]) -> None:
        usually = all(file.ends_in_line_break for file in before.values())
        for path in sorted(paths):
            if before[path].ends_in_line_break if path in before else usually:
                with readable(path):
                    refuse_if_cut_short(self.folder / path, path, ended_in_line_break=True)

    def _with_history(
        self,
        part: str,
        reading: Reading,
        rows: pd.DataFrame,
        old: Manifest,
        before: Mapping[str, File],
        now: Mapping[str, File],
    ) -> Reading:
        slack = rolling.slack_of(rows)
        windows = rolling.moving_windows(before, now, old.kept, slack)
        if not windows:
            return reading
        self._kept[part] = {name: span[0] for name, span in windows.items()}
        exclusions = accepted.load_frame(self.output, part, "exclusions")
        longer = rolling.with_history(reading, rows, exclusions, set(windows.values()), slack)
        kept_from, first = min(windows.values())
        return self._warned(
            longer,
            f"{_home(part, now)}/ is a moving window that now starts on {first}. Its values from "
            f"{kept_from} on",
        )

    def _with_superseded(
        self, part: str, reading: Reading, rows: pd.DataFrame, old: Manifest
    ) -> Reading:
        if part == "holdings":
            earlier, self._kept[part] = superseded.earlier_statements(rows, reading.rows, old.kept)
            order, what = ["date", "book"], f"earlier positions of {listed(list(self._kept[part]))}"
        elif part == "balance_sheets":
            earlier = superseded.earlier_vintages(rows, reading.rows)
            order, what = (
                ["date", "ticker"],
                f"the originals of {counted(len(earlier), 'restatement')}",
            )
            if len(earlier):
                self._kept.setdefault(part, {})["vintages"] = earlier["date"].min().date()
        else:
            return reading
        if earlier.empty:
            return reading
        longer = replace(reading, rows=rolling.joined(earlier, reading.rows, order))
        return self._warned(longer, f"{part}/ no longer has {what}. They")

    def _warned(self, reading: Reading, rows: str) -> Reading:
        warning = f"{rows} are kept in {self.output / 'accepted'}: back that folder up."
        return replace(reading, warnings=(*reading.warnings, warning))


def _refuse_undated_faults(holdings: Reading, stored_books: Collection[str]) -> None:
    """A bad statement without a date would stop its book for all time, and so erase it."""
    faults = holdings.exclusions
    for reason in faults["reason"][faults["date"].isna() & faults["item"].isin(stored_books)]:
        raise InputError(f"{reason} Until then the books keep their stored results.")


def _has_saved(files: Mapping[str, File]) -> bool:
    return any(path.lower().startswith(READING_FILE) for path in files)


def _files(reading: Reading | None) -> dict[str, File]:
    return {
        file.path: File.model_validate(file, from_attributes=True)
        for file in (reading.files if reading else ())
    }


def _home(part: str, files: Mapping[str, File]) -> str:
    """The part in which its files lie: `ranges` are read from those of `equities`."""
    return part if key(part) in _PART_NAMED else part_of(next(iter(files))) or part


def _own(home: str, files: Mapping[str, File]) -> dict[str, File]:
    return {path: file for path, file in files.items() if part_of(path) == home}


def _changed(old: Mapping[str, File], new: Mapping[str, File]) -> dict[str, File]:
    """The files that came, went or changed, each with the dates that it had or has."""
    changed = {path: file for path, file in old.items() if path not in new}
    for path, file in new.items():
        earlier = old.get(path)
        if earlier is None or earlier.sha256 != file.sha256:
            versions = filter(None, (earlier, file))
            days = [day for each in versions for day in (each.first_date, each.last_date) if day]
            span = {"first_date": min(days), "last_date": max(days)} if days else {}
            changed[path] = file.model_copy(update=span)
    return changed


def _suspects(old: Mapping[str, File], new: Mapping[str, File]) -> list[str]:
    """The files that went or shrank, or failing those, all that changed."""
    shrunk = [
        path if path in new else f"{path} (missing)"
        for path, file in old.items()
        if path not in new or new[path].size_bytes < file.size_bytes
    ]
    return shrunk or list(_changed(old, new))
