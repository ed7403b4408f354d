"""Every table, view and macro as `sql/` declares it, for Dagster's metadata and the docs."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import takewhile

import duckdb

from risk_pipeline.core.errors import InputError
from risk_pipeline.warehouse.migrations import create_schema


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    description: str


@dataclass(frozen=True)
class Relation:
    name: str  # "study." comes first for a study
    kind: str  # table, view or macro
    description: str
    columns: tuple[Column, ...] = ()
    parameters: tuple[str, ...] = ()


_NAME = "CASE schema_name WHEN 'main' THEN '' ELSE schema_name || '.' END"


@cache
def catalog() -> dict[str, Relation]:
    with duckdb.connect() as connection:
        create_schema(connection)
        return catalog_of(connection)


def catalog_of(connection: duckdb.DuckDBPyConnection) -> dict[str, Relation]:
    """What that database has. An edition keeps the tables and columns of its own release."""
    columns: dict[str, list[Column]] = {}
    for relation, *column in connection.execute(
        f"""SELECT {_NAME} || table_name, column_name, data_type, coalesce(comment, '')
            FROM duckdb_columns() WHERE NOT internal ORDER BY column_index"""
    ).fetchall():
        columns.setdefault(relation, []).append(Column(*column))
    listed = connection.execute(
        f"""SELECT {_NAME} || table_name, 'table', comment, [], table_oid AS oid
            FROM duckdb_tables()
            UNION ALL SELECT {_NAME} || view_name, 'view', comment, [], view_oid
            FROM duckdb_views() WHERE NOT internal
            UNION ALL SELECT {_NAME} || function_name, 'macro', comment, parameters,
                function_oid
            FROM duckdb_functions() WHERE NOT internal
            ORDER BY oid"""
    ).fetchall()
    return {
        name: Relation(name, kind, comment or "", tuple(columns.get(name, ())), tuple(parameters))
        for name, kind, comment, parameters, _ in listed
    }


def table_names(among: Mapping[str, Relation] | None = None) -> list[str]:
    """Everything that can follow FROM without arguments."""
    return [name for name, relation in (among or catalog()).items() if relation.kind != "macro"]


def known_table(name: str, among: Mapping[str, Relation] | None = None) -> Relation:
    """The table or view. Only a name that passes here is ever put into SQL."""
    if name not in table_names(among):
        nearest = difflib.get_close_matches(name, table_names(among), 1, cutoff=0)[0]
        raise InputError(f"There is no table {name!r}. Did you mean {nearest!r}?")
    return (among or catalog())[name]


def in_order(table: Relation) -> str:
    """An ORDER BY on the leading dates and labels, since stored order follows the runs' history."""
    keys = takewhile(lambda column: column.type in ("DATE", "VARCHAR"), table.columns)
    listed = ", ".join(f'"{column.name}"' for column in keys)
    # A study is written in one go, in the order of its paper.
    return f"ORDER BY {listed}" if listed and not table.name.startswith("study.") else ""
