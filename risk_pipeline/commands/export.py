"""`risk-pipeline export`: tables as CSV or Parquet files, or as one Excel workbook."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import xlsxwriter

from risk_pipeline.core.atomic_files import replacing
from risk_pipeline.core.errors import InputError
from risk_pipeline.editions import find_edition
from risk_pipeline.registry import book_figures
from risk_pipeline.warehouse import books, reading, warehouse_path
from risk_pipeline.warehouse.catalog import (
    Column,
    Relation,
    catalog,
    catalog_of,
    in_order,
    known_table,
    table_names,
)
from risk_pipeline.warehouse.connection import Connection

# Excel's own limits.
_SHEET_ROWS = 1_048_575
_SHEET_NAME_LENGTH = 31
_CELL_LENGTH = 32_767
# Matrices and restatements of other tables: too bulky for a workbook unless asked for by name.
_NOT_FOR_SHEETS = {
    "var_models",
    "var_covariance_arrays",
    "connectedness",
    "headline_figures",
    "partition_files",
}
_FORMULA_START = r"^\s*[=+\-@]"


def export(
    folder: Path,
    output: Path | None,
    file_format: str,
    names: Sequence[str],
    to: Path | None,
    edition: str | None = None,
    *,
    book: str | None = None,
) -> None:
    path = warehouse_path(folder, output)
    source = reading(path) if edition is None else find_edition(path.parent, edition).reading()
    suffix = f"_{edition}" if edition else ""
    with source as connection, _refusals_explained():
        known = catalog_of(connection) if edition else catalog()
        # It is every partition times every file, and follows from two tables that are exported.
        every = [name for name in table_names(known) if name != "partition_files"]
        tables = [known_table(name, known) for name in dict.fromkeys(names or every)]
        if book is not None:
            book = books.stored_book(connection, book)
            tables = _narrowed(connection, [t for t in tables if names or books.has_books(t)], book)
            suffix += f"_{books.file_stem([book])}"
        if file_format == "xlsx":
            target = _workbook_path(to or path.with_name(f"risk{suffix}.xlsx"))
            tables = _fit_for_sheets(connection, tables, asked_by_name=bool(names))
            _write_workbook(connection, tables, target)
        else:
            target = _folder(to or path.with_name(f"export{suffix}"))
            for table in tables:
                _write_file(connection, table, target / f"{table.name}.{file_format}")
    print(f"Wrote {len(tables)} {'table' if len(tables) == 1 else 'tables'} to {target}")


def _narrowed(connection: Connection, tables: list[Relation], book: str) -> list[Relation]:
    """Hide each table behind a temporary one of the same name, with only that book's rows."""
    for table in tables:
        rows = books.rows_of(table, book, book_figures())
        connection.execute(f"CREATE TEMP TABLE {table.name} AS FROM {rows}")
    return tables


def write_csv(connection: Connection, name: str, path: Path) -> None:
    """A table that is not in the catalog, with the same care for text that looks like a formula."""
    rows = connection.table(name)
    columns = (
        Column(each, str(kind), "") for each, kind in zip(rows.columns, rows.types, strict=True)
    )
    with _refusals_explained(), replacing(path) as scratch:
        rows.select(", ".join(map(_csv_column, columns))).write_csv(str(scratch))


@contextmanager
def _refusals_explained() -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"Cannot write {error.filename2 or error.filename}: {error.strerror}. Close it if a "
            "spreadsheet has it open, or change --to."
        ) from None


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {path} as a folder: {error.strerror}. Change --to.") from None
    return path


def _workbook_path(path: Path) -> Path:
    if path.suffix.lower() != ".xlsx":
        return _folder(path) / "risk.xlsx"
    return _folder(path.parent) / path.name


def _write_file(connection: Connection, table: Relation, path: Path) -> None:
    as_csv = path.suffix == ".csv"
    columns = ", ".join(map(_csv_column, table.columns)) if as_csv else "*"
    rows = connection.sql(f"SELECT {columns} FROM (FROM {table.name} {in_order(table)})")
    with replacing(path) as scratch:
        (rows.write_csv if as_csv else rows.write_parquet)(str(scratch))


def _csv_column(column: Column) -> str:
    name = f'"{column.name}"'
    if column.type.endswith("]"):
        return f"to_json({name})::VARCHAR AS {name}"
    if column.type == "VARCHAR":
        # CSV has no type for text, and quotes do not stop a spreadsheet from running a formula.
        return f"if(regexp_matches({name}, '{_FORMULA_START}'), '''' || {name}, {name}) AS {name}"
    return name


def _fit_for_sheets(
    connection: Connection, tables: Sequence[Relation], *, asked_by_name: bool
) -> list[Relation]:
    fitting, left_out = [], []
    for table in tables:
        rows = connection.execute(f"SELECT count(*) FROM {table.name}").fetchall()[0][0]
        if asked_by_name and rows > _SHEET_ROWS:
            raise InputError(
                f"{table.name} has {rows:,} rows, and a sheet holds {_SHEET_ROWS:,}. "
                "Use --format parquet or csv."
            )
        if asked_by_name or (rows <= _SHEET_ROWS and table.name not in _NOT_FOR_SHEETS):
            fitting.append(table)
        else:
            left_out.append(table.name)
    if left_out:
        print(f"Too large for a workbook (use --format parquet): {', '.join(left_out)}")
    return fitting


def _write_workbook(connection: Connection, tables: Sequence[Relation], path: Path) -> None:
    options = {"constant_memory": True, "nan_inf_to_errors": True}
    with replacing(path) as scratch, xlsxwriter.Workbook(scratch, options) as workbook:
        formats = {
            date: workbook.add_format({"num_format": "yyyy-mm-dd"}),
            datetime: workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        bold = workbook.add_format({"bold": True})
        for table in tables:
            sheet = workbook.add_worksheet(table.name.removeprefix("study.")[:_SHEET_NAME_LENGTH])
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(table.columns) - 1, 16)
            sheet.write_row(0, 0, [column.name for column in table.columns], bold)
            result = connection.execute(f"FROM {table.name} {in_order(table)}")
            for number, row in enumerate(iter(result.fetchone, None), start=1):
                for position, value in enumerate(row):
                    _write_cell(sheet, number, position, value, formats)


def _write_cell(sheet: Any, row: int, column: int, value: Any, formats: dict[Any, Any]) -> None:
    if isinstance(value, list):
        value = json.dumps(value, ensure_ascii=False)
    if isinstance(value, str):
        if len(value) > _CELL_LENGTH:
            raise InputError(
                f"{sheet.name}, row {row + 1}: a value is longer than a cell's {_CELL_LENGTH:,} "
                "characters. Use --format parquet or csv."
            )
        # Not `write`, which would take some text for a formula or a link.
        sheet.write_string(row, column, value)
    elif value is not None:
        sheet.write(row, column, value, formats.get(type(value)))
