"""One unpacked file to grids: which of its sheets hold data, and each through its stages."""

import re
from dataclasses import replace

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.formats import open_sheets
from risk_pipeline.inputs.files.lines import NotText
from risk_pipeline.inputs.files.sheets import Sheet, Transposed
from risk_pipeline.inputs.files.sources import Source, understood
from risk_pipeline.inputs.layouts.columns import Layout
from risk_pipeline.inputs.layouts.date_parts import months_down_the_side
from risk_pipeline.inputs.layouts.header import NoTable, Table, date_row_across, find_table
from risk_pipeline.inputs.layouts.long import long_layout
from risk_pipeline.inputs.layouts.saved_layout import saved_layout
from risk_pipeline.inputs.layouts.saved_sheet import SavedSheet
from risk_pipeline.inputs.layouts.wide import wide_layout
from risk_pipeline.inputs.options import FileFormat, SavedTable, header_versions
from risk_pipeline.inputs.reading import Account
from risk_pipeline.inputs.tables.decisions import interpret
from risk_pipeline.inputs.tables.flat_cells import Cells
from risk_pipeline.inputs.tables.panel import SeriesGrid
from risk_pipeline.inputs.values.file_names import extension
from risk_pipeline.inputs.values.text import listed, setting
from risk_pipeline.inputs.values.vocabulary import (
    SERIES_PARTS,
    Part,
    is_field,
    is_five_years,
    value_field,
)


def table_in(sheet: Sheet, part: Part) -> Table:
    across = date_row_across(sheet, part)
    table = find_table(sheet if across is None else Transposed(sheet, across), part)
    turned = months_down_the_side(table) if part in SERIES_PARTS else None
    return table if turned is None else find_table(turned, part)


def lay_out(sheet: Sheet, part: Part, format: FileFormat) -> tuple[Table, Layout]:
    if isinstance(format, SavedTable):
        return saved_layout(sheet, format, part)
    table = table_in(sheet, part)
    layout = long_layout(table, part, format) or wide_layout(table, part, format)
    if table.has_live_quote:
        layout = replace(layout, notes=(*layout.notes, "the first row is a live quote: skipped"))
    return table, layout


def formats_in_force(source: Source, formats: list[FileFormat]) -> list[FileFormat]:
    """Saved tables of one sheet and range are versions of a header. The file's own applies."""
    if len(formats) == 1:
        return formats
    chosen: list[FileFormat] = []
    for own in header_versions(formats):
        with understood(source.name):
            sheets = list(open_sheets(source, own[0])) if len(own) > 1 else []
            fitting = [t for t in own if any(not SavedSheet(s, t).match.differs for s in sheets)]
        chosen += fitting or own[-1:]
    return chosen


def parse_file(source: Source, part: Part, format: FileFormat) -> list[SeriesGrid]:
    """A grid for each sheet of one unpacked file."""
    with understood(source.name):
        return _parse_sheets(source, part, format)


def _parse_sheets(source: Source, part: Part, format: FileFormat) -> list[SeriesGrid]:
    sheets: list[Sheet] = []
    try:
        sheets = list(open_sheets(source, format))
        wanted = sheets_with_data(sheets, part, format)
        grids: list[SeriesGrid] = []
        for sheet in sheets:
            if sheet in wanted:
                grids += _parse_sheet(sheet, wanted, part, format)
            else:
                grids.append(_skipped(source, sheet.title, f"it holds no data for {part}/"))
    except (NoTable, NotText):
        if extension(source.name) not in ("txt", "text", "") or any(map(_is_numeric, sheets)):
            raise
        return [_skipped(source, "", "it holds no table")]
    _refuse_sheets_in_two_units([grid.account for grid in grids], format)
    return grids


def sheets_with_data(sheets: list[Sheet], part: Part, format: FileFormat) -> list[Sheet]:
    """If none has any, the first, which then says why."""
    wanted = [s for s in sheets if len(sheets) == 1 or _has_data(s, part, format)] or sheets[:1]
    for sheet in wanted:
        sheet.has_siblings = len(wanted) > 1
    return wanted


def _refuse_sheets_in_two_units(accounts: list[Account], format: FileFormat) -> None:
    """Refuse sheets with different guessed units: interest rates would pass for spreads
    in percent.
    """
    guessed = {a.units: a for a in accounts if a.is_unit_guessed}
    if len(guessed) > 1 and not format.keep_series:
        first, second, *_ = guessed.values()
        remedy = setting('sheet = "..."', first.path)
        raise InputError(
            f'{first.path}: the numbers of the sheets "{first.sheet}" and "{second.sheet}" differ '
            f"so much in size that one may hold no spreads. To name the one to read, {remedy}. "
            'If all are spreads, set keep_series = ["*"].'
        )


def _parse_sheet(
    sheet: Sheet, wanted: list[Sheet], part: Part, format: FileFormat
) -> list[SeriesGrid]:
    try:
        table, layout = lay_out(sheet, part, format)
        return interpret(Cells(table.sheet, layout, part, format), format)
    except InputError as error:
        if len(wanted) == 1 or isinstance(format, SavedTable):
            raise
        path, titles = sheet.paths[0], listed([other.title for other in wanted])
        remedy = setting('sheet = "..."', path)
        # A unit would be set for the whole file, and so spoil the sheets that are right.
        problem = str(error).partition(" To say which unit it has")[0]
        raise InputError(
            f'{problem} That is in the sheet "{sheet.title}". '
            f"To read only one of {titles}, {remedy}."
        ) from None


def _is_numeric(sheet: Sheet) -> bool:
    """Whether text is mostly figures, and so data that was not understood rather than a note."""
    words = [word for row in sheet.head for cell in row[:20] for word in cell.split()]
    return 2 * sum(word[0].isdigit() for word in words) > max(len(words), 6)


def _skipped(source: Source, sheet: str, why: str) -> SeriesGrid:
    return SeriesGrid.empty(Account(source.name, sheet, notes=[why]))


def _has_data(sheet: Sheet, part: Part, format: FileFormat) -> bool:
    if isinstance(format, SavedTable) and not SavedSheet(sheet, format).match.differs:
        return not _names_other_data(sheet.title, part)
    if _names_other_data(sheet.title, part):
        return False
    try:
        table = table_in(sheet, part)
    except NoTable:
        return False
    others = [column for column in range(table.width) if column != table.date_column]
    is_diary = all(map(table.holds_text, others))  # dated remarks
    return not is_diary


def _names_other_data(title: str, part: Part) -> bool:
    """Whether a sheet is called Volume, or 10Y."""
    if part == "cds" and re.fullmatch(r"\d+ ?[ym]", title.lower()):
        return not is_five_years(title)
    if part in SERIES_PARTS:
        return False
    return is_field(title, part) and not value_field(title, part) and not title.isupper()
