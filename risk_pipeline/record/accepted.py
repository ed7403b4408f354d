"""The last accepted reading of each part, and the last settings, in `output/accepted/`.

A part is one zip file, so that it is replaced in one step and its checksums show damage.
"""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import feather
from pydantic import BaseModel

from risk_pipeline.core.atomic_files import replacing, write_text
from risk_pipeline.core.errors import InputError, WarehouseError

_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, pa.ArrowException)
_SETTINGS = "settings.json"


class File(BaseModel):
    sha256: str
    size_bytes: int
    first_date: date | None = None
    last_date: date | None = None
    ends_in_line_break: bool = False


class Manifest(BaseModel):
    """A part without files is one whose removal was confirmed."""

    files: dict[str, File] = {}
    # A checksum of the reader's code and settings. Empty if the record was made from a warehouse.
    reader: str = ""
    # The end of the last finished week. Nothing stored rests on a later value.
    through: date = date.max
    # Empty unless rows are kept that the files no longer have. For a file that is a moving window,
    # the date from which they are kept; for a book, the date before which they are.
    kept: dict[str, date] = {}


def load_manifest(output: Path, part: str) -> Manifest | None:
    with suppress(*_DAMAGE), zipfile.ZipFile(_path(output, part)) as archive:
        return Manifest.model_validate_json(archive.read("manifest.json"))
    return None


def load_frame(output: Path, part: str, name: str) -> pd.DataFrame | None:
    """The part's `rows` or `exclusions`, or None if the record has only a list of files."""
    try:
        with zipfile.ZipFile(_path(output, part)) as archive:
            if name not in archive.namelist():
                return None
            return feather.read_feather(pa.BufferReader(archive.read(name)))
    except _DAMAGE:
        raise InputError(_damaged(_path(output, part))) from None


def save(output: Path, part: str, manifest: Manifest, **frames: pd.DataFrame) -> None:
    path = _path(output, part)
    with _writing(path), replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr("manifest.json", manifest.model_dump_json())
        for name, frame in frames.items():
            packed = pa.BufferOutputStream()
            feather.write_feather(frame.reset_index(drop=True), packed, compression="zstd")
            archive.writestr(name, memoryview(packed.getvalue()))


def load_settings(output: Path) -> str | None:
    """As JSON."""
    with suppress(OSError, ValueError):
        return (_folder(output) / _SETTINGS).read_text(encoding="utf-8")
    return None


def save_settings(output: Path, text: str) -> None:
    """With the writer's lock held."""
    path = _folder(output) / _SETTINGS
    with _writing(path):
        for scratch in path.parent.glob(".*.partial*"):  # A killed run's.
            scratch.unlink()
        if not path.exists() or path.read_bytes() != text.encode():
            write_text(path, text)


def verify_accepted(output: Path) -> list[str]:
    """A sentence for each damaged record."""
    damaged = []
    for path in sorted(_folder(output).glob("[!.]*.zip")):
        with suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
            if archive.testzip() is None:
                continue
        damaged.append(_damaged(path))
    return damaged


def _damaged(path: Path) -> str:
    return (
        f"{path} is damaged. Restore it from a backup, or delete it: the next run then checks the "
        "files against the warehouse."
    )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(exist_ok=True)
        yield
    except OSError as error:
        raise WarehouseError(
            f"Could not write {path}: {error.strerror}\nStored partitions are intact. "
            "Check the disk's free space and the folder's permissions, then run again."
        ) from error


def _folder(output: Path) -> Path:
    return output / "accepted"


def _path(output: Path, part: str) -> Path:
    return _folder(output) / f"{part}.zip"
