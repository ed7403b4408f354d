"""A file's name, apart from the extensions of its format."""

from urllib.parse import unquote

_TEXT = {"csv", "tsv", "tab", "psv", "txt", "text", "dat", "prn", "asc", ""}
_BINARY = {"xlsx", "xlsm", "xlsb", "xls", "ods", "parquet", "pq", "zip", "gz", "gzip", "bz2", "xz"}
_STATISTICS = {"dta", "sas7bdat", "xpt", "feather", "arrow", "ftr"}
READ_EXTENSIONS = _TEXT | _BINARY | _STATISTICS


def extension(name: str) -> str:
    stem, dot, suffix = name.rpartition("/")[2].rpartition(".")
    return suffix.lower() if dot and stem else ""


def is_plain_text(name: str) -> bool:
    return extension(name) in _TEXT


def stem(name: str) -> str:
    """The file's own name without the extensions of its format, so BRK.B.csv.gz is BRK.B."""
    name = name.rpartition("/")[2]
    while (suffix := extension(name)) and suffix in READ_EXTENSIONS:
        name = name[: -len(suffix) - 1]
    return name


def partitions(name: str) -> dict[str, str]:
    """The columns that a path holds as folders, as in ticker=AIG/part-0.parquet."""
    pairs = (folder.partition("=") for folder in name.split("/")[:-1])
    return {
        column: "" if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text)
        for column, equals, text in pairs
        if equals and column
    }
