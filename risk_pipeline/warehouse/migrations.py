"""The format version, and the numbered files in `sql/` that lead to it."""

from pathlib import Path

import duckdb

from risk_pipeline.core.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries sql/ inside the package; a checkout has it beside the package.
SQL_FOLDER = _PACKAGE / "sql" if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent / "sql"


def _scripts() -> list[tuple[int, Path]]:
    return [(int(path.name[:4]), path) for path in sorted(SQL_FOLDER.glob("[0-9]*.sql"))]


def current_version() -> int:
    return _scripts()[-1][0]


def stored_version(connection: duckdb.DuckDBPyConnection, path: Path) -> int:
    """The file's format version. A foreign file, or one from a newer release, is refused."""
    try:
        found = connection.execute(
            "SELECT value::INTEGER FROM warehouse_info WHERE key = 'format_version'"
        ).fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        found = []
    if not found:
        raise InputError(
            f"{path} is not a risk-pipeline warehouse. Move it, or choose another --output."
        )
    version: int = found[0][0]
    if version > current_version():
        raise InputError(
            f"{path} has format version {version}, from a newer release; this release knows "
            f"versions up to {current_version()}. The file is untouched. Upgrade risk-pipeline."
        )
    return version


def migrate(connection: duckdb.DuckDBPyConnection, from_version: int) -> None:
    """Apply the later scripts inside the caller's transaction."""
    for version, script in _scripts():
        if version > from_version:
            connection.execute(script.read_text(encoding="utf-8"))
    connection.execute("DELETE FROM warehouse_info WHERE key = 'format_version'")
    connection.execute(
        "INSERT INTO warehouse_info VALUES ('format_version', ?)", [str(current_version())]
    )


def create_schema(connection: duckdb.DuckDBPyConnection) -> None:
    connection.begin()
    migrate(connection, from_version=0)
    connection.commit()
