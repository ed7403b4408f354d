"""Everything that a file says about a series, other than its dates and values."""

import re
from collections.abc import Hashable, Iterable
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from risk_pipeline.inputs.values.file_names import partitions, stem
from risk_pipeline.inputs.values.text import clean, is_missing, key
from risk_pipeline.inputs.values.vocabulary import SERIES_PARTS, Part, is_field, role_of
from risk_pipeline.inputs.values.words import translations

KEY_GLUE, KEY_ROLE = "\x1e", "key "
T = TypeVar("T", bound=Hashable)


class Profile(NamedTuple):
    """Millions of rows share a few thousand profiles, so text is handled once per profile."""

    ticker: str = ""
    identity: str = ""
    name: str = ""
    sector: str = ""
    region: str = ""
    country: str = ""
    currency: str = ""
    clause: str = ""
    tier: str = ""
    tenor: str = ""
    primary: str = ""
    unit: str = ""
    field: str = ""
    quoted_in: str = ""  # the currency of a price or an amount; not part of a CDS contract
    red: str = ""  # Markit's code for the firm
    keys: str = ""  # what else may tell a series from others of its name, joined by `KEY_GLUE`

    @property
    def contract(self) -> str:
        return f"{self.currency} {self.clause}".strip()

    @property
    def firm(self) -> str:
        """What tells one firm from another."""
        return f"\0{self.identity}" if self.identity else self.ticker.casefold() + self.keys


class Codebook(Generic[T]):
    """Numbers things in the order in which they are first seen."""

    def __init__(self) -> None:
        self._codes: dict[T, int] = {}
        self.items: list[T] = []

    def code(self, item: T) -> int:
        code = self._codes.setdefault(item, len(self.items))
        if code == len(self.items):
            self.items.append(item)
        return code

    def codes(self, items: Iterable[T]) -> np.ndarray:
        known = self._codes
        codes = [known.setdefault(item, len(known)) for item in items]
        self.items += islice(known, len(self.items), None)
        return np.array(codes, dtype=np.int32)


_CURRENCIES = {"$": "USD", "U$": "USD", "US$": "USD", "E": "EUR", "€": "EUR", "£": "GBP"}
_CURRENCIES |= {"Y": "JPY", "¥": "JPY", "SF": "CHF"}
_CLAUSES = {
    "norestructuring": "XR",
    "nor": "XR",
    "nr": "XR",
    "modifiedrestructuring": "MR",
    "modr": "MR",
    "modifiedmodifiedrestructuring": "MM",
    "modmodr": "MM",
    "mmr": "MM",
    "fullrestructuring": "CR",
    "oldrestructuring": "CR",
    "fr": "CR",
}
_CONTRACT_WORDS = {
    "tier": r"S(NR|UB|R)\w*",
    "clause": r"[XMC][RM](14)?",
    "tenor": r"\d+[YM]",
    "currency": r"(?!CDS)[A-Z]{3}",
}
_DATASTREAM_FIELDS = translations("datatype")
_DATASTREAM_CODE = re.compile(r"(.+?)\(([A-Z]{1,4})(?:#[A-Z])?\)(?:~\S+)?", re.IGNORECASE)
_DATASTREAM_CDS = re.compile(
    r"(?P<ticker>.+?) (?P<tier>SNR|SEN|SUB)(?: (?P<clause>[XMC][RM](?:14)?))? (?P<tenor>\d+[YM])R?"
    r"(?: CDS)?(?: (?P<currency>\S{1,3}))?",
    re.IGNORECASE,
)
_BLOOMBERG_CDS = re.compile(
    r"(?P<ticker>.+?) CDS (?P<currency>[A-Z]{3}) (?P<tier>SR|SUB|SLA) (?P<tenor>\d+[YM])\b.*",
    re.IGNORECASE,
)
_TENOR = re.compile(r"[ _-](\d{1,2}Y|6M)R?(?:$|[ _-])", re.IGNORECASE)
_TENOR_IN_RIC = re.compile(r"([123]0Y|[1-7]Y|6M)[A-Z]{4}=[A-Z]{1,2}$")  # ALDER5YUSAX=R
YELLOW_KEY = re.compile(r"(?: [A-Z]{2,4})? (?:equity|corp|index|curncy|govt|comdty)$", re.I)
_FILE_NAME_EXTRAS = re.compile(
    r"(?: ?\(\d+\)|[ _-]+(?:(?:\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d[-_.]\d\d[-_.]\d{4})"
    r"(?:[ _T-]\d\d[-_.h]?\d\d(?:[-_.]?\d\d)?|\d{4}|\d{6})?|(?:19|20)\d\d|to|copy"
    r"|(?:historical|history|data|daily|monthly|stock|prices?|returns?|spreads?|cds|quotes?"
    r"|export|download)+))+$",
    re.IGNORECASE,
)
_NSE_FILE_NAME = re.compile(r"Quote-Equity-(.+)-[A-Z]{2}-\d\d-\d\d-\d{4}-.*")
_ANY_FILE_NAME = re.compile(
    r"(table|download|export|data|book|file|part|historical(data|prices)?|history|daily|monthly"
    r"|stock|prices?|returns?|spreads?|quotes?|cds)\d*"
)


