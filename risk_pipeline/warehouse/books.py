"""Which stored rows are a book's. A table of books has a column `book`."""

import difflib
import re
from collections.abc import Collection, Iterable

from risk_pipeline.core.errors import InputError
from risk_pipeline.warehouse.catalog import Relation, catalog
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import checksum

# These have a book as the `item` of some rows.
_OF_ALL_MEASURES = (
    "headline_figures",
    "headline_changes",
    "limit_breaches",
    "revisions",
    "exclusions",
)
# The `item` of each name and sector of a book, in the figures of its parts.
PART_ITEMS = "(SELECT DISTINCT book, book || ': ' || name AS item FROM credit_book_parts)"


def _columns(table: Relation) -> set[str]:
    return {column.name for column in table.columns}


def _book_tables() -> list[str]:
    return [
        name for name, its in catalog().items() if its.kind == "table" and "book" in _columns(its)
    ]


def stored_books(connection: Connection) -> list[str]:
    # An edition may lack some of these tables, or all of them.
    tables = connection.execute(
        """SELECT table_name FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)
           WHERE column_name = 'book' AND database_name = current_database()"""
    ).fetchall()
    every = " UNION ".join(f"SELECT book FROM {name}" for (name,) in tables)
    return sorted(name for (name,) in connection.execute(every).fetchall()) if every else []


def spelled(given: str, books: Collection[str]) -> str | None:
    """The one book that differs at most in case."""
    alike = [name for name in books if name.casefold() == given.strip().casefold()]
    return given if given in books else alike[0] if len(alike) == 1 else None


def stored_book(connection: Connection, given: str) -> str:
    books = stored_books(connection)
    if name := spelled(given, books):
        return name
    nearest = ", ".join(difflib.get_close_matches(given, books, 3, cutoff=0))
    remedy = f"The nearest: {nearest}." if books else "Put dated positions in holdings/, and run."
    raise InputError(f"The warehouse has no book {given!r}. {remedy}")


def has_books(table: Relation) -> bool:
    return "book" in _columns(table) or table.name in _OF_ALL_MEASURES


def rows_of(table: Relation, book: str, figures: Iterable[str]) -> str:
    """A subquery. `figures` are those whose items are books."""
    if not has_books(table):
        raise InputError(f"{table.name} has no rows by book. Leave out the book, or the table.")
    columns, name = _columns(table), _listed([book])
    if "book" in columns:
        return f"(FROM {table.name} WHERE book = {name})"
    column, among = ("figure", figures) if "figure" in columns else ("asset", _book_tables())
    its = f"(item = {name} OR item IN (SELECT item FROM {PART_ITEMS} WHERE book = {name}))"
    return f"(FROM {table.name} WHERE {its} AND {column} IN ({_listed(among)}))"


def file_stem(books: Collection[str]) -> str:
    """For a file or an anchor. A checksum tells apart names that lose characters."""
    joined = "+".join(books)
    plain = re.sub(r"[^A-Za-z0-9]+", "-", joined).strip("-")[:40]
    return plain if plain.replace("-", " ") == joined else f"{plain}-{checksum(*books)[:8]}"


def page_key(book: str) -> str:
    """The anchor of its page in the report."""
    return f"book-{file_stem([book])}"


def _listed(texts: Iterable[str]) -> str:
    return ", ".join("'" + text.replace("'", "''") + "'" for text in texts)
