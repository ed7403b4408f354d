"""How large an input may be. docs/inputs.md states the same figures."""

from risk_pipeline.core.errors import InputError

MEBIBYTE = 2**20
MAX_FILE_BYTES = 8192 * MEBIBYTE
# A workbook is held in memory whole, unlike text and Parquet.
MAX_WORKBOOK_BYTES = 1024 * MEBIBYTE
MAX_SHEET_CELLS = 50_000_000
MAX_COLUMNS = 100_000
MAX_LINE_BYTES = 16 * MEBIBYTE
MAX_ARCHIVE_MEMBERS = 100_000
# Market data compresses 3 to 30 times. A large file that compresses more is a zip bomb.
MAX_EXPANSION = 200
HARMLESS_BYTES = 64 * MEBIBYTE


def check_size(name: str, size: int, limit: int | None = None) -> None:
    limit = limit or MAX_FILE_BYTES
    if size > limit:
        raise InputError(
            f"{name}: {size / MEBIBYTE:,.0f} MiB of data is past the limit of "
            f"{limit / MEBIBYTE:,.0f} MiB for such a file. Split it into several, by year perhaps."
        )


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    check_size(name, unpacked)
    if unpacked > max(HARMLESS_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{name}: it expands past the limit of {MAX_EXPANSION} times its size, which market "
            "data does not. If you trust it, unpack it yourself."
        )


def check_columns(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name}: {columns:,} columns is past the limit of {MAX_COLUMNS:,}. "
            "Split the file, or save it with a row per firm and day."
        )
