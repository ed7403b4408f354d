"""Files of typed columns: Parquet, Feather, Stata and SAS."""

import io
import struct
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.files.encoding import unmarked_encoding
from risk_pipeline.inputs.files.sheets import HEAD_ROWS, Chunk, Sheet, as_text
from risk_pipeline.inputs.files.sources import Source, intact
from risk_pipeline.inputs.values.file_names import extension, partitions

_CELLS_PER_CHUNK = 2_000_000
_CELLS_IN_HEAD = 30_000
_MARKS = {b"PAR1": "Parquet", b"ARROW1": "Feather", b"<stata_dta>": "Stata"}
_EXTENSIONS = {"dta": "Stata", "sas7bdat": "SAS", "xpt": "SAS transport", "feather": "Feather"}
# What these libraries raise on a damaged file.
_DAMAGE = (pa.ArrowException, ValueError, LookupError, TypeError, struct.error, ArithmeticError)
_SAS_DATE_FORMATS = ("DATE", "YYMMDD", "MMDDYY", "DDMMYY", "E8601DA", "MONYY", "YYMM")
_UTC = ("UTC", "+00:00", "Z", "Etc/UTC", "GMT")

Batches = Callable[[int], Iterable[pa.RecordBatch]]


def typed_format(source: Source) -> str:
    start, name = source.start(), source.name
    if extension(name) in ("gz", "bz2", "xz"):
        name = name.rpartition(".")[0]
    marked = next((kind for mark, kind in _MARKS.items() if start.startswith(mark)), "")
    return marked or _EXTENSIONS.get(extension(name), "")


class Typed(Sheet):
    def __init__(self, source: Source, encoding: str | None) -> None:
        self.paths, self.format = [source.name], typed_format(source)
        with intact(source.name, self.format, *_DAMAGE):
            names, self._batches = _open(source, self.format, encoding)
            limits.check_columns(source.name, len(names))
            folders = {k: text for k, text in partitions(source.name).items() if k not in names}
            self._header = ["" if name.startswith("__index_level") else name for name in names]
            self._header += folders
            self._constants = dict(enumerate(folders.values(), len(names)))
            rows = min(max(25, _CELLS_IN_HEAD // max(len(names), 1)), HEAD_ROWS - 1)
            columns = [
                as_text(self._column(batch, column)).to_pylist()
                for batch in filter(None, [next(iter(self._batches(rows)), None)])
                for column in range(len(self._header))
            ]
        self.head = [self._header, *map(list, zip(*columns, strict=True))]

    def _column(self, batch: pa.RecordBatch, column: int) -> pa.Array:
        if column in self._constants:
            return pa.repeat(self._constants[column], len(batch))
        return _plain(batch.column(column))

    def chunks(self, first_row: int, columns: Sequence[int], width: int) -> Iterator[Chunk]:
        if first_row == 0:
            header = {column: pa.array([self._header[column]]) for column in columns}
            yield Chunk(header, np.zeros(1, np.int32), np.zeros(1, np.int32))
        rows = 0
        with intact(self.paths[0], self.format, pa.ArrowException):
            for batch in self._batches(max(1, _CELLS_PER_CHUNK // len(self._header))):
                cells = {column: self._column(batch, column) for column in columns}
                lines = np.arange(len(batch), dtype=np.int32) + rows + 1
                rows += len(batch)
                yield Chunk(cells, lines, np.zeros(len(batch), np.int32))


def _open(source: Source, kind: str, encoding: str | None) -> tuple[list[str], Batches]:
    data = source.whole(limits.MAX_FILE_BYTES if kind == "Parquet" else limits.MAX_WORKBOOK_BYTES)
    if kind == "Parquet":
        from pyarrow import parquet

        file = parquet.ParquetFile(pa.BufferReader(data))
        return file.schema_arrow.names, partial(file.iter_batches, use_threads=False)
    if kind == "Feather":
        table = pa.ipc.open_file(pa.BufferReader(data)).read_all()
    else:
        with warnings.catch_warnings(action="ignore"):  # on code pages, and on its own frames
            frame = _stata(data) if kind == "Stata" else _sas(data, kind, source.name, encoding)
        table = pa.Table.from_pandas(frame, preserve_index=False)
    return table.column_names, table.to_batches


def _stata(data: bytes) -> pd.DataFrame:
    """An encoded ticker reads as its label. A number with a label for some values stays one."""
    frame = pd.read_stata(io.BytesIO(data))
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str"))


def _sas(data: bytes, kind: str, name: str, encoding: str | None) -> pd.DataFrame:
    layout = "sas7bdat" if kind == "SAS" else "xport"
    with pd.read_sas(io.BytesIO(data), format=layout, iterator=True) as reader:
        frame, fields = reader.read(), getattr(reader, "fields", [])
    for field in fields:  # pandas leaves a transport file's dates as days since 1960
        if field["nform"].decode().upper().startswith(_SAS_DATE_FORMATS):
            column = field["name"].decode()
            is_time = b"TIME" in field["nform"].upper()
            unit = "s" if is_time else "D"
            frame[column] = pd.to_datetime(frame[column].round(), unit=unit, origin="1960-01-01")
    for column in frame.select_dtypes("float64") if fields else ():
        frame[column] = frame[column].mask(frame[column].abs() < 1e-70, 0.0)  # its zero is 5e-79
    for column in frame.select_dtypes("object", exclude="str"):
        texts = frame[column].dropna().unique()
        chosen = unmarked_encoding([b"\n".join(texts)], name, encoding)
        frame[column] = frame[column].str.decode(chosen)
    return frame


def _plain(cells: pa.Array) -> pa.Array:
    """A typed column as doubles or as text."""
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
        cells = _dates_or_times(cells)
    if isinstance(cells, pa.ExtensionArray):
        return pa.array([str(period) for period in cells.to_pandas()], "string")
    if pa.types.is_decimal(kind):
        return cells.cast("string").cast("double")
    try:
        return cells.cast("string").fill_null("")
    except pa.ArrowInvalid:  # bytes that are not text
        return pa.repeat("", len(cells))


def _dates_or_times(cells: pa.Array) -> pa.Array:
    """The date in a column's own zone. A time of day stays, since it may show another zone."""
    zone = cells.type.tz
    if pc.max(pc.hour(cells)).as_py():
        zone = zone and ("UTC" if zone in _UTC else zone)
        return cells.cast(pa.timestamp("s", zone), safe=False)
    return cells.cast("date32")


def _blank(kind: pa.DataType) -> object:
    return np.nan if pa.types.is_floating(kind) or pa.types.is_decimal(kind) else ""
