"""`check --accept`: write down in reading.toml how each pattern of files is read."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from risk_pipeline.commands.check.drafts import Draft, as_read, first_attempt, list_attempt
from risk_pipeline.commands.check.new_headers import follow_headers, follow_list
from risk_pipeline.commands.check.reading_text import PREFACE, blocks, table_text
from risk_pipeline.core.atomic_files import replacing
from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs import DataFolder, Reading, decode_text
from risk_pipeline.inputs.files.formats import open_sheets
from risk_pipeline.inputs.files.sheets import Sheet
from risk_pipeline.inputs.files.sources import Source, is_stray, on_disk, understood, unpack
from risk_pipeline.inputs.folder import LISTS, PARTS
from risk_pipeline.inputs.layouts.saved_columns import ChangedHeaders
from risk_pipeline.inputs.options import READING_FILE, InputSettings, SavedTable, matches
from risk_pipeline.inputs.tables.whole_file import sheets_with_data
from risk_pipeline.inputs.values.file_names import extension
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.inputs.values.vocabulary import Part
from risk_pipeline.settings import load_settings, read_toml, settings_file

_SAVED_PARTS = (*PARTS, *(part for part in LISTS if part != "overrides"))
_READ_WITH = {"equities": ("ranges", "closes"), "portfolio": ("portfolio_positions",)}
_MOST_PATTERNS = 3
_Found = tuple[str, Draft, Draft]  # a sheet's title, layout and units


@dataclass
class _Group:
    """Files that are read alike. `decided` has each table's units, where a file shows them."""

    layouts: list[Draft]
    decided: list[Draft]
    paths: list[str] = field(default_factory=list)

    def takes(self, path: str, layouts: list[Draft], decided: list[Draft]) -> bool:
        pairs = list(zip(self.decided, decided, strict=False))
        if layouts != self.layouts or any(own | other != other | own for own, other in pairs):
            return False
        self.decided = [own | other for own, other in pairs]
        self.paths.append(path)
        return True

    def tables(self, every_path: list[str]) -> list[Draft]:
        files = _patterns(self.paths, every_path)
        pairs = zip(self.layouts, self.decided, strict=True)
        tables: list[Draft] = [{"files": files} | layout | decided for layout, decided in pairs]
        for table in tables:
            if table.get("decimal_mark") == ".":
                del table["decimal_mark"]
            if "ticker" in table and (unused := table["columns"].pop("ticker", None)):
                table["columns"]["ignore"] = [*table["columns"].get("ignore", ()), *unused]
        return tables


def draft_text(data: DataFolder, settings: InputSettings) -> str:
    """Drafts for the files that are refused and have no table yet."""
    texts = []
    for part in _SAVED_PARTS:
        try:
            getattr(data, part)()
        except InputError as error:
            texts += [table_text(t, str(error)) for t in _drafts(data, settings, part, str(error))]
    return "\n".join(texts)


