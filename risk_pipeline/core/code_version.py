"""What tells a cache that other code wrote it."""

import hashlib
import sys
from functools import cache
from importlib import import_module
from pathlib import Path


@cache
def code_version() -> str:
    """A checksum of the package's source, and of the versions of what it computes with."""
    libraries = [import_module(name).__version__ for name in ("duckdb", "numpy", "pandas", "scipy")]
    digest, package = (
        hashlib.sha256(repr([sys.version, libraries]).encode()),
        Path(__file__).parents[1],
    )
    for path in sorted(map(str, package.rglob("*.*"))):
        if path.endswith((".py", ".sql", ".csv")):
            digest.update(Path(path).read_bytes())
    return digest.hexdigest()
