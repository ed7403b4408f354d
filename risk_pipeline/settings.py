"""`risk.toml`: the shared settings, each measure's own, and the limits."""

import re
import tomllib
import typing
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, create_model, model_validator

from risk_pipeline.core.errors import InputError
from risk_pipeline.core.settings_section import SettingsSection
from risk_pipeline.core.validation import validated
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.inputs import decode_text
from risk_pipeline.inputs.options import READING_FILE, SavedTable
from risk_pipeline.registry import FIGURES, MEASURES

FILE_NAME = "risk.toml"


def _in_percent(figure: str, bound: float) -> str:
    return f"{figure} is a fraction, so write {bound / 100:g} for {bound:g}%"


class Limit(SettingsSection):
    """A bound on a headline figure. Repeat the table for each limit."""

    figure: Literal[*FIGURES] = Field(  # type: ignore[valid-type]
        description="The figure, as in the view `headline_figures`."
    )
    item: str | None = None
    """One book, sector, ticker, region, network or method. Unset bounds every one, but a
    portfolio's risk by the `covariance` method, or by `weighted` where that is undefined."""
    max: float | None = None
    """A value above this is a breach."""
    min: float | None = None
    """A value below this is a breach."""

    @model_validator(mode="after")
    def _bounds_can_be_breached(self) -> Self:
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if not bounds:
            raise ValueError("a limit needs max, min or both")
        if bounds != sorted(bounds):
            raise ValueError(f"min ({self.min}) must not exceed max ({self.max})")
        if FIGURES[self.figure].is_fraction and bounds[-1] > 1:
            raise ValueError(_in_percent(self.figure, bounds[-1]))
        widest, allowed = max(bounds, key=abs), FIGURES[self.figure].widest_limit
        if allowed is not None and abs(widest) > allowed:
            raise ValueError(_in_percent(self.figure, widest))
        return self


def _field(kind: Any) -> tuple[Any, Any]:
    """A table of `risk.toml` with its default. One that is repeated or named starts empty."""
    container = typing.get_origin(kind)
    return kind, container() if container else kind.model_construct()


_TABLES: dict[str, Any] = {
    name: _field(kind) for measure in MEASURES.values() for name, kind in measure.settings.items()
}
Settings = create_model(
    "Settings", __base__=SharedSettings, **_TABLES, limits=(tuple[Limit, ...], ())
)


class _ReadingFile(SettingsSection):
    table: tuple[dict[str, Any], ...] = ()


def load_settings(folder: Path) -> SharedSettings:
    """Those of risk.toml, with the tables of reading.toml."""
    path = settings_file(folder, FILE_NAME)
    settings = validated(Settings, read_toml(path), path.name) if path else Settings()
    return with_saved_reading(folder, settings)


def with_saved_reading(folder: Path, settings: SharedSettings) -> SharedSettings:
    reading = settings_file(folder, READING_FILE)
    if reading is None:
        return settings
    tables = validated(_ReadingFile, read_toml(reading), reading.name).table
    saved = tuple(
        validated(SavedTable, table, f"{reading.name}, table {number}")
        for number, table in enumerate(tables, 1)
    )
    both = settings.model_copy(update={"inputs": settings.inputs.with_saved(saved)})
    # That nothing is set shows that risk.toml is missing or empty.
    both.model_fields_set.intersection_update(settings.model_fields_set)
    return both


def readable_recipients(folder: Path) -> dict[str, Any]:
    """The tables of recipients that are sound in a file with a mistake elsewhere."""
    found = {}
    for name in ("emails", "webhooks"):
        with suppress(InputError, OSError):
            path = settings_file(folder, FILE_NAME)
            if path and (tables := read_toml(path).get(name)):
                found[name] = getattr(validated(Settings, {name: tables}, path.name), name)
    return found


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = decode_text(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions."
        ) from None
    # Editors and web pages leave these behind, and TOML forbids them.
    text = re.sub(r"\r\n?", "\n", unicodedata.normalize("NFC", text)).replace("\xa0", " ")
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name}: {error}. Write each setting as `key = value`, with text in straight "
            "quotes and a point in numbers."
        ) from None


def settings_file(folder: Path, name: str) -> Path | None:
    if not folder.is_dir():
        return None
    # Notepad adds .txt unseen, and settings that are quietly ignored give wrong numbers.
    names = (name, name + ".txt")
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None
