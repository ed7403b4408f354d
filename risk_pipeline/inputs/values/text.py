"""Cleaning and comparing what people type."""

import re
import unicodedata
from functools import lru_cache

from risk_pipeline.core.errors import InputError

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\u200f\u2060\ufeff]")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_QUOTED = re.compile(r'=?"([^"]*)"')

# What vendors, spreadsheets and statistics packages write for "no value".
MISSING = (
    r"|n\.?/?a\.?|n\.?/?d\.?|nan|nat|null|none|nil|missing|<na>|n\.?m\.?|k\.a\.|\\n|\.|\.\.\.?"
    r"|[-–—]+|\?|:|#[a-z/].*|\$\$er.*|@na"
)
_MISSING = re.compile(MISSING, re.IGNORECASE)
READ_AS = "To read it otherwise, set replace, missing or skip_rows in reading.toml."
CHOOSE_ROWS = "To leave rows out, set keep, drop or skip_rows in reading.toml."


def clean(cell: str) -> str:
    """One spelling of a cell: composed accents, single spaces, no invisible characters."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_FULL_WIDTH))
    cell = " ".join(_INVISIBLE.sub("", cell).split())
    quoted = _QUOTED.fullmatch(cell)
    return quoted[1].strip() if quoted else cell


@lru_cache(maxsize=2**16)
def key(text: str) -> str:
    """What is left of a name without case, spacing, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("&", "and"))
    return "".join(letter for letter in letters if letter.isalnum())


def ticker_key(ticker: str) -> str:
    """A ticker without case and spacing. Punctuation stays, since BF.B is not BFB."""
    return "".join(ticker.casefold().split())


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def looks_like_ticker(name: str) -> bool:
    """AIG, BRK.B, 0700.HK or "IBM US Equity", but not Kurs, COL_2 or V1."""
    pattern = r"\^?([A-Z]{1,6}|[A-Z]{4}\d\d?|\d{4,6})([-./: ][A-Z]{1,6}){0,2}( Equity| Corp)?"
    return bool(re.fullmatch(pattern, name))


def shown(cell: str) -> str:
    """A cell as a message quotes it."""
    cell = clean(cell)
    return f'"{cell[:60]}..."' if len(cell) > 60 else f'"{cell}"'


def listed(items: list[str], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 or noun == "series" else f"{count:,} {noun}s"


def setting(assignment: str, path: str) -> str:
    """The words that tell a user how to give a setting for one file."""
    return f'set {assignment} under [inputs.files."{path}"] in risk.toml'


def contradiction(path: str, name: str, chosen: str, but: str) -> InputError:
    """A setting and a file disagree. Either may be wrong, so neither is passed over."""
    return InputError(
        f'{path}: {name} is set to "{chosen}", but {but}. Correct the file, or '
        f"{setting(f'the right {name}', path)}."
    )


def leave_out_or_keep(name: str, path: str) -> str:
    """The advice for a doubtful series: how to leave it out, and how to keep it."""
    leave_out = setting(f'ignore_series = ["{name}"]', path)
    return f"To leave it out, {leave_out}; if it is right, set keep_series instead."
