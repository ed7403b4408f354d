"""Opens a file as text, a workbook or typed columns, going by its first bytes."""

from collections.abc import Iterator

from risk_pipeline.inputs.files.delimited import Delimited
from risk_pipeline.inputs.files.sheets import Sheet
from risk_pipeline.inputs.files.sources import Source
from risk_pipeline.inputs.files.typed import Typed, typed_format
from risk_pipeline.inputs.files.workbooks import worksheets
from risk_pipeline.inputs.options import FileFormat

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_text(source: Source) -> bool:
    return not source.start().startswith(_WORKBOOKS) and not typed_format(source)


def open_sheets(source: Source, format: FileFormat) -> Iterator[Sheet]:
    if is_text(source):
        yield Delimited(source, format)
    elif source.start().startswith(_WORKBOOKS):
        yield from worksheets(source, format.sheet)
    else:
        yield Typed(source, format.encoding)
