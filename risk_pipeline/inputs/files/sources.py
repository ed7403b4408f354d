"""Which files a part of the data folder has, and what is packed inside them."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files import limits
from risk_pipeline.inputs.files.cut_short import refuse_if_cut_short
from risk_pipeline.inputs.options import matches
from risk_pipeline.inputs.values.file_names import READ_EXTENSIONS, extension

# Skipping one of these would silently lose data, so they are refused.
_UNSUPPORTED = {"7z", "rar", "tar", "tgz", "zst", "rds", "rdata", "sav", "mat", "pkl", "h5"}
_NOTES = re.compile(r"((read_?-?me|licen[cs]e)\b.*|(changelog|simulated|notes?)(\.txt)?)", re.I)
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_MAX_NESTING = 3
_PARQUET_NOTES = ("_SUCCESS", "_metadata", "_common_metadata", "_committed_", "_started_")


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive, that can be opened any number of times."""

    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    size_on_disk: int
    data: bytes | None = None  # all of it, if it is small

    def blocks(self, size: int = limits.MEBIBYTE) -> Iterator[bytes]:
        if self.data is not None:
            yield self.data
            return
        total = 0
        with readable(self.name), self.open() as stream:
            while block := stream.read(size):
                total += len(block)
                limits.check_expansion(self.name, self.size_on_disk, total)
                yield block

    def start(self, size: int = 512) -> bytes:
        if self.data is not None:
            return self.data[:size]
        with readable(self.name), self.open() as stream:
            return stream.read(size)

    def whole(self, limit: int) -> bytes:
        data = io.BytesIO()
        for block in self.blocks():
            data.write(block)
            limits.check_size(self.name, data.tell(), limit)
        return data.getvalue()


@contextmanager
def readable(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(
            f"{name}: cannot be read: {cause}. Check the file, or get it again."
        ) from None


@contextmanager
def intact(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turns the errors of a format's own parser into a refusal."""
    damage: tuple[type[Exception], ...] = (*errors, OSError)
    try:
        yield
    except InputError:
        raise
    except damage as error:
        raise InputError(
            f"{name}: cannot be read as {kind} ({str(error)[:100]}). It may be damaged or have a "
            "password: save it again, or as CSV."
        ) from None


@contextmanager
def understood(name: str) -> Iterator[None]:
    """A layout that nobody foresaw is refused like any other, and ends in no traceback."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name}: its layout is not understood ({error!r:.150}).") from error


def is_hidden(name: str) -> bool:
    return any(
        part.startswith((".", "~$", "__MACOSX", *_PARQUET_NOTES)) for part in name.split("/")
    )


def is_stray(name: str) -> bool:
    suffix = extension(name)
    if suffix in _UNSUPPORTED or suffix.isdigit():
        return False
    return suffix not in READ_EXTENSIONS or bool(_NOTES.fullmatch(name.rpartition("/")[2]))


def name_order(name: str) -> tuple[str, str]:
    """Sorts names as people do: v2 before v10, and a.csv before a-fix.csv."""
    base = name.removesuffix(f".{extension(name)}").casefold()
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), base), name


def walk(folder: Path, entry: str, ignore: tuple[str, ...]) -> list[str]:
    """The visible files under one entry of the data folder, in the order of their names."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed: {error.strerror}.")

    names, visited = [], set()
    for directory, children, files in os.walk(folder / entry, onerror=refuse, followlinks=True):
        real = os.path.realpath(directory)
        children[:] = [] if real in visited else sorted(c for c in children if not is_hidden(c))
        if real not in visited:
            visited.add(real)
            prefix = Path(directory).relative_to(folder).as_posix()
            names += [f"{prefix}/{file}" for file in files if not is_hidden(file)]
    return sorted((name for name in names if not is_ignored(name, ignore)), key=name_order)


def is_ignored(name: str, ignore: tuple[str, ...]) -> bool:
    return any(matches(name, pattern) for pattern in ignore)


def on_disk(folder: Path, name: str) -> Source:
    path = folder / name
    with readable(name):
        size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"{name}: this is not an ordinary file. Move it out of the data folder.")
    limits.check_size(name, size)
    with readable(name):
        refuse_if_cut_short(path, name)
    return Source(name, lambda: path.open("rb"), size)


def in_memory(source: Source, most: int) -> Source:
    """The source with its bytes at hand, if they are no more than `most`."""
    if source.data is not None:
        return source
    data = source.start(most + 1)
    if len(data) > most:
        return source
    return Source(source.name, partial(io.BytesIO, data), source.size_on_disk, data)


def unpack(source: Source, depth: int = 0) -> Iterator[Source]:
    """The source itself, or what it holds if it is compressed or an archive."""
    if extension(source.name) in _UNSUPPORTED or ".tar." in source.name:
        raise InputError(
            f"{source.name}: this format is not read. Save the data as CSV, xlsx or Parquet, "
            "plain or in a zip or gzip file."
        )
    if depth > _MAX_NESTING:
        raise InputError(f"{source.name}: archives are nested too deeply. Unpack it yourself.")
    start = source.start()
    for magic, opener in _COMPRESSIONS.items():
        if start.startswith(magic):
            opening = partial(_decompressed, source, opener)
            yield from unpack(Source(source.name, opening, source.size_on_disk), depth + 1)
            return
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _members(source, depth)
    else:
        yield source


@contextmanager
def _decompressed(source: Source, opener: Callable[..., Any]) -> Iterator[IO[bytes]]:
    with source.open() as packed, opener(packed) as stream:
        yield stream


def _members(source: Source, depth: int) -> Iterator[Source]:
    # The archive stays in memory, packed, so that its members can be opened later and often.
    with readable(source.name):
        archive = zipfile.ZipFile(io.BytesIO(source.whole(limits.MAX_FILE_BYTES)))
    members = [member for member in archive.infolist() if not member.is_dir()]
    unpacked = sum(member.file_size for member in members)
    limits.check_expansion(source.name, source.size_on_disk, unpacked)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        limits.check_size(source.name, unpacked, limits.MAX_WORKBOOK_BYTES)
        yield source
        return
    if len(members) > limits.MAX_ARCHIVE_MEMBERS:
        raise InputError(
            f"{source.name}: {len(members):,} files is past the limit of "
            f"{limits.MAX_ARCHIVE_MEMBERS:,} for an archive. Split it."
        )
    for member in sorted(members, key=lambda member: name_order(member.filename)):
        inner = member.filename.replace("\\", "/").removeprefix("./")
        if is_hidden(inner.replace("../", "")) or is_stray(inner):
            continue
        if member.flag_bits & 1:
            raise InputError(f"{source.name}: it needs a password. Unpack it yourself.")
        opening = partial(archive.open, member)
        yield from unpack(Source(f"{source.name}/{inner}", opening, source.size_on_disk), depth + 1)
