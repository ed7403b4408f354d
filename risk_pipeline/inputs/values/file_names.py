"""A file's name, apart from the extensions of its format."""

_TEXT = {"csv", "tsv", "tab", "psv", "txt", "text", "dat", "prn", "asc", ""}
_BINARY = {"xlsx", "xlsm", "xlsb", "xls", "ods", "parquet", "pq", "zip", "gz", "gzip", "bz2", "xz"}
READ_EXTENSIONS = _TEXT | _BINARY


def extension(name: str) -> str:
    stem, dot, suffix = name.rpartition("/")[2].rpartition(".")
    return suffix.lower() if dot and stem else ""


def stem(name: str) -> str:
    """The file's own name without the extensions of its format, so BRK.B.csv.gz is BRK.B."""
    name = name.rpartition("/")[2]
    while (suffix := extension(name)) and suffix in READ_EXTENSIONS:
        name = name[: -len(suffix) - 1]
    return name
