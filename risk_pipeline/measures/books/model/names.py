"""Finding a book, sector or firm by the name that a user typed."""

import difflib
from collections.abc import Collection

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.values.text import key


def named_alike(given: str, known: Collection[str]) -> str | None:
    """The one known name that differs at most in case, spacing and punctuation."""
    if given in known:
        return given
    alike = [name for name in known if key(name) == key(given)]
    return alike[0] if len(alike) == 1 else None


def nearest(given: str, known: Collection[str]) -> str:
    found = difflib.get_close_matches(given, sorted(known), 3, cutoff=0)
    return f"The nearest: {', '.join(found)}." if found else "There is none."


def required(given: str, known: Collection[str], kind: str) -> str:
    if name := named_alike(given, known):
        return name
    raise InputError(f"There is no {kind} {given!r}. {nearest(given, known)}")
