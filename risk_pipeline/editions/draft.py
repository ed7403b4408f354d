"""An edition is written under a hidden name and then renamed, so it is whole or absent."""

import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from risk_pipeline.core.atomic_files import flush_to_disk
from risk_pipeline.core.errors import WarehouseError
from risk_pipeline.editions.store import MANIFEST, Edition, Manifest, editions_folder, sha256_of

_DRAFT, _DISCARDED = ".draft", ".discarded"
_READ_ONLY = ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)


class Draft:
    def __init__(self, folder: Path, manifest: Manifest, earlier: Edition | None) -> None:
        self._folder, self.manifest, self._earlier = folder, manifest, earlier

    def add(self, file: str, write: Callable[[Path], object], content: str | None = None) -> None:
        """If the earlier edition has this file with the same `content`, the two share it."""
        path, earlier = self._folder / file, self._earlier
        if content:
            self.manifest.content[file] = content
            if (
                earlier
                and earlier.manifest.content.get(file) == content
                and earlier.is_intact(file)
            ):
                with suppress(OSError):  # Some file systems have no hard links.
                    path.hardlink_to(earlier.folder / file)
                    self.manifest.sha256[file] = earlier.manifest.sha256[file]
                    return
        write(path)
        self.manifest.sha256[file] = sha256_of(path)
        _seal(path)


@contextmanager
def drafting(
    output: Path, name: str, manifest: Manifest, earlier: Edition | None = None
) -> Iterator[Draft]:
    """With the writer's lock held. The edition exists once the block has succeeded."""
    home = editions_folder(output)
    folder = home / _DRAFT
    try:
        _remove(folder)
        folder.mkdir(parents=True)
        yield Draft(folder, manifest, earlier)
        (folder / MANIFEST).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
        _seal(folder / MANIFEST)
        _flush_names(folder)
        folder.rename(home / name)
        _flush_names(home)
    except (OSError, duckdb.IOException) as error:
        raise WarehouseError(
            f"Could not write the edition {home / name}: {str(error).splitlines()[0]}\n"
            "Check the disk's free space and the folder's permissions, then try again."
        ) from error
    finally:
        with suppress(OSError):
            _remove(folder)


def discard(edition: Edition) -> None:
    """It is renamed first, so that a kill leaves no half of an edition."""
    hidden = edition.folder.with_name(_DISCARDED)
    _remove(hidden)
    _remove(edition.folder.rename(hidden))


def _seal(path: Path) -> None:
    flush_to_disk(path)
    path.chmod(path.stat().st_mode & _READ_ONLY)


def _flush_names(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(folder: Path) -> None:
    if folder.exists():
        for path in folder.iterdir() if os.name == "nt" else ():
            path.chmod(stat.S_IWRITE)  # Windows deletes no read-only file.
        shutil.rmtree(folder)
