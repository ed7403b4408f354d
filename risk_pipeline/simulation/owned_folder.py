"""A folder in which we replace only files that we wrote ourselves and nobody has edited."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from risk_pipeline.core.errors import InputError

MANIFEST = ".simulated.json"
_PARTIAL = ".simulated-partial-"
# Entries that do not stop a folder from counting as empty: earlier results, and system files.
_HARMLESS = {"output", ".DS_Store", "Thumbs.db", "desktop.ini"}


def write_owned(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Make `files` (relative path, content) the folder's set of our files.

    The manifest lists the checksums that are ours for each path. A new checksum enters it before
    the file is replaced, so after a kill at any moment we still know the file as our own.
    """
    ours = _read_manifest(folder)
    folder.mkdir(parents=True, exist_ok=True)
    unwanted = set(ours)
    for name, content in files:
        unwanted.discard(name)
        found, wanted = _checksum_of(folder / name), hashlib.sha256(content).hexdigest()
        if found == wanted or (found is not None and found not in ours.get(name, ())):
            continue
        ours[name] = [wanted] if found is None else [found, wanted]
        _write_manifest(folder, ours)
        _replace(folder, name, content)
    for name in sorted(unwanted):
        if _checksum_of(folder / name) in ours[name]:
            (folder / name).unlink()
        del ours[name]
        _write_manifest(folder, ours)


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    if not (folder / MANIFEST).is_file():
        _require_empty(folder)
        return {}
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())
        ours = {name: list(checksums) for name, checksums in listed.items()}
    except (ValueError, AttributeError, TypeError):
        ours = None
    if ours is None or any(Path(name).is_absolute() or ".." in Path(name).parts for name in ours):
        raise InputError(
            f"{folder / MANIFEST} is damaged, so the simulated files cannot be told from yours. "
            "Name a new or empty folder for the demo."
        )
    return ours


def _require_empty(folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new or empty folder for the demo.")
    others = sorted(
        path.name
        for path in folder.iterdir()
        if path.name not in _HARMLESS and not path.name.startswith(_PARTIAL)
    )
    if others:
        raise InputError(
            f"{folder} holds files that the demo did not write, such as {others[0]}. "
            "Name a new or empty folder for the demo."
        )


def _checksum_of(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write_manifest(folder: Path, ours: dict[str, list[str]]) -> None:
    _replace(folder, MANIFEST, json.dumps(ours, indent=1, sort_keys=True).encode())


def _replace(folder: Path, name: str, content: bytes) -> None:
    # Beside the input folders, not in them, where a run in progress would read it.
    partial = folder / f"{_PARTIAL}{os.getpid()}"
    try:
        (folder / name).parent.mkdir(exist_ok=True)
        partial.write_bytes(content)
        partial.replace(folder / name)
    finally:
        partial.unlink(missing_ok=True)
