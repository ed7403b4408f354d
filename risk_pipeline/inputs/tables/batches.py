"""Parses files. Small text files that share a header are parsed together, for speed."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.files.delimited import Delimited, Joined, line_offset
from risk_pipeline.inputs.files.formats import is_text
from risk_pipeline.inputs.files.lines import BLOCK_BYTES, encoding_of, utf8_blocks
from risk_pipeline.inputs.files.sources import Source, in_memory, name_order, understood, unpack
from risk_pipeline.inputs.layouts.columns import Layout
from risk_pipeline.inputs.options import FileFormat, InputSettings
from risk_pipeline.inputs.tables.decisions import interpret
from risk_pipeline.inputs.tables.flat_cells import Cells
from risk_pipeline.inputs.tables.panel import SeriesGrid
from risk_pipeline.inputs.tables.whole_file import formats_in_force, lay_out, parse_file
from risk_pipeline.inputs.values.vocabulary import Part

_SMALL_FILE_BYTES = 4 * limits.MEBIBYTE
_OPEN_BATCHES = 8
_MOST_ERRORS = 10
_DIGITS = re.compile(rb"\d+")


@dataclass
class _Batch:
    """Files that start like `model`, apart from digits in their titles."""

    model: Delimited
    layout: Layout
    format: FileFormat
    title_lines: int
    start: tuple[bytes, bytes] = (b"", b"")
    members: list[tuple[str, Source]] = field(default_factory=list)
    bodies: list[bytes] = field(default_factory=list)
    size: int = 0

    def split(self, text: bytes) -> tuple[tuple[bytes, bytes], int]:
        title = line_offset(text, self.title_lines)
        body = line_offset(text, self.model.lines_before(self.layout.first_row))
        return (_DIGITS.sub(b"0", text[:title]), text[title:body]), body

    def takes(
        self, name: str, source: Source, text: bytes, encoding: str, format: FileFormat
    ) -> bool:
        start, body = self.split(text)
        if start != self.start or encoding != self.model.encoding or format != self.format:
            return False
        *_, before, last = b"", *text.rsplit(b"\n", 2)
        separator = self.model.separator.encode()
        if last and last.count(separator) < before.count(separator):
            return False  # A last row that was cut short is noticed only in a file read alone.
        self.members.append((name, source))
        self.bodies.append(text[body:] if text.endswith(b"\n") else text[body:] + b"\n")
        self.size += len(text)
        return True


class Parser:
    def __init__(self, part: Part, settings: InputSettings) -> None:
        self._part, self._settings = part, settings
        self._batches: list[_Batch] = []
        self._grids: dict[str, list[SeriesGrid]] = defaultdict(list)
        self._unread: set[str] = set()
        self.errors: dict[str, InputError] = {}

    def parse(self, files: Iterable[Source]) -> dict[str, list[SeriesGrid]]:
        """The grids of each good file, by its name. Bad files go in `errors`."""
        for file in files:
            if len(self.errors) >= _MOST_ERRORS:
                break
            try:
                self._grids[file.name] = []
                for source in unpack(in_memory(file, _SMALL_FILE_BYTES)):
                    for format in formats_in_force(source, self._settings.formats_of(source.name)):
                        self._add(file.name, source, format)
            except InputError as error:
                self.errors[file.name] = error
        for batch in self._batches:
            self._flush(batch)
        return {
            name: sorted(grids, key=lambda grid: name_order(grid.account.path))
            for name, grids in self._grids.items()
            if name not in self.errors and name not in self._unread
        }

    def _add(self, name: str, source: Source, format: FileFormat) -> None:
        try:
            with understood(source.name):
                is_batched = self._batch(name, in_memory(source, _SMALL_FILE_BYTES), format)
        except InputError:
            is_batched = False  # read alone, it is skipped or gets its own message
        if not is_batched:
            self._grids[name] += parse_file(source, self._part, format)

    def _batch(self, name: str, source: Source, format: FileFormat) -> bool:
        if source.data is None or not is_text(source):
            return False
        encoding = encoding_of(source, format.encoding)
        text = b"".join(utf8_blocks(source, encoding))
        for batch in self._batches:
            if batch.takes(name, source, text, encoding, format):
                if batch.size > BLOCK_BYTES:
                    self._flush(batch)
                return True
        sheet = Delimited(source, format)
        table, layout = lay_out(sheet, self._part, format)
        if (
            table.sheet is not sheet
            or table.named_row is None
            or not table.body
            or sheet.separator == " "
        ):
            return False
        has_own_tickers = layout.labels.get("ticker", -1) >= 0
        batch = _Batch(sheet, layout, format, sheet.lines_before(table.named_row) * has_own_tickers)
        batch.start = batch.split(text)[0]
        self._batches.insert(0, batch)
        if len(self._batches) > _OPEN_BATCHES:
            self._flush(self._batches.pop())
        return batch.takes(name, source, text, encoding, format)

    def _flush(self, batch: _Batch) -> None:
        for name, grids in self._parse_together(batch, batch.members, batch.bodies):
            self._grids[name] += grids
        batch.members, batch.bodies, batch.size = [], [], 0

    def _parse_together(
        self, batch: _Batch, members: list[tuple[str, Source]], bodies: list[bytes]
    ) -> Iterator[tuple[str, list[SeriesGrid]]]:
        """Anything unusual splits the batch, until the odd file is read alone."""
        if not members or len(self.errors) >= _MOST_ERRORS:
            self._unread |= {name for name, _ in members}
        elif len(members) == 1:
            name, source = members[0]
            try:
                yield name, parse_file(source, self._part, batch.format)
            except InputError as error:
                self.errors[name] = error
        elif grids := self._joined(batch, [source.name for _, source in members], bodies):
            yield from ((name, [grid]) for (name, _), grid in zip(members, grids, strict=True))
        else:
            half = len(members) // 2
            for side in (slice(half), slice(half, None)):
                yield from self._parse_together(batch, members[side], bodies[side])

    def _joined(self, batch: _Batch, paths: list[str], bodies: list[bytes]) -> list[SeriesGrid]:
        try:
            cells = Cells(
                Joined(batch.model, paths, bodies), batch.layout, self._part, batch.format
            )
            is_usual = (cells.notes, cells.warnings) == (
                list(batch.layout.notes),
                list(batch.layout.warnings),
            )
            return interpret(cells, batch.format) if is_usual else []
        except Exception:  # read alone, the odd file gets its own message
            return []
