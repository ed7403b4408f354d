"""The scale and currency that a header or title gives to amounts of money."""

import re
from collections.abc import Iterable
from functools import lru_cache

from risk_pipeline.inputs.values.text import is_missing

MONEY_UNITS = {"units": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
_CODES = (
    "usd|eur|gbp|chf|jpy|cad|aud|nzd|sek|nok|dkk|isk|pln|czk|huf|ron|bgn|rub|uah|kzt|try|ils|aed"
    "|sar|qar|kwd|egp|zar|ngn|kes|inr|pkr|cny|cnh|rmb|hkd|twd|krw|sgd|myr|thb|idr|php|vnd|brl|mxn"
    "|ars|clp|cop|pen"
)
# Also what only a column of currencies holds: minor units, and money that the euro replaced.
_CELL_CODES = frozenset(
    f"{_CODES}|gbx|zac|ila|dem|frf|itl|esp|nlg|bef|ats|fim|iep|pte|grd|sit|skk|eek|lvl|ltl|hrk|cyp"
    "|mtl|trl|rur|bdt|lkr|npr|mad|bhd|omr|jod|rsd|rol".upper().split("|")
)
ALSO_TICKERS = {"COP", "PEN", "SAR", "RON", "DEM", "ESP", "ATS", "MAD", "BHD"}
CURRENCY = f"{_CODES}|dollars?|euros?|pounds?|sterling|francs?|yen|yuan"
_CODE_OF = {"€": "EUR", "euro": "EUR", "£": "GBP", "sterling": "GBP", "yen": "JPY", "yuan": "CNY"}
_CODE_OF |= {"rmb": "CNY", "dollar": "$", "us$": "USD", "a$": "AUD", "c$": "CAD", "s$": "SGD"}
_CODE_OF |= {"r$": "BRL", "hk$": "HKD", "nz$": "NZD", "nt$": "TWD"}
# As in US$ and HK$. M$ and K$ are scales.
_DOLLAR = r"\b(u\.?s\.?|a|c|s|r|hk|nz|nt) ?\$"
_SCALES = {
    1.0: r"|in|en|of|x|us|net|signed|base|ccy|currency|equiv|equivalent|units|total",
    1e3: r"k|x?1?000s?|th|thousands?|tsd|tausend|milliers",
    1e6: r"m|mm|mn|mio|mil|mill|mln|millions?|millionen|millones|x?1?000000s?",
    1e9: r"bn|bln|billions?|mrd|milliarden|milliards",
}
# Scales that are not applied, and so must stop the reading wherever they stand.
_OTHER_SCALE = re.compile(r"lakhs?|crores?|cr|tn|trn|trillions?|b|.*[千万萬亿億백억].*")


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text).lower().replace("teur", "keur")
    joined = re.sub(r"(?<=\d)[,.' ](?=\d|s\b)", "", spaced)
    return re.findall(r"[^\W_]+", re.sub(_DOLLAR, " ", joined))


def _scale_of(word: str) -> float | None:
    for scale, pattern in _SCALES.items():
        if re.fullmatch(f"({CURRENCY})?({pattern})({CURRENCY})?", word):
            return scale
    return None


@lru_cache(maxsize=2**12)
def split_remark(header: str) -> tuple[str, str]:
    """A header's name, and what follows it: "(USD mm)", or "millions" in market_cap_millions."""
    name, remark = re.split(r"(?=[(\[（])|$", header, maxsplit=1)
    parts = _words(name)
    count = len(parts)
    while count > 1 and (_scale_of(parts[count - 1]) or _OTHER_SCALE.fullmatch(parts[count - 1])):
        count -= 1
    sign = re.search(f"{_DOLLAR}|[$€£¥]", name.lower())
    return " ".join(parts[:count]), " ".join([*parts[count:], sign[0] if sign else "", remark])


def scale_in(remark: str) -> float | None:
    """What a remark multiplies its numbers by, or None if any word of it is not understood."""
    found = {scale for scale in map(_scale_of, _words(remark)) if scale != 1}
    return None if len(found) > 1 else next(iter(found), 1.0)


def scale_in_title(title: str) -> float | None:
    """The same for free text, in which only words that can be nothing but a scale count."""
    found = [
        word
        for word in _words(title.replace("$", " usd"))
        if (_scale_of(word) not in (None, 1) or _OTHER_SCALE.fullmatch(word))
        and not re.fullmatch(r"[kmb]|mm|th|cr|tn|trn|mill|1?0+", word)
    ]
    return scale_in(" ".join([*found, *re.findall(r"(?<=['’(])000\b", title)]))


def currency_in(text: str) -> str:
    """The currency that a text names, as a whole word or beside a scale, or ""."""
    if dollar := re.search(_DOLLAR, text.lower()):
        return _CODE_OF[re.sub(r"[. ]", "", dollar[0])]
    scales = "|".join(pattern for scale, pattern in _SCALES.items() if scale != 1)
    for word in _words(text):
        if found := re.fullmatch(f"(?:{scales})?({CURRENCY})(?:{scales})?", word):
            return _CODE_OF.get(found[1].removesuffix("s"), found[1].upper())
    sign = re.search("[$€£¥]", text)
    return _CODE_OF.get(sign[0], sign[0]) if sign else ""


@lru_cache(maxsize=2**12)
def currency_code(cell: str) -> str:
    """The code of the one currency that a cell names, or "". Pence are GBX."""
    if cell == "GBp" or cell.lower() in ("p", "pence"):
        return "GBX"
    code = _CODE_OF.get(cell.lower(), cell.upper())
    return code if code in _CELL_CODES else ""


def are_currencies(cells: Iterable[str]) -> bool:
    """Whether a column holds currencies' codes, whatever its header."""
    codes = {cell.upper() for cell in cells if not is_missing(cell)}
    return codes <= _CELL_CODES and bool(codes - ALSO_TICKERS)


def is_money_remark(text: str) -> bool:
    """Whether a cell says only a scale or a currency, as "USD millions" does."""
    scale = scale_in(text)
    return scale is not None and (scale != 1 or bool(currency_in(text)))
