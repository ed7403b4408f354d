"""A header's columns against those that a table of reading.toml names."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.options import READING_FILE, SavedTable
from risk_pipeline.inputs.values.text import clean, listed


class Match(NamedTuple):
    roles: dict[str, list[int]]  # the columns of each role
    new: list[str]
    gone: list[str]

    @property
    def differs(self) -> bool:
        return bool(self.new or self.gone)


class ChangedHeaders(InputError):
    def __init__(self, where: str, saved: SavedTable, match: Match) -> None:
        self.saved, self.match = saved, match
        new, gone = (listed([f'"{name}"' for name in own], 12) for own in (match.new, match.gone))
        super().__init__(
            f"{where}: its headers differ from those in {READING_FILE}. New: {new or 'none'}. "
            f"Gone: {gone or 'none'}. If that is meant, `check --accept` saves the new ones."
        )


@lru_cache(maxsize=2**12)
def like(pattern: str) -> re.Pattern[str]:
    """* stands for any text, and {ticker} or {field} for text that is kept."""
    escaped = re.escape(pattern).replace(r"\*", ".*")
    return re.compile(re.sub(r"\\{(ticker|field)\\}", r"(?P<\1>.+)", escaped))


def is_like(text: str, patterns: Iterable[str]) -> bool:
    return any(like(pattern).fullmatch(clean(text).removesuffix("e0")) for pattern in patterns)


def edited(text: str, saved: SavedTable) -> str:
    """A cell as the keys `missing` and `replace` leave it."""
    if is_like(text, saved.missing):
        return ""
    for old, new in saved.replace.items():
        text = text.replace(old, new)
    return text


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def position(cell: str) -> tuple[int | None, int | None]:
    """The row and column of "B4", from zero. Either may be left out."""
    name, row = cell.rstrip("0123456789"), cell.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    column = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(name[::-1]))
    return int(row) - 1 if row else None, column - 1 if name else None


def labels_of(headers: Iterable[tuple[int, str]]) -> dict[str, int]:
    """Each column by its header. A blank or repeated one gets its letter, as in "Close [D]"."""
    labels: dict[str, int] = {}
    for column, name in headers:
        is_unique = name and name not in labels
        labels[name if is_unique else f"{name} [{letters(column)}]".strip()] = column
    return labels


def match_columns(labels: dict[str, int], saved: SavedTable) -> Match:
    named: dict[str, list[str]] = {}
    for role, names in saved.columns.items():
        for name in names:
            named.setdefault(name, []).append(role)
    patterns = [name for name in named if "*" in name]
    roles: dict[str, list[int]] = {}
    new, seen = [], {"*", *labels}
    for label, column in labels.items():
        found = [label] if label in named else [p for p in patterns if like(p).fullmatch(label)]
        seen.update(found[:1])
        for role in named[found[0]] if found else ():
            roles.setdefault(role, []).append(column)
        new += [] if found else [label]
    gone = [name for name in dict.fromkeys([*named, *saved.keep, *saved.drop]) if name not in seen]
    return Match(roles, new, gone)


def wrong_table(path: str, problem: str) -> InputError:
    return InputError(f"{path}: its table in {READING_FILE} {problem}.")


def refuse_unknown_roles(path: str, saved: SavedTable, known: Collection[str]) -> None:
    for role in sorted(saved.columns.keys() - known):
        names = listed(list(saved.columns[role]))
        if role.endswith("?"):
            raise wrong_table(path, f'is a draft. Check {names}, then take the ? out of "{role}"')
        raise wrong_table(path, f'has {names} under "{role}". Use one of: {", ".join(known)}')
