"""A list as reading.toml describes it. Its header is sought by name, since titles come and go."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime

from risk_pipeline.inputs.files.sheets import HEAD_ROWS, Sheet
from risk_pipeline.inputs.layouts.saved_columns import (
    ChangedHeaders,
    Match,
    edited,
    is_like,
    labels_of,
    match_columns,
    position,
    refuse_unknown_roles,
    wrong_table,
)
from risk_pipeline.inputs.options import SavedTable

Line = tuple[int, Sequence[str]]  # a row's number in its file, and its cells
REPEATED_ROLES = ("ticker", "code", "type", "terms")  # numbered: "type", "type 2"
_NO_ROLE = ("other", "ignore")  # the reader still checks the first, as for sides or currencies
_SERIES_KEYS = ("dates_across", "ticker", "time_zone", "repeats")


def in_range(lines: list[Line], saved: SavedTable) -> list[Line]:
    """The lines of the table's range. Where it has no header, a line of letters comes first."""
    first, _, last = saved.range.partition(":")
    (top, left), (bottom, right) = position(first), position(last)
    own = [
        (number, [""] * (left or 0) + list(cells[left : None if right is None else right + 1]))
        for number, cells in lines
        if (top or 0) < number <= (number if bottom is None else bottom + 1)
    ]
    if saved.header or not own:
        return list(own)
    used = [at for at in range(len(own[0][1])) if any(cells[at] for _, cells in own)]
    names = {column: label for label, column in labels_of((at, "") for at in used).items()}
    return [(0, [names.get(at, "") for at in range(len(own[0][1]))]), *own]


def labels_in(cells: Sequence[str], saved: SavedTable | None = None) -> dict[str, int]:
    """A column with no header counts only if the table names it."""
    named = {name for names in saved.columns.values() for name in names} if saved else ()
    labels = labels_of(enumerate(cells))
    return {label: column for label, column in labels.items() if cells[column] or label in named}


def _match(cells: Sequence[str], saved: SavedTable) -> Match:
    return match_columns(labels_in(cells, saved), saved)


def stated_headers(
    lines: list[Line], tables: Sequence[SavedTable], path: str, roles: Collection[str]
) -> dict[int, tuple[dict[str, int], SavedTable]]:
    """By its place among the lines, each saved header's columns and table. Later tables win."""
    found = {}
    for saved in tables:
        names = {name for own in saved.columns.values() for name in own}
        for at, (_, cells) in enumerate(lines):
            if not names.isdisjoint(cells) and not _match(cells, saved).differs:
                found[at] = _columns(cells, saved, path, roles), saved
    return found


def _columns(
    cells: Sequence[str], saved: SavedTable, path: str, roles: Collection[str]
) -> dict[str, int]:
    refuse_unknown_roles(path, saved, (*roles, *_NO_ROLE))
    for name in sorted(saved.model_fields_set & set(_SERIES_KEYS)):
        raise wrong_table(path, f"sets {name}, which only prices and other series have")
    labels, columns = labels_in(cells, saved), {}
    for role, own in _match(cells, saved).roles.items():
        if len(own) > 1 and role not in (*REPEATED_ROLES, *_NO_ROLE):
            raise wrong_table(path, f"gives several columns the role {role}. Keep one")
        ranked = dict.fromkeys([*(labels[n] for n in saved.columns[role] if n in labels), *own])
        for count, column in enumerate(() if role in _NO_ROLE else ranked, 1):
            columns[role if count == 1 else f"{role} {count}"] = column
    if "ticker" not in columns:
        raise wrong_table(path, "gives no column the role ticker")
    return columns


def changed_headers(
    sheet: Sheet, lines: list[Line], tables: Sequence[SavedTable]
) -> ChangedHeaders:
    """The refusal, which tells how the line most like a saved header differs from it."""
    matches = (
        (number, saved, _match(cells, saved))
        for saved in tables[::-1]
        for number, cells in lines[:HEAD_ROWS] or [(1, ())]
    )
    number, saved, match = min(
        matches,
        key=lambda one: (-sum(map(len, one[2].roles.values())), len(one[2].new + one[2].gone)),
    )
    return ChangedHeaders(f"{sheet.paths[0]}, {sheet.place(number)}", saved, match)


def as_stated(
    header: Line, body: list[Line], roles: dict[str, int], saved: SavedTable
) -> tuple[Line, list[Line], list[int]]:
    """The header and rows without what the table leaves out, and the numbers of such rows."""
    labels, ignored = labels_in(header[1], saved), _match(header[1], saved).roles.get("ignore", ())
    dates = [roles[role] for role in ("date", "from", "until", "maturity") if role in roles]
    kept: list[Line] = []
    left_out = []
    for number, cells in body:
        if (
            number in saved.skip_rows
            or not all(is_like(cells[labels[name]], own) for name, own in saved.keep.items())
            or any(is_like(cells[labels[name]], own) for name, own in saved.drop.items())
        ):
            left_out.append(number)
        elif cells != header[1]:
            row = ["" if at in ignored else edited(cell, saved) for at, cell in enumerate(cells)]
            for column in dates if saved.date_format else ():
                with suppress(ValueError):
                    day = datetime.strptime(row[column], saved.date_format or "")
                    row[column] = f"{day:%Y-%m-%d}"
            kept.append((number, [saved.rename.get(cell, cell) for cell in row]))
    # A column's letter would pass for a scale, as B does for billions.
    names = [name if saved.header else f"column{at}" for at, name in enumerate(header[1], 1)]
    names = ["" if at in ignored else saved.rename.get(name, name) for at, name in enumerate(names)]
    return (header[0], names), kept, left_out
