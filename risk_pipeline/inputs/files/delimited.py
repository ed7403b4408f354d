"""CSV, TSV and aligned text, streamed in blocks through Arrow's parser."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.files.encoding import count_lines
from risk_pipeline.inputs.files.lines import NotText, encoding_of, utf8_blocks
from risk_pipeline.inputs.files.sheets import HEAD_ROWS, Chunk, Sheet
from risk_pipeline.inputs.files.sources import Source
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.dates import is_evident_date
from risk_pipeline.inputs.values.numerals import looks_numeric
from risk_pipeline.inputs.values.vocabulary import role_of

_HEAD_BYTES = 300_000
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\n?', lines[0], re.IGNORECASE):
        return declared[1]

    def score(separator: str) -> tuple[bool, int, int]:
        rows = [row for row in _split((line[:2000] for line in lines), separator) if len(row) > 1]
        known = sum(
            any(
                is_evident_date(c) or role_of(c)[0] in ("ticker", "date")
                for c in row[:8] + row[-1:]
            )
            for row in rows
        )
        agreeing = max(Counter(map(len, rows)).values(), default=0)
        if separator == " ":  # any sentence has spaces, so they need more evidence
            is_padding = 4 * sum(row[0].endswith((",", ";")) for row in rows) >= len(rows)
            return False, known if known > 1 and not is_padding else -1, agreeing
        return known > 0, known, agreeing

    return max(_SEPARATORS, key=score)


class Delimited(Sheet):
    def __init__(self, source: Source, format: FileFormat) -> None:
        self.paths, self._source = [source.name], source
        self.encoding = encoding_of(source, format.encoding)
        block = next(utf8_blocks(source, self.encoding), b"")
        lines = _first_lines(block)
        if not "".join(lines).strip():
            raise NotText(f"{source.name}: the file is empty. Export it again, or remove it.")
        if re.match(r"\s*<(!doctype|html|\?xml|table)", lines[0], re.IGNORECASE):
            raise NotText(f"{source.name}: this is a web page or XML. Save it as xlsx or CSV.")
        self.head, self._lines_before = [], [0]
        try:
            self.separator = format.separator or _find_separator(lines)
            reader = _split(lines, self.separator)
            for row in reader:
                limits.check_columns(source.name, len(row))
                self.head.append([cell.strip() for cell in row])
                self._lines_before.append(reader.line_num)  # type: ignore[attr-defined]
        except (csv.Error, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise _unsplittable(source.name, error) from None
        self.format = text_format(self.separator, self.encoding)

    def lines_before(self, row: int) -> int:
        return self._lines_before[row]

    def chunks(self, first_row: int, columns: Sequence[int], width: int) -> Iterator[Chunk]:
        skip = lines = self.lines_before(first_row)
        for block in utf8_blocks(self._source, self.encoding):
            block, skip = block[line_offset(block, skip) :], 0
            if block:
                chunk = parse_block(block, self.paths[0], self.separator, columns, width)
                chunk.line += lines
                lines += count_lines(block)
                yield chunk


class Joined(Sheet):
    """The bodies of files that share a header, parsed in one call. Each row must be one line."""

    def __init__(self, model: Delimited, paths: list[str], bodies: list[bytes]) -> None:
        self.head, self.separator, self.format = model.head, model.separator, model.format
        self.paths, self._model, self._bodies = paths, model, bodies

    def chunks(self, first_row: int, columns: Sequence[int], width: int) -> Iterator[Chunk]:
        chunk = parse_block(b"".join(self._bodies), self.paths[0], self.separator, columns, width)
        counts = np.array(list(map(count_lines, self._bodies)), np.int32)
        if counts.sum() != len(chunk.line):
            raise InputError(f"{self.paths[0]}: a cell spans lines, so files are read singly.")
        chunk.file = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        chunk.line += self._model.lines_before(first_row) - (np.cumsum(counts) - counts)[chunk.file]
        yield chunk


def text_format(separator: str, encoding: str) -> str:
    named = _SEPARATORS.get(separator, repr(separator))
    return f"text with {named} in {encoding.removesuffix('-sig')}"


def line_offset(data: bytes, lines: int) -> int:
    offset = 0
    for _ in range(lines):
        offset = data.find(b"\n", offset) + 1 or len(data)
    return offset


def _first_lines(block: bytes) -> list[str]:
    lines, size = [], 0
    for line in islice(io.BytesIO(block), HEAD_ROWS):
        lines.append(line.decode())
        size += len(line)
        if size > _HEAD_BYTES and len(lines) >= 25:
            break
    return lines


def _unsplittable(name: str, error: Exception) -> InputError:
    return InputError(
        f"{name}: the text cannot be split into cells ({str(error)[:100]}). Look for a quotation "
        "mark that is never closed, and check that the file is a table."
    )


def parse_block(
    block: bytes, name: str, separator: str, columns: Sequence[int], width: int
) -> Chunk:
    """Whole lines as columns of text, one row per record, blank and ragged ones included."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    is_aligned = separator == " "
    names = [str(column) for column in range(width)]
    try:
        if is_aligned:
            rows = _split(block.decode().splitlines(), separator)
            block, separator = "".join("\t".join(row) + "\n" for row in rows).encode(), "\t"
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[column] for column in columns],
            ),
        )
        mended = {row: next(_split([text], separator), []) for row, text in ragged.items()}
    except (pa.ArrowInvalid, csv.Error) as error:
        raise _unsplittable(name, error) from None
    count = len(table) + len(mended)
    if count < count_lines(block):
        _refuse_open_quote(block, name, separator)
    cells = dict(zip(columns, (column.combine_chunks() for column in table.columns), strict=True))
    chunk = Chunk(cells, np.arange(1, count + 1, dtype=np.int32), np.zeros(count, np.int32))
    if mended:
        _put_back(chunk, mended, width)
        # Without separators, nothing says which cell a short row lacks.
        is_cut = not block.endswith(b"\n")
        chunk.cut_off = [r for r in chunk.too_short if is_aligned or (is_cut and r == count - 1)]
    return chunk


def _refuse_open_quote(block: bytes, name: str, separator: str) -> None:
    """A cell may span lines, but one that swallows rows of the table is a stray quote."""
    try:
        for row in csv.reader(io.StringIO(block.decode()), delimiter=separator):
            for cell in row:
                lines = cell.split("\n")
                if any(_is_a_row(line.split(separator)) for line in lines[1:]):
                    raise csv.Error(f'the cell that starts "{lines[0][:30]} takes in later rows')
    except csv.Error as error:
        raise _unsplittable(name, error) from None


def _is_a_row(cells: list[str]) -> bool:
    """Prose has commas and years too, but no cell that is only a date or another figure."""
    cells = [cell.strip(' "') for cell in cells if not re.fullmatch(r" (19|20)\d\d\.?", cell)]
    return len(cells) > 1 and any(is_evident_date(c) or looks_numeric(c) for c in cells)


def _put_back(chunk: Chunk, rows: dict[int, list[str]], width: int) -> None:
    is_ragged = np.zeros(len(chunk.line), bool)
    is_ragged[list(rows)] = True
    order = np.argsort(np.argsort(is_ragged, kind="stable"))
    for column, cells in chunk.columns.items():
        extra = [row[column] if column < len(row) else "" for row in rows.values()]
        chunk.columns[column] = pa.concat_arrays([cells, pa.array(extra, "string")]).take(order)
    chunk.too_long = [index for index, row in rows.items() if "".join(row[width:]).strip()]
    chunk.too_short = [index for index, row in rows.items() if len(row) < width]
