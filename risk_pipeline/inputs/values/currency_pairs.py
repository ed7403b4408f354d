"""Which two currencies a series of exchange rates is between, and which way round it is."""

import re
from typing import NamedTuple

from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.words import translations

_FRED_COUNTRIES = translations("fred_currency")
# Dealers put the earlier of two currencies first, and any of these before the rest.
_MARKET_ORDER = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")
# The least and most units that a dollar has bought since about 1990, with a margin.
_PER_DOLLAR = {
    "USD": (1, 1), "EUR": (0.6, 1.25), "GBP": (0.45, 0.98), "CHF": (0.7, 1.9), "CAD": (0.9, 1.65),
    "AUD": (0.88, 2.1), "NZD": (1.1, 2.6), "SGD": (1.15, 2), "JPY": (70, 200), "HKD": (7.6, 7.95),
    "CNY": (4.5, 9), "DKK": (4.5, 9.2), "SEK": (5, 12), "NOK": (4.8, 12), "PLN": (1.9, 5.2),
    "CZK": (14, 43), "HUF": (60, 460), "INR": (16, 110), "KRW": (650, 2000), "TWD": (24, 36),
    "THB": (22, 57), "MXN": (2.6, 26), "ZAR": (2.4, 21), "IDR": (1800, 19000), "ILS": (1.9, 5.1),
}  # fmt: skip
# So that a currency's new record, or its level of decades ago, is not held against it.
_SIZE_MARGIN = 3
# These are pegged to the euro, and so give away a table of rates per euro.
_PER_EURO = {"BGN": (1.94, 1.97), "DKK": (7.42, 7.48)}
_CODE = r"([A-Z]{3})"
_FIELD = r"(?:[ ._-]+(?:CURNCY|CURRENCY|BGN|SPOT|FX|RATES?|CLOSE|MID|DAILY|HISTORICAL|DATA|D))*"


class Pair(NamedTuple):
    """A rate is the units of `quote` for one `base`."""

    base: str
    quote: str
    # Dealers write EUR/USD for dollars per euro, and economists write USD/EUR for the same.
    is_ambiguous: bool = False


def pair_named(name: str) -> Pair | None:
    """The pair that a vendor's name for a series states."""
    text = re.sub(r"^(?:C:|FX:|\^|FX_?(?=[A-Z]{6}$))", "", name.upper().strip())
    if found := re.fullmatch(r"[DA]?EX([A-Z]{2})([A-Z]{2})", text):  # FRED's DEXUSEU
        return _pair(_FRED_COUNTRIES.get(found[2], ""), _FRED_COUNTRIES.get(found[1], ""))
    if found := re.search(r"\bRXI(\$US)?_N\.B\.([A-Z]{2})$", text):  # the Federal Reserve's H.10
        other = _FRED_COUNTRIES.get(found[2], "")
        return _pair(other, "USD") if found[1] else _pair("USD", other)
    if found := re.search(rf"\b[DB]\.{_CODE}\.{_CODE}\.SP00\b", text):  # the ECB's data portal
        return _pair(found[2], found[1])
    if found := re.fullmatch(rf"{_CODE}[ _](?:PER|POR|PAR|PRO)[ _](?:1 )?{_CODE}", text):
        return _pair(found[2], found[1])
    if found := re.fullmatch(rf"{_CODE}=X", text):  # Yahoo's JPY=X
        return _pair("USD", found[1])
    if found := re.fullmatch(rf"{_CODE}(?:=| CURNCY)", text):  # Reuters' and Bloomberg's
        base, quote = sorted((found[1], "USD"), key=_market_rank)
        return _pair(base, quote)
    if found := re.fullmatch(rf"{_CODE}([/ _.:-]?){_CODE}(=[XR]?|_X)?{_FIELD}", text):
        is_reversed = _market_rank(found[1]) > _market_rank(found[3])
        return _pair(found[1], found[3], is_reversed and found[2] == "/" and not found[4])
    return None


def _pair(base: str, quote: str, is_ambiguous: bool = False) -> Pair | None:
    base, quote = currency_code(base), currency_code(quote)
    return Pair(base, quote, is_ambiguous) if base and quote else None


def _market_rank(currency: str) -> int:
    return (*_MARKET_ORDER, currency).index(currency)


def is_pegged_to_the_euro(currency: str, rate: float) -> bool:
    low, high = _PER_EURO.get(currency, (0, 0))
    return low < rate < high


def doubt_about(pair: Pair, rate: float) -> str:
    """Why a rate of this size may not be what its name says, or ""."""
    fits, inverse_fits = _is_usual(pair, rate), _is_usual(pair, 1 / rate)
    if pair.is_ambiguous and not (fits and not inverse_fits):
        return f"it may be {pair.quote} per {pair.base}, or {pair.base} per {pair.quote}"
    if fits is False and inverse_fits:
        return f"{rate:g} looks like {pair.base} per {pair.quote}, the inverse of what it says"
    if _is_usual(pair, rate, _SIZE_MARGIN) is False:
        return f"{rate:g} is far from any rate of {pair.quote} per {pair.base}, as if per 100"
    return ""


def _is_usual(pair: Pair, rate: float, margin: float = 1) -> bool | None:
    if pair.base not in _PER_DOLLAR or pair.quote not in _PER_DOLLAR:
        return None
    (base_low, base_high), (low, high) = _PER_DOLLAR[pair.base], _PER_DOLLAR[pair.quote]
    return low / base_high / margin <= rate <= high / base_low * margin
