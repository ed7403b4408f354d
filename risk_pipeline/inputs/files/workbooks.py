"""Workbooks' sheets as grids."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.files.sheets import Grid, Sheet, cell_text
from risk_pipeline.inputs.files.sources import Source, intact, readable
from risk_pipeline.inputs.values.numerals import NO_RESULT
from risk_pipeline.inputs.values.text import key, listed

# A formula's result is in <v>. An empty one counts only as the text "", which t="str" marks.
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def worksheets(source: Source, wanted: str | None) -> Iterator[Sheet]:
    data = source.whole(limits.MAX_WORKBOOK_BYTES)
    if data.startswith(b"PK"):
        _check_extent(data, source.name)
    with intact(source.name, "a workbook", CalamineError):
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
            for row, column in _uncomputed(data, source.name, title):
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = NO_RESULT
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
                columns = _column_number(corner[1])
                if columns * int(corner[2]) > limits.MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, past "
                        f"the limit of {limits.MAX_SHEET_CELLS:,} cells. Delete the unused rows "
                        "and columns, or save it as CSV."
                    )


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**at for at, code in enumerate(letters[::-1]))


def _uncomputed(data: bytes, name: str, title: str) -> list[tuple[int, int]]:
    """The cells of an xlsx sheet whose formula has no stored result. The parser gives blanks."""
    if not data.startswith(b"PK"):
        return []
    with (
        readable(name),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
        suppress(KeyError, ElementTree.ParseError),  # xlsb and ods are laid out otherwise
    ):
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in book.iterfind(".//{*}sheet"):
            if sheet.get("name") == title:
                link = "".join(text for field, text in sheet.items() if field.endswith("}id"))
                cells = archive.read("xl/" + targets[link].removeprefix("/xl/"))
                found = _UNCOMPUTED.findall(cells) if b"<f" in cells else []
                return [(int(row) - 1, _column_number(column) - 1) for column, row in found]
    return []
