"""Writing small data folders, and reading them back as plain lists."""

import io

import openpyxl
import pytest

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder
from risk_pipeline.inputs.options import InputSettings

SPREADS = "Date,A,B\n2014-10-13,83.5,141\n2014-10-14,85,139.25\n"
QUOTES = [
    ("2014-10-13", "A", 83.5),
    ("2014-10-13", "B", 141),
    ("2014-10-14", "A", 85),
    ("2014-10-14", "B", 139.25),
]


def write(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content.encode() if isinstance(content, str) else content)


def read(root, files, /, part=None, **settings):
    """The reading of `part`, or of the part that the first file belongs to."""
    write(root, files)
    part = part or next(iter(files)).split("/")[0].split(".")[0]
    return getattr(DataFolder(root, InputSettings(**settings)), part)()


def triples(frame):
    dates, names, values = (frame.iloc[:, column] for column in range(3))
    values = [round(value, 10) if isinstance(value, float) else value for value in values]
    return list(zip(dates.dt.strftime("%Y-%m-%d"), names, values, strict=True))


def rows(root, files, /, **settings):
    return triples(read(root, files, **settings).rows)


def refusal(root, files, /, **settings):
    with pytest.raises(InputError) as caught:
        read(root, files, **settings)
    return str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