def accept(folder: Path, cache: Path | None) -> list[str]:
    """Tables that are there stay as the user left them, unless their files' headers changed."""
    settings = load_settings(folder).inputs
    path = settings_file(folder, READING_FILE) or folder / READING_FILE
    before = decode_text(path.read_bytes(), path.name) if path.exists() else PREFACE
    texts, told = blocks(before.replace("\r\n", "\n")), []
    old = read_toml(path)["table"] if settings.saved else []
    data = DataFolder(folder, settings, cache)
    for part in _SAVED_PARTS:
        try:
            reading = getattr(data, part)()
        except InputError as error:
            if part not in LISTS:
                told += follow_headers(_sources(data, part), settings, part, old, texts)
            elif isinstance(error, ChangedHeaders) and str(error).startswith(
                tuple(data.files(part))
            ):
                told += follow_list(error, settings, part, old, texts)
            tables = _drafts(data, settings, part, str(error))
            texts += [table_text(table, str(error)) for table in tables]
            told += [f"{listed(table['files'])}: a draft, for you to finish" for table in tables]
            continue
        tables = _as_read(data, settings, part, reading) if reading else []
        if tables and not _reads_alike(data, settings, part, tables):
            told.append(f"{part}: not saved, since no table says exactly how it is read now")
            continue
        texts += map(table_text, tables)
        told += [f"{listed(table['files'])}: saved" for table in tables]
        told += [f"  check this there: {doubt}" for doubt in reading.warnings] if tables else []
    text = "\n".join(block.rstrip("\n") + "\n" for block in texts if block.strip())
    if told and text != before:
        try:
            with replacing(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return [
        f"{path}:",
        *(f"  {line}" for line in dict.fromkeys(told or ["nothing new to save"])),
        "",
    ]


def _sources(data: DataFolder, part: str) -> Iterator[Source]:
    for name in data.files(part):
        with suppress(InputError):  # reading the part has told of it
            yield from () if is_stray(name) else unpack(on_disk(data.path, name))


def _sheets(source: Source, part: Part, settings: InputSettings) -> list[Sheet]:
    format = settings.format_of(source.name)
    return sheets_with_data(list(open_sheets(source, format)), part, format)


def _grouped(found: dict[str, list[_Found]]) -> list[_Group]:
    groups: list[_Group] = []
    for path, own in found.items():
        layouts, decided = [layout for _, layout, _ in own], [units for *_, units in own]
        if len(own) > 1 and all(entry[1:] == own[0][1:] for entry in own):
            layouts, decided = layouts[:1], decided[:1]
        else:
            titles = [{"sheet": title} if title else {} for title, *_ in own]
            layouts = [title | layout for title, layout in zip(titles, layouts, strict=True)]
        if not any(group.takes(path, layouts, decided) for group in groups):
            groups.append(_Group(layouts, decided, [path]))
    return groups


def _as_read(data: DataFolder, settings: InputSettings, part: Any, reading: Reading) -> list[Draft]:
    if part in LISTS:
        return _lists_as_read(data, settings, part, reading)
    accounts = {(a.path, a.sheet): a for file in reading.files for a in file.tables if a.series}
    with_values, paths, found = {path for path, _ in accounts}, [], defaultdict(list)
    for source in _sources(data, part):
        paths.append(source.name)
        format = settings.format_of(source.name)
        if isinstance(format, SavedTable) or source.name not in with_values:
            continue
        for sheet in _sheets(source, part, settings):
            if account := accounts.get((source.name, sheet.title)):
                with understood(source.name):
                    found[source.name].append(
                        (sheet.title, as_read(sheet, part, format), account.decided)
                    )
    return [table for group in _grouped(found) for table in group.tables(paths)]


def _lists_as_read(
    data: DataFolder, settings: InputSettings, part: str, reading: Reading
) -> list[Draft]:
    """A table for each header. They share their files, and each file takes those that it has."""
    accounts = [
        account
        for file in reading.files
        for account in file.tables
        if not isinstance(settings.format_of(account.path), SavedTable)
    ]
    paths = list(dict.fromkeys(account.path for account in accounts))
    files = _patterns(paths, [source.name for source in _sources(data, part)])
    headers = {repr(account.decided): account.decided for account in accounts}
    return [{"files": files} | header for header in headers.values()]


def _drafts(data: DataFolder, settings: InputSettings, part: str, why: str) -> list[Draft]:
    paths, found = [], {}
    for source in _sources(data, part):
        paths.append(source.name)
        with suppress(InputError), understood(source.name):
            format = settings.format_of(source.name)
            if not isinstance(format, SavedTable):
                found[source.name] = _attempts(data, source, part, settings, why)
    named = [path for path in paths if path in why] or paths * why.startswith(f"{part}/:")
    groups = (group for group in _grouped(found) if set(named) & set(group.paths))
    return [table for group in groups for table in group.tables(paths)]


def _attempts(
    data: DataFolder, source: Source, part: Any, settings: InputSettings, why: str
) -> list[_Found]:
    format, stated = settings.format_of(source.name), {}
    if (likely := re.search(r'set encoding = "(\w+)"', why)) and source.name in why:
        stated = {"encoding": likely[1]}
        format = format.model_copy(update=stated)
    sheets = list(open_sheets(source, format))
    if part in LISTS:
        return [("", list_attempt(sheets[0], part, format, data.guesses[part]), stated)]
    with suppress(InputError):
        sheets = sheets_with_data(sheets, part, format)
    return [(sheet.title, first_attempt(sheet, part, format, why), stated) for sheet in sheets]


def _patterns(paths: list[str], every_path: list[str]) -> list[str]:
    """The fewest patterns that name these files and no other, and so also next week's."""
    others = set(every_path) - set(paths)
    # In a lone file's name only a date will change, and not the number of a stock.
    number = r"\d[\d_.-]*\d|\d" if len(paths) > 1 else r"\d[\d_.-]{5,}\d"
    numbered = {re.sub(number, "*", glob.escape(path)) for path in paths}
    by_folder = {f"{glob.escape(path.rpartition('/')[0])}/*.{extension(path)}" for path in paths}
    is_series = len(paths) > 1 and all("/" in path and extension(path) for path in paths)
    choices = [numbered] if len(numbered) < len(paths) or len(paths) == 1 else []
    for patterns in [*choices, *[by_folder] * is_series]:
        is_exact = not any(matches(path, pattern) for path in others for pattern in patterns)
        if len(patterns) <= _MOST_PATTERNS and is_exact:
            return sorted(patterns)
    return paths


def _reads_alike(data: DataFolder, settings: InputSettings, part: str, tables: list[Draft]) -> bool:
    """Saving a reading must never change a number."""
    saved = (*settings.saved, *(SavedTable(**table) for table in tables))
    stated = DataFolder(data.path, settings.with_saved(saved))
    try:
        for name in (part, *_READ_WITH.get(part, ())):
            one, other = getattr(data, name)(), getattr(stated, name)()
            if not (one.rows.equals(other.rows) if one and other else one is other):
                return False
    except InputError:
        return False
    return True
