"""What each column of a custodian's, broker's or fund's list of positions is."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache

from risk_pipeline.inputs.lists.saved_list import REPEATED_ROLES
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.money import currency_in, split_remark
from risk_pipeline.inputs.values.text import key
from risk_pipeline.inputs.values.vocabulary import bare_key
from risk_pipeline.inputs.values.words import words

SIZES = ("quantity", "value", "weight", "notional", "cs01")
# Each role's headers are those of the meaning "position_ROLE" in words.csv.
POSITION_ROLES = (
    "date", "book", "account", "account_number", "ticker", "code", "name", "type", *SIZES, "price",
    "currency", "local_currency", "base_currency", "side", "maturity", "recovery", "terms", "trade",
)  # fmt: skip
_AMOUNTS = ("value", "notional", "cs01", "price")
_PERCENT = re.compile(r"%|percent|pct|prozent", re.IGNORECASE)
_BASE = r"base|fund|portfolio|reporting|account"
_LOCAL = r"local|native|trade|trading|position"


def position_columns(header: Sequence[str], format: FileFormat) -> dict[str, int]:
    """The column of each role that the header has. "ticker" is the best name of the security."""
    ranked = sorted(
        (*found, column) for column, name in enumerate(header) if (found := _role_of(name))
    )
    columns: dict[str, int] = {}
    chosen = {"ticker": format.ticker_column, "value": format.value_column}
    for role, name in chosen.items():
        if name and key(name) in (keys := list(map(key, header))):
            columns[role] = keys.index(key(name))
    for role, _, column in ranked:
        count = len(numbered(columns, role))
        if column not in columns.values() and (not count or role in REPEATED_ROLES):
            columns[f"{role} {count + 1}" if count else role] = column
    if stand_ins := [role for role in ("ticker", "code", "name") if role in columns]:
        columns["ticker"] = columns[stand_ins[0]]
    return columns


def numbered(roles: dict, role: str) -> list[str]:
    """All the roles of one repeated kind, best first."""
    return sorted(name for name in roles if name.partition(" ")[0] == role)


def is_header(columns: dict[str, int]) -> bool:
    return "ticker" in columns and any(role in columns for role in SIZES)


def is_in_base_currency(header: str) -> bool:
    return bool(re.search(rf"\b({_BASE})\b(?! value)", _spaced(header)))


def is_in_local_currency(header: str) -> bool:
    return bool(re.search(rf"\b({_LOCAL})\b(?! value)", _spaced(header)))


def remark_on(header: str) -> str:
    """What a header of amounts says of their scale and currency, such as "USD mm"."""
    remark = split_remark(_without_whose_currency(header))[1]
    return "" if key(remark) in _ranks() else remark  # as in "Mkt Val (Market Value)"


def _spaced(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()


def _without_whose_currency(header: str) -> str:
    whose = rf"\b(in )?((base|local|native)\b|({_BASE}|{_LOCAL}) (?=currency|ccy))"
    whose += r"( ?(currency|ccy))?"
    return re.sub(whose, "", header.replace("_", " "), flags=re.IGNORECASE)


@cache
def _ranks() -> dict[str, tuple[str, int]]:
    return {
        name: (role, rank)
        for role in POSITION_ROLES
        for rank, name in enumerate(words(f"position_{role}"))
    }


@lru_cache(maxsize=2**12)
def _role_of(header: str) -> tuple[str, tuple[int, ...]] | None:
    """A header's role, and its standing among that role's columns, lowest first."""
    found = _ranks().get(key(header)) or _ranks().get(bare_key(header))
    if found is None and "/" in header:  # "Symbol/ISIN"
        either = [_ranks().get(key(part), ("", 0)) for part in header.split("/")]
        found = next((one for one in either if one[0] == "code"), None)
    if found is None and len(header) < 60:
        name = _without_whose_currency(header)
        found = _ranks().get(key(split_remark(name)[0]))
        if found is None or found[0] not in _AMOUNTS or re.search("(?i)currency|ccy", name):
            return None
    if found is None:
        return None
    role, rank = found
    if _PERCENT.search(header) and role not in ("weight", "recovery", "terms"):
        is_share = role in ("value", "book", "account") or key(header) == "position"
        return ("weight", (1, rank)) if is_share else None
    if role != "value":
        return role, (0, rank)
    # Values in one currency can be checked against the file's total.
    is_converted = bool(currency_in(header)) or is_in_base_currency(header)
    return role, (is_in_local_currency(header), not is_converted, rank)
