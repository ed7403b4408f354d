"""A file's sheets, by what its bytes say that it is: text, a workbook or Parquet."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from risk_pipeline._errors import InputError
from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.files.delimited import Delimited
from risk_pipeline.inputs.files.sheets import Chunk, Grid, Sheet, as_text, cell_text
from risk_pipeline.inputs.files.sources import Source, readable
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.text import key, listed

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1"
_CELLS_PER_CHUNK = 2_000_000


def is_text(source: Source) -> bool:
    return not source.start().startswith((*_WORKBOOKS, _PARQUET))


def open_sheets(source: Source, format: FileFormat) -> Iterator[Sheet]:
    if is_text(source):
        yield Delimited(source, format)
    elif source.start().startswith(_PARQUET):
        yield Parquet(source)
    else:
        yield from _worksheets(source, format.sheet)


@contextmanager
def _intact(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (CalamineError, pa.ArrowException, OSError) as error:
        raise InputError(
            f"{name}: cannot be read as {kind} ({str(error)[:100]}). It may be damaged or have a "
            "password: save it again, or as CSV."
        ) from None


def _worksheets(source: Source, wanted: str | None) -> Iterator[Sheet]:
    data = source.whole(limits.MAX_WORKBOOK_BYTES)
    if data.startswith(b"PK"):
        _check_extent(data, source.name)
    with _intact(source.name, "a workbook"):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        if wanted is not None and len(sheets) > 1:
            titles = [sheet.name for sheet in sheets if key(sheet.name) == key(wanted)]
        if not titles:
            raise InputError(
                f'{source.name}: it has no sheet "{wanted}", only '
                f"{listed([sheet.name for sheet in sheets])}. Correct `sheet` in risk.toml."
            )
        for title in titles:
            cells = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            rows = [[cell_text(cell) for cell in row] for row in cells]
            yield Grid(source.name, rows, "workbook", title)


def _check_extent(data: bytes, name: str) -> None:
    """One stray cell in a far corner would make the parser allocate the whole rectangle."""
    with readable(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if not member.startswith("xl/worksheets/"):
                continue
            with archive.open(member) as stream:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
            if corner:
                columns = sum((code - 64) * 26**at for at, code in enumerate(corner[1][::-1]))
                if columns * int(corner[2]) > limits.MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, past "
                        f"the limit of {limits.MAX_SHEET_CELLS:,} cells. Delete the unused rows "
                        "and columns, or save it as CSV."
                    )


class Parquet(Sheet):
    def __init__(self, source: Source) -> None:
        from pyarrow import parquet

        self.paths, self.format = [source.name], "Parquet"
        with _intact(source.name, "Parquet"):
            self._file = parquet.ParquetFile(pa.BufferReader(source.whole(limits.MAX_FILE_BYTES)))
            names = self._file.schema_arrow.names
            limits.check_columns(source.name, len(names))
            self._header = ["" if name.startswith("__index_level") else name for name in names]
            sample = next(self._file.iter_batches(25, use_threads=False), None)
            columns = [as_text(_plain(cells)).to_pylist() for cells in sample or []]
        self.head = [self._header, *map(list, zip(*columns, strict=True))]

    def chunks(self, first_row: int, columns: Sequence[int], width: int) -> Iterator[Chunk]:
        if first_row == 0:
            header = {column: pa.array([self._header[column]]) for column in columns}
            yield Chunk(header, np.zeros(1, np.int32), np.zeros(1, np.int32))
        rows, size = 0, max(1, _CELLS_PER_CHUNK // len(self._header))
        with _intact(self.paths[0], "Parquet"):
            for batch in self._file.iter_batches(size, use_threads=False):
                cells = {column: _plain(batch.column(column)) for column in columns}
                lines = np.arange(len(batch), dtype=np.int32) + rows + 1
                rows += len(batch)
                yield Chunk(cells, lines, np.zeros(len(batch), np.int32))


def _plain(cells: pa.Array) -> pa.Array:
    """A typed column as doubles or as text. Times keep the date of their own zone."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return _plain(cells.dictionary).take(cells.indices).fill_null(_blank(kind.value_type))
    if pa.types.is_float64(kind):
        return cells
    if pa.types.is_float32(kind):  # through text, so that 83.1 does not become 83.0999985
        return cells.cast("string").cast("double")
    if pa.types.is_nested(kind):
        return pa.repeat("", len(cells))
    if pa.types.is_timestamp(kind):
        cells = cells.cast("date32")
    if isinstance(cells, pa.ExtensionArray):
        return pa.array([str(period) for period in cells.to_pandas()], "string")
    if pa.types.is_decimal(kind):
        return cells.cast("string").cast("double")
    try:
        return cells.cast("string").fill_null("")
    except pa.ArrowInvalid:  # bytes that are not text
        return pa.repeat("", len(cells))


def _blank(kind: pa.DataType) -> object:
    return np.nan if pa.types.is_floating(kind) or pa.types.is_decimal(kind) else ""
