"""What a header means, going by the words of words.csv."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from risk_pipeline.inputs.values.money import split_remark
from risk_pipeline.inputs.values.text import key
from risk_pipeline.inputs.values.words import words

Part = Literal[
    "cds",
    "equities",
    "equities_monthly",
    "indicators",
    "macro",
    "market_index",
    "market_caps",
    "balance_sheets",
    "fx",
]
EQUITY_PARTS = ("equities", "equities_monthly")
PRICE_PARTS = (*EQUITY_PARTS, "market_index")
MONEY_PARTS = ("market_caps", "balance_sheets")
# Parts in which any column may be a series, whatever it is called.
SERIES_PARTS = ("indicators", "macro", "fx")

_ROLES = (
    "date", "ticker", "identity", "name", "sector", "region", "country", "currency", "clause",
    "contract", "tier", "tenor", "coupon", "primary", "unit", "field", "recovery", "depth",
    "divisor", "multiplier", "delisting",
)  # fmt: skip
_ROLE_OF = {name: (role, rank) for role in _ROLES for rank, name in enumerate(words(role))}

# Each part's fields, best first, with what an equity field holds.
_EQUITY_FIELDS = {
    "simple_return": "simple_returns",
    "return": "returns",
    "log_return": "log_returns",
    "adjusted_price": "prices",
    "price_return": "simple_returns",
    "close": "prices",
    "percent_change": "returns",
    "value": "",
}
_MEANINGS = {
    "cds": ("spread", "value", "vague_spread"),
    **dict.fromkeys(EQUITY_PARTS, tuple(_EQUITY_FIELDS)),
    **dict.fromkeys(SERIES_PARTS, ("value", "adjusted_price", "close")),
    "fx": ("exchange_rate", "close", "adjusted_price", "value"),
    "market_index": ("adjusted_price", "close", "value", "simple_return", "return", "log_return"),
    "market_caps": ("market_cap", "value"),
    "balance_sheets": ("assets",),
}
_FIELDS = {
    part: {
        name: (
            words(*meanings).index(name),
            _EQUITY_FIELDS[meaning] if part in EQUITY_PARTS else "",
        )
        for meaning in meanings
        for name in words(meaning)
    }
    for part, meanings in _MEANINGS.items()
}
_OTHER_WORDS = frozenset(words("open", "high", "low", "volume", "split", "other", "market_cap"))
_OTHER_FIELDS = re.compile(
    r"(adj|adjusted|px|dly)?(open|high|low|volume|vol|bid|ask)(price|spread)?"
    r"|(par|cds)?(spread)?\d+[ym](spread)?"
)
_UNIT = re.compile(r"%|(?<![a-z])(?:in )?(bps?|basis ?points?|pct|per ?cent|prozent|decimals?)\b")


class ValueField(NamedTuple):
    rank: int
    kind: str


def role_of(header: str) -> tuple[str, int]:
    """A column's role, or "", and how far down that role's names it is."""
    return _ROLE_OF.get(key(header)) or _ROLE_OF.get(bare_key(header), ("", 0))


@lru_cache(maxsize=2**10)
def unit_in(text: str) -> str:
    """The unit that a header, title or cell names: "bp", "percent", "decimal" or ""."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()
    units = {
        {"b": "bp", "d": "decimal"}.get(found[:1], "percent") for found in _UNIT.findall(spaced)
    }
    return units.pop() if len(units) == 1 else ""


@lru_cache(maxsize=2**16)
def bare_key(header: str) -> str:
    """The key of a header without its unit, a remark in brackets or a number ("4. close")."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()
    spaced = re.sub(r"(?<=close)\W*(adjusted )?clos\w+ price adjusted for .*", "", spaced)  # Yahoo
    return key(_UNIT.sub("", re.sub(r"^\d+[a-z]?\. (?=[a-z])|[(\[].*[)\]]$", "", spaced)))


@lru_cache(maxsize=2**14)
def value_field(header: str, part: Part) -> ValueField | None:
    """The header's standing among the fields that hold this part's values."""
    fields = _FIELDS[part]
    names = [key(header), bare_key(header)]
    if part in MONEY_PARTS:
        names.append(key(split_remark(header)[0]))
    return next((ValueField(*fields[name]) for name in names if name in fields), None)


def columns_meaning(meaning: str, header: list[str]) -> list[int]:
    """The columns whose header has that meaning in words.csv, best first."""
    known = words(meaning)
    found = [
        (known.index(name), key(text) != name, column)  # High before High (52w)
        for column, text in enumerate(header)
        for name in {bare_key(text), key(split_remark(text)[0])}
        if name in known and "%" not in text
    ]
    return list(dict.fromkeys(column for *_, column in sorted(found)))


def is_field(header: str, part: Part) -> bool:
    """Whether a header names a kind of number, wanted or not, rather than a firm."""
    return bool(
        value_field(header, part)
        or value_field(header, "equities")
        or bare_key(header) in _OTHER_WORDS
        or _OTHER_FIELDS.fullmatch(bare_key(header))
    )


@lru_cache(maxsize=2**10)
def says_logs(text: str) -> bool:
    """Whether a header, title or path speaks of logarithms. "LN" alone is London's exchange."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", text)
    pattern = (
        r"\b((?-i:[Ll]ogs?)\b|(log|(?-i:[Ll]n)) ?(ret|rend|diff|price|close)|logarithm|stetige"
        r"|continuously compounded)|(returns?|ret) (log|ln)\b"
    )
    return bool(re.search(pattern, spaced, re.IGNORECASE))


def is_senior(tier: str) -> bool:
    pattern = r"|(snr|sr|sen|senior)(for|un|unsec|unsecured|unsecureddebt|preferred)?"
    return bool(re.fullmatch(pattern, key(tier)))


def is_five_years(tenor: str) -> bool:
    pattern = r"|0?5(\.0+)? ?-?(y|yrs?|years?|j|jahre|a|ans)?|y5|60 ?(m|months?)|spread ?5y"
    return bool(re.fullmatch(pattern, tenor.lower().rstrip(".")))


def is_summary(label: str) -> bool:
    """Whether a row's label marks totals or statistics rather than data."""
    pattern = r"(grand|sub)?totals?|sum|summe|gesamt|average|avg|mean|median|min|max|count|std(ev)?"
    return bool(re.fullmatch(pattern, key(label)))


def is_filler(header: str) -> bool:
    """Whether a column may only number or annotate rows. In capitals, ROW or X is a ticker."""
    pattern = (
        r"unnamed\d+.*|index|level\d|row(no|number)?|no|nr|obs|x|id|weekday|notes?|comments?"
        r"|remarks?|source|status"
    )
    return bool(re.fullmatch(pattern, key(header))) and not header.isupper()