def make_profile(cells: dict[str, str], part: Part) -> Profile:
    """A profile from raw cells by role. A ticker such as NA or NULL stays a ticker."""
    found = {role: clean(cell) for role, cell in cells.items()}
    ticker = re.sub(r"^'(?=\d+$)", "", found.pop("ticker", ""))  # it guards zeros from Excel
    keys = [f"{KEY_GLUE}{role}={found.pop(role)}" for role in cells if role.startswith(KEY_ROLE)]
    # NA is North America, unless the same row shows that NA is how this file writes a blank.
    in_north_america = found.get("region") == "NA" and found.get("sector") != "NA"
    found = {role: text for role, text in found.items() if not is_missing(text)}
    if in_north_america:
        found["region"] = "North America"
    if "identity" in found:
        found["identity"] = found["identity"].removesuffix(".0")
        ticker = "" if ticker in ("nan", "<NA>", ".") else ticker
    if part != "cds":
        kept = ("identity", "name", "sector", "region", "country", "tier", "unit", "field")
        quoted_in = found.get("currency", "")
        quoted_in = "GBX" if quoted_in == "GBp" else _CURRENCIES.get(quoted_in, quoted_in.upper())
        labels = {role: found[role] for role in kept if role in found}
        return Profile(ticker, quoted_in=quoted_in, keys="".join(keys) if ticker else "", **labels)
    for word in re.split(r"[\s_/-]", found.pop("contract", "").upper()):
        for role, pattern in _CONTRACT_WORDS.items():
            if re.fullmatch(pattern, word):
                found.setdefault(role, word)
                break
    currency, clause = found.get("currency", "").upper(), key(found.get("clause", ""))
    found["currency"] = _CURRENCIES.get(currency) or key(currency).upper()
    found["clause"] = _CLAUSES.get(clause, clause.upper()).replace("2014", "14")
    found["red"] = found.get("red", "")[:6]  # the other three characters name a bond
    return Profile(ticker, **found)


def split_series_name(header: str, part: Part) -> dict[str, str]:
    """The ticker, and whatever else a vendor packs into the name of a series."""
    found = {"ticker": header}
    code = _DATASTREAM_CODE.fullmatch(header)
    name, dash, field = header.rpartition(" - ")
    if code and code[2].lower() in _DATASTREAM_FIELDS:
        found = {"ticker": code[1], "field": _DATASTREAM_FIELDS[code[2].lower()]}
    elif dash and is_field(field, part) and part not in SERIES_PARTS:
        found = {"ticker": name, "field": field}
    if part == "cds":
        name = found["ticker"]
        if cds := _DATASTREAM_CDS.fullmatch(name) or _BLOOMBERG_CDS.fullmatch(name):
            found |= {role: text for role, text in cds.groupdict().items() if text}
        elif tenor := _TENOR.search(name) or _TENOR_IN_RIC.search(name):
            found["tenor"] = tenor[1]
    return found


def ticker_in_file_name(path: str) -> str:
    """AAPL from "AAPL (1).csv" or AAPL/prices.csv. Two files called table stay two series."""
    for column, text in partitions(path).items():
        if role_of(column)[0] in ("ticker", "identity"):
            return text
    name = clean(stem(path))
    if packed := _NSE_FILE_NAME.fullmatch(name):
        return packed[1]
    ticker = _FILE_NAME_EXTRAS.sub("", name)
    if ticker and (ticker.isupper() or not _ANY_FILE_NAME.fullmatch(key(ticker))):
        return ticker
    folders = path.split("/")[1:-1]
    return stem(folders[-1]).rpartition("=")[2] if folders else name
