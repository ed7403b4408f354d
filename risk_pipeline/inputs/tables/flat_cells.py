"""A laid-out sheet as flat arrays, one entry per value, before any decision about a file."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import Chunk, Sheet, as_text
from risk_pipeline.inputs.layouts.columns import Layout
from risk_pipeline.inputs.layouts.header import DATE_IN_NAME, TICKER_IN_NAME
from risk_pipeline.inputs.layouts.saved_sheet import SavedSheet
from risk_pipeline.inputs.options import READING_FILE, FileFormat
from risk_pipeline.inputs.tables.odd_rows import OddRows
from risk_pipeline.inputs.values.dates import date_in_name, stamp
from risk_pipeline.inputs.values.numerals import (
    NOT_A_NUMBER,
    PENDING,
    as_ratios,
    parse_numbers,
    without_flags,
)
from risk_pipeline.inputs.values.profiles import (
    Codebook,
    Profile,
    make_profile,
    split_series_name,
    ticker_in_file_name,
)
from risk_pipeline.inputs.values.text import READ_AS, clean, key, listed, setting, shown
from risk_pipeline.inputs.values.vocabulary import (
    EQUITY_PARTS,
    SERIES_PARTS,
    Part,
    is_five_years,
    is_senior,
)
from risk_pipeline.inputs.values.words import words

_GLUE = "\x1f"
_AROUND_A_PART = r"^\s*(?:[QqM]0?)?(\d+)(?:\.0)?\s*$"


class Cells:
    """`arrays` has line, date, profile, value and form, in the order of files and lines."""

    def __init__(self, sheet: Sheet, layout: Layout, part: Part, format: FileFormat) -> None:
        sheet = layout.saved.over(sheet) if layout.saved else sheet
        self.sheet, self.layout, self.part = sheet, layout, part
        self.dates, self.profiles = Codebook[str](), Codebook[Profile]()
        self.counts = np.zeros(len(sheet.paths), np.int64)
        self.dropped: dict[int, Counter[str]] = defaultdict(Counter)
        self.date_lines: dict[int, dict[int, int]] = defaultdict(dict)  # file, date, first line
        self.notes, self.warnings, self._format = list(layout.notes), list(layout.warnings), format
        self._pieces: dict[str, list[np.ndarray]] = defaultdict(list)
        self._fixed_profiles: np.ndarray | None = None
        self._date_columns = sorted({one.dates for one in layout.series})
        self._dates_of = np.searchsorted(self._date_columns, [one.dates for one in layout.series])
        self._has_numbers = np.zeros(len(layout.series), bool)
        self.blank: list[str] = []
        self._lacking: set[int] = set()  # profiles of a long table that have a row with no value
        self._first_text: dict[int, str] = {}
        self._odd = OddRows(sheet, layout, self.dates, self.dropped, self.notes)
        self._read()
        for file, count in sheet.dropped.items() if isinstance(sheet, SavedSheet) else ():
            self.dropped[file][f"a row that {READING_FILE} leaves out"] += count
        self.arrays = {name: np.concatenate(self._pieces.pop(name)) for name in list(self._pieces)}

    def _read(self) -> None:
        layout = self.layout
        wanted = {*self._date_columns, *(one.values for one in layout.series)}
        wanted |= {column for one in layout.series for column in one.numbers.values()}
        wanted |= {*layout.labels.values()}
        wanted |= set() if layout.published is None else {layout.published}
        wanted |= {column for _, column in layout.date_parts}
        columns = sorted(column for column in wanted if column >= 0)
        for chunk in (
            self.sheet.chunks(layout.first_row, columns, layout.width) if layout.series else []
        ):
            for column, read in (
                (DATE_IN_NAME, date_in_name),
                (TICKER_IN_NAME, ticker_in_file_name),
            ):
                if column in wanted - chunk.columns.keys():
                    texts = [read(path) or "" for path in self.sheet.paths]
                    chunk.columns[column] = pa.array(texts, "string").take(chunk.file)
            further = self._odd.next_table(chunk)
            if len(
                (own := chunk.where(chunk.line < chunk.line[further[0]]) if further else chunk).line
            ):
                self._add(own)
            if further:
                self.warnings.append(
                    f"only its first table is read, not {shown(further[1])} or any after it"
                )
                break
        self._account_for_blank_columns()

    def _account_for_blank_columns(self) -> None:
        series = self.layout.series
        for slot, message in self._first_text.items():
            if self._has_numbers[slot] or not self._has_numbers.any():
                raise InputError(message)
        if unread := [series[slot].header for slot in self._first_text]:
            self.warnings.append(f"columns of text are left unread: {listed(unread)}")
        blank = set(np.flatnonzero(~self._has_numbers).tolist()) - self._first_text.keys()
        if not self.layout.labels:
            self.blank = [series[slot].known["ticker"] for slot in sorted(blank)]
        elif self._lacking and len(self.sheet.paths) == 1:
            valued = {code for piece in self._pieces["profile"] for code in np.unique(piece)}
            lacking = (self.profiles.items[code] for code in self._lacking - valued)
            names = {p.ticker for p in lacking if not (p.identity or _unwanted(p, self.part))}
            self.blank = sorted(name for name in names if not self._format.ignores(name))

    def _add(self, chunk: Chunk) -> None:
        dates, is_date = self._read_dates(chunk)
        series = self.layout.series
        values, forms = _numbers(chunk, [one.values for one in series])
        if self.part in SERIES_PARTS and (forms == NOT_A_NUMBER).any():
            for one in series:
                chunk.columns[one.values] = without_flags(chunk.columns[one.values])
            values, forms = _numbers(chunk, [one.values for one in series])
        for column in {one.numbers["split"] for one in series if "split" in one.numbers}:
            chunk.columns[column] = as_ratios(chunk.columns[column])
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
        self._odd.check_shape(chunk, is_date.sum(axis=1) > 0)
        self._odd.check_undated(chunk, dates, is_date, (filled | is_text) & ~dated, filled)
        keep = dated & filled
        if self.layout.labels:
            self._count(chunk.file, (dated & ~filled).sum(axis=1), "no value")
        self._check_tickers(chunk, profiles, keep)
        self._has_numbers |= keep.any(axis=0)
        if self.layout.labels and self.part in EQUITY_PARTS:
            self._lacking |= set(np.unique(profiles[dated & ~filled]).tolist())
        is_wanted = self._drop_unwanted(chunk, profiles, keep)
        self._refuse_pending(chunk, profiles, (forms == PENDING) & dated & is_wanted)
        self._remember_text(chunk, is_text & dated & is_wanted)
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
            found["published"] = np.repeat(self.dates.codes(texts), kept)
        for name, array in found.items():
            self._pieces[name].append(array)

    def _read_dates(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        """Codes of the date cells and whether each is a date, as rows by date columns."""
        cells = pa.concat_arrays([as_text(chunk.columns[c]) for c in self._date_columns])
        for glue, column in self.layout.date_parts:
            parts = (cells, as_text(chunk.columns[column]))
            whole = [pc.replace_substring_regex(p, _AROUND_A_PART, r"\1") for p in parts]
            cells = pc.binary_join_element_wise(*whole, glue)
            # The BLS numbers a year's mean as its month 13, or its quarter 5.
            cells = pc.replace_substring_regex(cells, r"^(\d{4})(-13|Q5)$", r"\1")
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
        codes = [
            self.profiles.codes(_row_profile(known, tuple(labels), t, self.part) for t in texts)
            for known in (tuple(one.known.items()) for one in series)
        ]
        return np.stack(codes, axis=1)[coded.indices.to_numpy()]

    def _check_tickers(self, chunk: Chunk, profiles: np.ndarray, keep: np.ndarray) -> None:
        is_nameless = np.array([not profile.firm for profile in self.profiles.items])
        if is_nameless.any() and (nameless := is_nameless[profiles] & keep).any():
            row, slot = np.argwhere(nameless)[0]
            column = self.layout.series[slot].values + 1
            problem = "a ticker" if self.layout.labels else f"a header above column {column}"
            self._odd.refuse(chunk, row, f"there is a value without {problem}. {READ_AS}")

    def _drop_unwanted(self, chunk: Chunk, profiles: np.ndarray, keep: np.ndarray) -> np.ndarray:
        """Take other contracts and ignored series out of `keep`. Gives a mask of the rest."""
        reasons = Codebook[str]()
        reasons.code("")
        found = [_unwanted(profile, self.part) for profile in self.profiles.items]
        if self._format.ignore_series:
            found = [
                "a name in ignore_series" if self._format.ignores(profile.ticker) else reason
                for profile, reason in zip(self.profiles.items, found, strict=True)
            ]
        codes = reasons.codes(found)[profiles]
        for code, reason in enumerate(reasons.items[1:], 1):
            self._count(chunk.file, (keep & (codes == code)).sum(axis=1), reason)
        keep &= codes == 0
        return codes == 0

    def _refuse_pending(self, chunk: Chunk, profiles: np.ndarray, pending: np.ndarray) -> None:
        if pending.any():
            row, slot = np.argwhere(pending)[0]
            codes = np.unique(np.broadcast_to(profiles, pending.shape)[pending])
            names = listed([self.profiles.items[code].ticker for code in codes])
            cell = shown(chunk.columns[self.layout.series[slot].values][row].as_py())
            remedy = setting("ignore_series", self.sheet.paths[chunk.file[row]])
            self._odd.refuse(
                chunk,
                row,
                f"{names}: a cell holds {cell}, so the file was saved before its values had come. "
                f"Open it, let it finish and save it again; or to do without them, {remedy}.",
            )

    def _remember_text(self, chunk: Chunk, is_text: np.ndarray) -> None:
        for slot in np.flatnonzero(is_text.any(axis=0)).tolist():
            row, series = int(is_text[:, slot].argmax()), self.layout.series[slot]
            cell = shown(chunk.columns[series.values][row].as_py())
            problem = f'{cell} under "{series.header}" is not a number. {READ_AS}'
            self._first_text.setdefault(slot, self._odd.message(chunk, row, problem))

    def _count(self, files: np.ndarray, counts: np.ndarray, reason: str) -> None:
        for file, count in enumerate(np.bincount(files, counts).tolist()):
            if count:
                self.dropped[file][reason] += int(count)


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
def _unwanted(profile: Profile, part: Part) -> str:
    if part != "cds":
        is_share = not profile.tier or key(profile.tier) in words("share_segment")
        return "" if is_share else "a segment other than ordinary shares"
    if not is_senior(profile.tier):
        return f"tier {profile.tier} (not senior unsecured)"
    if not is_five_years(profile.tenor):
        return "a tenor other than five years"
    return (
        "a coupon other than the primary one"
        if key(profile.primary) in ("n", "no", "false", "0")
        else ""
    )
