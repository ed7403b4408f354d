"""Parsed files, kept so that an unchanged file is neither parsed nor hashed again.

A pack is a zip of raw arrays and JSON, so loading one runs no code, and the zip's checksums
show damage. Files appear by atomic rename. Every failure here only costs time.
"""

import hashlib
import json
import os
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from risk_pipeline.inputs.files.sources import readable
from risk_pipeline.inputs.options import InputSettings
from risk_pipeline.inputs.reading import Account
from risk_pipeline.inputs.tables.panel import SeriesGrid, joined_rows
from risk_pipeline.inputs.values.profiles import Profile

_ROWS_PER_PACK = 2_000_000
# A file written again within one tick of a coarse clock would keep its times.
_CLOCK_TICK_SECONDS = 2
_ABANDONED_SECONDS = 3600
_DAMAGE = (
    OSError,
    ValueError,
    LookupError,
    TypeError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


@cache
def reader_version() -> str:
    """A digest of the reader's code, so that any change to it invalidates the cache."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for module in sorted([*package.rglob("*.py"), *package.rglob("*.csv")]):
        digest.update(module.read_bytes())
    return digest.hexdigest()


def file_state(path: str | Path) -> list[int]:
    status = os.stat(path)  # noqa: PTH116 (a Path for each of thousands of files costs more)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def is_settled(state: list[int]) -> bool:
    """Whether any later write would change that state of a file."""
    return max(state[1:3]) < time.time_ns() - _CLOCK_TICK_SECONDS * 10**9


def sha256_of(path: Path, name: str) -> str:
    with readable(name), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class ParseCache:
    """The cache of one part. With no directory it remembers nothing."""

    def __init__(self, directory: Path | None, settings: InputSettings) -> None:
        self._directory, self._settings = directory, settings

    def key(self, name: str, sha256: str) -> str:
        """The name counts too, since it may hold the ticker or the date."""
        rules = [format.model_dump_json() for format in self._settings.formats_of(name)]
        if ".zip" in name.lower():  # a pattern may name any of its members
            rules.append(repr((self._settings.files, self._settings.saved)))
        text = "\0".join((reader_version(), name, sha256, *rules))
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()

    def digests(self, folder: Path, states: dict[str, list[int]]) -> dict[str, str]:
        known: dict[str, list] = {}
        if self._directory is not None:
            with suppress(*_DAMAGE), zipfile.ZipFile(self._directory / "digests.zip") as archive:
                known = dict(json.loads(archive.read("digests.json")))
        settled = {name for name, state in states.items() if is_settled(state)}
        found = {
            name: known[name][1]
            if known.get(name, [None])[0] == state
            else sha256_of(folder / name, name)
            for name, state in states.items()
        }
        trusted = {name: [states[name], found[name]] for name in states if name in settled}

        if trusted != known:
            self._write("digests.zip", {"digests.json": json.dumps(trusted).encode()})
        return found

    def load(self, keys: set[str]) -> dict[str, list[SeriesGrid]]:
        """The entries that are wanted. Packs that hold any others are rewritten without them."""
        found: dict[str, list[SeriesGrid]] = {}
        for path in self._files("*.pack"):
            entries: dict[str, list[SeriesGrid]] = {}
            with suppress(*_DAMAGE):
                entries = _read_pack(path)
            live = {
                key: grids for key, grids in entries.items() if key in keys and key not in found
            }
            found |= live
            if not live or len(live) < len(entries):
                with suppress(OSError):
                    path.unlink()
                self.store(live)
        for path in self._files("*.partial"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()
        return found

    def store(self, entries: dict[str, list[SeriesGrid]]) -> None:
        for pack in _in_packs(entries) if self._directory else ():
            name = hashlib.sha256("".join(pack).encode()).hexdigest()[:32]
            self._write(f"{name}.pack", _packed(pack))

    def _files(self, pattern: str) -> list[Path]:
        with suppress(OSError):
            return sorted(self._directory.glob(pattern)) if self._directory else []
        return []

    def _write(self, name: str, members: Mapping[str, bytes | memoryview]) -> None:
        if self._directory is None:
            return
        partial = self._directory / f"{uuid.uuid4().hex}.partial"
        try:
            with suppress(OSError):
                self._directory.mkdir(parents=True, exist_ok=True)
                with zipfile.ZipFile(partial, "x") as archive:
                    for member, data in members.items():
                        archive.writestr(member, data)
                partial.replace(self._directory / name)
        finally:
            with suppress(OSError):
                partial.unlink()


def _in_packs(entries: dict[str, list[SeriesGrid]]) -> Iterator[dict[str, list[SeriesGrid]]]:
    pack, rows = {}, 0
    for key, grids in entries.items():
        if grids:
            pack[key] = grids
            rows += sum(map(len, grids))
        if rows >= _ROWS_PER_PACK:
            yield pack
            pack, rows = {}, 0
    if pack:
        yield pack


def _packed(pack: dict[str, list[SeriesGrid]]) -> dict[str, bytes | memoryview]:
    rows, profiles = joined_rows([grid for grids in pack.values() for grid in grids])
    # Files parsed together share profiles, and those of a file that is gone must go with it.
    used = np.bincount(rows["profile"], minlength=len(profiles)) > 0
    rows["profile"] = (np.cumsum(used, dtype=np.int32) - 1)[rows["profile"]]
    index = {
        "version": reader_version(),
        "types": {name: array.dtype.str for name, array in rows.items()},
        "profiles": [profile for profile, is_used in zip(profiles, used, strict=True) if is_used],
        "files": {
            key: [(len(p), list(p.rows), vars(p.account)) for p in ps] for key, ps in pack.items()
        },
    }
    arrays = {name: array.view(np.uint8).data for name, array in rows.items()}
    return {"index.json": json.dumps(index).encode(), **arrays}


def _read_pack(path: Path) -> dict[str, list[SeriesGrid]]:
    with zipfile.ZipFile(path) as pack:
        index = json.loads(pack.read("index.json"))
        if index["version"] != reader_version():
            return {}
        arrays = {
            name: np.frombuffer(pack.read(name), kind) for name, kind in index["types"].items()
        }
    profiles = [Profile(*fields) for fields in index["profiles"]]
    entries: dict[str, list[SeriesGrid]] = {}
    start = 0
    for key, tables in index["files"].items():
        for length, names, account in tables:
            rows = {name: arrays[name][start : start + length] for name in names}
            entries.setdefault(key, []).append(SeriesGrid(Account(**account), rows, profiles))
            start += length
    return entries
