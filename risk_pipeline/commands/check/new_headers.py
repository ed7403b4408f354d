"""`check --accept` on files whose headers are no longer those of reading.toml.

`old` has the file's tables as they are written, and `texts[1:]` their text, which is changed here.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from risk_pipeline.commands.check.drafts import Draft, as_read, updated
from risk_pipeline.commands.check.reading_text import table_text
from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.formats import open_sheets
from risk_pipeline.inputs.files.sources import Source, understood
from risk_pipeline.inputs.layouts.saved_columns import ChangedHeaders
from risk_pipeline.inputs.layouts.saved_sheet import SavedSheet
from risk_pipeline.inputs.lists.position_columns import position_columns
from risk_pipeline.inputs.options import InputSettings, SavedTable
from risk_pipeline.inputs.tables.whole_file import formats_in_force, sheets_with_data
from risk_pipeline.inputs.values.text import listed


def follow_headers(
    sources: Iterable[Source],
    settings: InputSettings,
    part: Any,
    old: list[Draft],
    texts: list[str],
) -> list[str]:
    """A table is rewritten if no file has its header any more, and else gets a second version."""
    plain, in_use = settings.with_saved(()), set()
    versions: dict[int, dict[str, Draft]] = defaultdict(dict)
    for source in sources if old else ():
        with suppress(InputError), understood(source.name):
            for table in formats_in_force(source, settings.formats_of(source.name)):
                if not isinstance(table, SavedTable):
                    continue
                at = _place_of(table, settings)
                for sheet in sheets_with_data(list(open_sheets(source, table)), part, table):
                    if not (match := SavedSheet(sheet, table).match).differs:
                        in_use.add(at)
                        continue
                    guessed = {}
                    with suppress(InputError):
                        guessed = as_read(sheet, part, plain.format_of(source.name))["columns"]
                    new = updated(old[at], match, guessed)
                    versions[at][repr(new)] = new
    told = []
    for at, own in versions.items():
        for count, new in enumerate(own.values()):
            if count or at in in_use or len(texts) <= len(old):
                texts.append(table_text(new))
            else:
                texts[at + 1] = table_text(new) + "".join(re.findall(r"(?m)^#.*\n", texts[at + 1]))
            told.append(_outcome(new))
    return told


def follow_list(
    change: ChangedHeaders, settings: InputSettings, part: str, old: list[Draft], texts: list[str]
) -> list[str]:
    """Earlier statements keep the old header, so the new one is a further table."""
    if not change.match.roles:  # no row is like the header, so there is nothing to start from
        return []
    names = change.match.new
    roles = position_columns(names, change.saved) if part == "holdings" else {}
    guessed = {"other": names} | {r.partition(" ")[0]: [names[at]] for r, at in roles.items()}
    new = updated(old[_place_of(change.saved, settings)], change.match, guessed)
    if new in old:
        return []
    texts.append(table_text(new))
    return [_outcome(new)]


def _place_of(table: SavedTable, settings: InputSettings) -> int:
    """`table` also has the settings of risk.toml, so it equals none of the saved ones."""
    keys = ("files", "columns", "range", "keep", "drop")
    return max(
        at
        for at, saved in enumerate(settings.saved)
        if all(getattr(saved, key) == getattr(table, key) for key in keys)
        and saved.sheet in (None, table.sheet)
    )


def _outcome(new: Draft) -> str:
    is_draft = any(role.endswith("?") for role in new["columns"])
    outcome = "a draft, for you to finish" if is_draft else "saved"
    return f"{listed(list(SavedTable(**new).files), 3)}: new headers; {outcome}"
