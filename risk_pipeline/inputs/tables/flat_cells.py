"""A laid-out sheet as flat arrays, one entry per value, before any decision about a file."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from risk_pipeline._errors import InputError
from risk_pipeline.inputs.files.sheets import Chunk, Sheet, as_text
from risk_pipeline.inputs.layouts.columns import Layout
from risk_pipeline.inputs.layouts.header import DATE_IN_NAME, TICKER_IN_NAME
from risk_pipeline.inputs.values.dates import date_in_name, stamp
from risk_pipeline.inputs.values.numerals import NOT_A_NUMBER, parse_numbers
from risk_pipeline.inputs.values.profiles import (
    Codebook,
    Profile,
    make_profile,
    split_series_name,
    ticker_in_file_name,
)
from risk_pipeline.inputs.values.text import clean, is_missing, key, listed, shown
from risk_pipeline.inputs.values.vocabulary import Part, is_five_years, is_senior, is_summary

_GLUE = "\x1f"


class Cells:
    """`arrays` has line, date, profile, value and form, in the order of files and lines."""

    def __init__(self, sheet: Sheet, layout: Layout, part: Part) -> None:
        self.sheet, self.layout, self.part = sheet, layout, part
        self.dates, self.profiles = Codebook[str](), Codebook[Profile]()
        self.counts = np.zeros(len(sheet.paths), np.int64)
        self.dropped: dict[int, Counter[str]] = defaultdict(Counter)
        self.date_lines: dict[int, dict[int, int]] = defaultdict(dict)  # file, date, first line
        self.notes = list(layout.notes)
        self._pieces: dict[str, list[np.ndarray]] = defaultdict(list)
        self._profile_of: dict[str, int] = {}
        self._fixed_profiles: np.ndarray | None = None
        self._date_columns = sorted({one.dates for one in layout.series})
        self._dates_of = np.searchsorted(self._date_columns, [one.dates for one in layout.series])
        self._has_numbers = np.zeros(len(layout.series), bool)
        self._first_text: dict[int, str] = {}
        self._footers: dict[tuple[int, int], str] = {}
        self._read()
        self.arrays = {name: np.concatenate(self._pieces.pop(name)) for name in list(self._pieces)}

    def _read(self) -> None:
        layout = self.layout
        wanted = {*self._date_columns, *(one.values for one in layout.series)}
        wanted |= {column for one in layout.series for column in one.numbers.values()}
        wanted |= {*layout.labels.values()}
        wanted |= set() if layout.published is None else {layout.published}
        wanted |= {column for _, column in layout.date_parts}
        columns = sorted(column for column in wanted if column >= 0)
        for chunk in self.sheet.chunks(layout.first_row, columns, layout.width) if columns else []:
            for column, read in (
                (DATE_IN_NAME, date_in_name),
                (TICKER_IN_NAME, ticker_in_file_name),
            ):
                if column in wanted:
                    texts = [read(path) or "" for path in self.sheet.paths]
                    chunk.columns[column] = pa.array(texts, "string").take(chunk.file)
            if len(chunk.line):
                self._add(chunk)
        for series, message in self._first_text.items():
            if self._has_numbers[series] or not self._has_numbers.any():
                raise InputError(message)
        if unread := [layout.series[series].header for series in self._first_text]:
            self.notes.append(f"columns of text left unread: {listed(unread)}")

    def _add(self, chunk: Chunk) -> None:
        dates, is_date = self._read_dates(chunk)
        series = self.layout.series
        values, forms = _numbers(chunk, [one.values for one in series])
        beside = {
            role: _numbers(chunk, [one.numbers.get(role) for one in series])
            for role in {role for one in series for role in one.numbers}
        }
        if "delisting" in beside:  # a stock's last row often has no other return
            values[np.isnan(values) & (beside["delisting"][0] >= -1)] = 0
        profiles = self._read_profiles(chunk)
        dated = is_date[:, self._dates_of]
        filled = ~np.isnan(values)
        is_text = forms == NOT_A_NUMBER
        self._check_shape(chunk, is_date.sum(axis=1) > 0)
        self._check_undated(chunk, dates, is_date, (filled | is_text) & ~dated, filled)
        keep = dated & filled
        if self.layout.labels:
            self._count(chunk.file, (dated & ~filled).sum(axis=1), "no value")
        self._check_tickers(chunk, profiles, keep)
        self._has_numbers |= keep.any(axis=0)
        self._drop_other_contracts(chunk, profiles, keep)
        self._remember_text(chunk, is_text & dated)
        kept = keep.sum(axis=1)
        self.counts += np.bincount(chunk.file, kept, len(self.counts)).astype(np.int64)
        found = {
            "line": np.repeat(chunk.line, kept),
            "date": dates[:, self._dates_of][keep],
            "profile": np.broadcast_to(profiles, keep.shape)[keep],
            "value": values[keep],
            "form": forms[keep],
        }
        for role, (numbers, written) in beside.items():
            found[role], found[f"{role}_form"] = numbers[keep], written[keep]
        if self.layout.published is not None:
            texts = as_text(chunk.columns[self.layout.published]).to_pylist()
            found["published"] = self.dates.codes(texts)[keep[:, 0]]
        for name, array in found.items():
            self._pieces[name].append(array)

    def _read_dates(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        """Codes of the date cells and whether each is a date, as rows by date columns."""
        cells = pa.concat_arrays([as_text(chunk.columns[c]) for c in self._date_columns])
        for glue, column in self.layout.date_parts:
            parts = (cells, pc.utf8_ltrim(as_text(chunk.columns[column]), "Qq"))
            whole = [pc.replace_substring_regex(part, r"\.0$", "") for part in parts]
            cells = pc.binary_join_element_wise(*whole, glue)
        coded = cells.dictionary_encode()
        texts = coded.dictionary.to_pylist()
        local = coded.indices.to_numpy().reshape(len(self._date_columns), -1).T
        is_date = np.array([stamp(text) is not None for text in texts])[local]
        dates = self.dates.codes(texts)[local]
        rows = np.nonzero(is_date)[0]
        pairs = chunk.file[rows].astype(np.int64) << 32 | dates[is_date]
        starts = np.flatnonzero(np.diff(pairs, prepend=-1))
        distinct, first = np.unique(pairs[starts], return_index=True)
        lines = chunk.line[rows[starts[first]]]
        for pair, line in zip(distinct.tolist(), lines.tolist(), strict=True):
            self.date_lines[pair >> 32].setdefault(pair & 0xFFFFFFFF, line)
        return dates, is_date

    def _read_profiles(self, chunk: Chunk) -> np.ndarray:
        """Profile codes, as a column for a long table and as a row for a wide one."""
        series, labels = self.layout.series, self.layout.labels
        if not labels:
            if self._fixed_profiles is None:
                profiles = (make_profile(one.known, self.part) for one in series)
                self._fixed_profiles = self.profiles.codes(profiles)[None, :]
            return self._fixed_profiles
        columns = [as_text(chunk.columns[column]) for column in labels.values()]
        coded = pc.binary_join_element_wise(*columns, _GLUE).dictionary_encode()
        texts = coded.dictionary.to_pylist()
        known, roles = tuple(series[0].known.items()), tuple(labels)
        for text in texts:
            if text not in self._profile_of:
                self._profile_of[text] = self.profiles.code(
                    _row_profile(known, roles, text, self.part)
                )
        codes = np.array([self._profile_of[text] for text in texts], np.int32)
        return codes[coded.indices.to_numpy()][:, None]

    def _check_shape(self, chunk: Chunk, dated: np.ndarray) -> None:
        for rows, problem in (
            (
                chunk.too_long,
                "has more cells than the header. Quote any text that holds the separator",
            ),
            (
                chunk.cut_off,
                "has fewer cells than the header, as if cut short. Complete or remove it",
            ),
        ):
            for row in rows:
                if dated[row]:
                    self._refuse(chunk, row, f"the row {problem}.")
        short = np.array([row for row in chunk.too_short if dated[row]], int)
        if len(short):
            self.notes.append("some rows are shorter than the header: their last cells are blank")

    def _check_undated(
        self,
        chunk: Chunk,
        dates: np.ndarray,
        is_date: np.ndarray,
        stray: np.ndarray,
        filled: np.ndarray,
    ) -> None:
        """Rows with values but no date: totals, footers and repeated headers, or faults."""
        corner = key(self.layout.header[max(self._date_columns[0], 0)])
        is_corner = np.array([bool(corner) and key(text) == corner for text in self.dates.items])
        stray[:, 0] |= is_corner[dates[:, 0]]  # tickers such as A and C read as missing values
        for row in np.flatnonzero(stray.any(axis=1)).tolist():
            slots = np.flatnonzero(stray[row])
            cell = clean(self.dates.items[dates[row, self._dates_of[slots[0]]]])
            file = int(chunk.file[row])
            self.dropped[file]["no date (totals, notes or repeated headers)"] += 1
            if self._repeats_header(chunk, row, cell) or is_summary(cell):
                continue
            if any(map(is_summary, self._texts(chunk, row, self.layout.labels.values()))):
                continue
            has_numbers = filled[row, slots].any()
            is_faulty = is_missing(cell) or cell[0].isdigit()
            if has_numbers or (len(slots) > 1 and not cell):
                problem = (
                    f"{shown(cell)} is not a date" if cell else "the row has values but no date"
                )
                message = self._message(
                    chunk, row, f"{problem}. Write it as 2008-03-14, or remove the row."
                )
                if has_numbers and is_faulty:
                    raise InputError(message)
                self._footers.setdefault((file, int(chunk.line[row])), message)
        # What looked like a footer is a fault if data follows it.
        for (file, line), message in self._footers.items():
            start, end = np.searchsorted(chunk.file, [file, file + 1])
            if is_date[start:end][chunk.line[start:end] > line].any():
                raise InputError(message)

    def _repeats_header(self, chunk: Chunk, row: int, cell: str) -> bool:
        header = self.layout.header
        if key(cell) != key(header[self._date_columns[0]]):
            return False
        columns = [column for column in chunk.columns if column >= 0]
        repeats = list(map(key, self._texts(chunk, row, columns))) == [
            key(header[c]) for c in columns
        ]
        if cell and not repeats:
            self._refuse(chunk, row, "a second table starts here. Give each table its own file.")
        return repeats

    def _check_tickers(self, chunk: Chunk, profiles: np.ndarray, keep: np.ndarray) -> None:
        is_nameless = np.array([not profile.firm for profile in self.profiles.items])
        if is_nameless.any() and (nameless := is_nameless[profiles] & keep).any():
            row, slot = np.argwhere(nameless)[0]
            column = self.layout.series[slot].values + 1
            problem = "a ticker" if self.layout.labels else f"a header above column {column}"
            self._refuse(chunk, row, f"there is a value without {problem}. Add one, or remove it.")

    def _drop_other_contracts(self, chunk: Chunk, profiles: np.ndarray, keep: np.ndarray) -> None:
        if self.part != "cds":
            return
        reasons = Codebook[str]()
        reasons.code("")
        codes = reasons.codes(map(_unwanted, self.profiles.items))[profiles]
        for code, reason in enumerate(reasons.items[1:], 1):
            self._count(chunk.file, (keep & (codes == code)).sum(axis=1), reason)
        keep &= codes == 0

    def _remember_text(self, chunk: Chunk, is_text: np.ndarray) -> None:
        for slot in np.flatnonzero(is_text.any(axis=0)).tolist():
            row, series = int(is_text[:, slot].argmax()), self.layout.series[slot]
            cell = shown(chunk.columns[series.values][row].as_py())
            problem = (
                f'{cell} under "{series.header}" is not a number. Correct it, or leave it blank.'
            )
            self._first_text.setdefault(slot, self._message(chunk, row, problem))

    def _count(self, files: np.ndarray, counts: np.ndarray, reason: str) -> None:
        for file, count in enumerate(np.bincount(files, counts).tolist()):
            if count:
                self.dropped[file][reason] += int(count)

    def _texts(self, chunk: Chunk, row: int, columns: Iterable[int]) -> list[str]:
        return [str(chunk.columns[column][row].as_py()) for column in columns]

    def _message(self, chunk: Chunk, row: int, problem: str) -> str:
        path = self.sheet.paths[chunk.file[row]]
        return f"{path}, {self.sheet.place(int(chunk.line[row]))}: {problem}"

    def _refuse(self, chunk: Chunk, row: int, problem: str) -> NoReturn:
        raise InputError(self._message(chunk, row, problem))


def _numbers(chunk: Chunk, columns: Sequence[int | None]) -> tuple[np.ndarray, np.ndarray]:
    """Values and forms, as rows by columns. None stands for a blank column."""
    values = np.full((len(columns), len(chunk.line)), np.nan)
    forms = np.zeros(values.shape, np.uint8)
    given = {at: chunk.columns[column] for at, column in enumerate(columns) if column is not None}
    for kind in {cells.type for cells in given.values()}:
        alike = [at for at, cells in given.items() if cells.type == kind]
        parsed = parse_numbers(pa.concat_arrays([given[at] for at in alike]))
        values[alike], forms[alike] = (array.reshape(len(alike), -1) for array in parsed)
    return values.T, forms.T


@lru_cache(maxsize=2**16)  # daily files repeat the same firms batch after batch
def _row_profile(
    known: tuple[tuple[str, str], ...], roles: tuple[str, ...], text: str, part: Part
) -> Profile:
    cells = dict(known) | dict(zip(roles, text.split(_GLUE), strict=False))
    return make_profile(cells | split_series_name(clean(cells["ticker"]), part), part)


@lru_cache(maxsize=2**16)
def _unwanted(profile: Profile) -> str:
    if not is_senior(profile.tier):
        return f"tier {profile.tier} (not senior unsecured)"
    if not is_five_years(profile.tenor):
        return "a tenor other than five years"
    return (
        "a coupon other than the primary one"
        if key(profile.primary) in ("n", "no", "false", "0")
        else ""
    )
