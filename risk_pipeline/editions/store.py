"""Finding, checking and reading editions. Later releases must go on reading this layout."""

import difflib
import glob
import gzip
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import duckdb
from pydantic import BaseModel

from risk_pipeline.core.errors import InputError, WarehouseError
from risk_pipeline.warehouse.connection import Connection, reading_frozen

MANIFEST, WAREHOUSE, SETTINGS, INPUTS = "edition.json", "risk.duckdb", "settings.json", "inputs.csv"
# An automatic edition has each of these as Parquet files, named TABLE.*parquet.
AUTOMATIC_TABLES = ("headline_figures", "limit_breaches")


class Manifest(BaseModel):
    automatic: bool
    published_at: datetime  # in UTC
    # The last day of the latest week with data, or of the latest month if there are no weeks.
    period_end: date | None
    release: str
    format_version: int
    sha256: dict[str, str] = {}  # by file
    # By file: a checksum of what it was made from. An edition with the same one shares the file.
    content: dict[str, str] = {}


@dataclass(frozen=True)
class Edition:
    folder: Path
    manifest: Manifest

    @property
    def name(self) -> str:
        return self.folder.name

    def is_intact(self, file: str) -> bool:
        with suppress(OSError):
            return sha256_of(self.folder / file) == self.manifest.sha256[file]
        return False

    def damage(self) -> list[str]:
        return [
            _damaged(self.folder / file)
            for file in self.manifest.sha256
            if not self.is_intact(file)
        ]

    def report(self) -> bytes:
        pieces = (self.folder / file for file in self._files("report."))
        return b"".join(
            gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            for path in pieces
        )

    def settings(self) -> str:
        """As JSON."""
        return (self.folder / SETTINGS).read_text(encoding="utf-8")

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Its tables, in the format of the release that published it."""
        if not self.manifest.automatic:
            with reading_frozen(self.folder / WAREHOUSE) as connection:
                yield connection
            return
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            for table in AUTOMATIC_TABLES:
                # DuckDB would take a bracket or a star in the folder's name for a pattern.
                paths = [glob.escape(str(self.folder / file)) for file in self._files(f"{table}.")]
                connection.read_parquet(paths, hive_partitioning=False).create_view(table)
            yield connection

    def _files(self, prefix: str) -> list[str]:
        return sorted(file for file in self.manifest.sha256 if file.startswith(prefix))


def editions_folder(output: Path) -> Path:
    return output / "editions"


def edition_names(output: Path) -> list[str]:
    """Sound or not. A draft's name starts with a dot."""
    return sorted(path.name for path in editions_folder(output).glob("[!.]*") if path.is_dir())


def editions(output: Path) -> list[Edition]:
    """Those whose manifest can be read, oldest first."""
    found = filter(None, (_load(editions_folder(output) / name) for name in edition_names(output)))
    return sorted(found, key=lambda edition: edition.manifest.published_at)


def find_edition(output: Path, name: str) -> Edition:
    """The edition, after checking that each of its files is as it was published."""
    names = edition_names(output)
    if name not in names:
        nearest = difflib.get_close_matches(name, names, 1)
        raise InputError(
            f"{editions_folder(output)} has no edition {name!r}. "
            + (f"Did you mean {nearest[0]!r}? " if nearest else "")
            + "`risk-pipeline editions FOLDER` lists them."
        )
    edition = _load(editions_folder(output) / name)
    damage = edition.damage() if edition else [_damaged(editions_folder(output) / name / MANIFEST)]
    if damage or not edition:
        raise WarehouseError(damage[0])
    return edition


def verify_editions(output: Path) -> list[str]:
    """A sentence for each file that is damaged or missing."""
    found = []
    for folder in (editions_folder(output) / name for name in edition_names(output)):
        edition = _load(folder)
        found += edition.damage() if edition else [_damaged(folder / MANIFEST)]
    return found


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _load(folder: Path) -> Edition | None:
    with suppress(OSError, ValueError):
        return Edition(folder, Manifest.model_validate_json((folder / MANIFEST).read_bytes()))
    return None


def _damaged(path: Path) -> str:
    return (
        f"The edition {path.parent.name} is damaged: {path} is missing, or is not as it was "
        "published. Restore the edition's folder from a backup."
    )
