"""What vendors and people call their columns and fields. Names are compared by `text.key`."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from risk_pipeline.inputs.values.text import key

Part = Literal["cds", "equities", "equities_monthly", "indicators", "macro"]
EQUITY_PARTS = ("equities", "equities_monthly")

# Within a role, an earlier name is preferred when a file has several.
_ROLES = {
    "date": "date dates tradedate tradingdate tradingday pricedate pricingdate quotedate datadate "
    "dlycaldt mthcaldt caldt mcaldt observationdate businessdate valuationdate asofdate asof "
    "businessdatetime datetime timestamp datum fecha dateid sasdate timeperiod monthend yearmonth "
    "yyyymmdd yyyymm ym dt data day tag jour handelstag stichtag time period week month monat "
    "mois quarter quartal qtr year jahr 日付 日期 날짜 дата",
    "ticker": "ticker tickers tickersymbol symbol symbols tic ric tradingsymbol tsymbol "
    "bbgticker bloombergticker markitticker cdsticker stockticker stocksymbol seriesid "
    "mnemonic code stockcode dscode dscd security securities instrument series indicator variable "
    "stock asset firm firmid entity referenceentity issuer kurzel symbole identifier securityid "
    "secid id isin cusip sedol redcode gvkey wkn",
    "identity": "permno lpermno kypermno",
    "name": "name shortname companyname firmname comnam conm securityname issuernm securitynm "
    "longname entityname issuername company firma unternehmen emittent nom nombre societe "
    "entreprise emetteur",
    "sector": "sector gicssector sectorname gicssectorname icbindustry industrysector industry "
    "sektor branche secteur",
    "region": "region regionname geography",
    "country": "country countryname land pays domicile",
    "currency": "currency ccy curr crncy curcdd wahrung",
    "clause": "docclause clause restructuring restructuringclause restructuringtype "
    "documentclause docclausetype",
    "contract": "contract",
    "tier": "tier seniority debttier",
    "tenor": "tenor term maturity laufzeit",
    "coupon": "runningcoupon",
    "primary": "primarycoupon",
    "unit": "unit units einheit",
    "field": "field fields attribute attributes datatype",
    "recovery": "recovery recoveryrate cdsrealrecovery realrecovery cdsassumedrecovery "
    "assumedrecovery",
    "depth": "compositedepth5y depth5y compositedepth depth contributors",
    "divisor": "cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm",
    "multiplier": "trfd trfm",
    "delisting": "dlret",
}
_ROLE_OF = {
    name: (role, rank) for role, names in _ROLES.items() for rank, name in enumerate(names.split())
}

_PRICES = (
    "totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex totreturnind returnindex "
    "adjclose adjustedclose closeadj adjcloseprice adjustedcloseprice adjprice adjustedprice "
    "adjustedprices adjprc adjusted"
)
_CLOSES = (
    "close closeprice closingprice priceclose closelast pxlast lastprice last prc dlyprc mthprc "
    "dlyclose prccd prccm price prices priceindex px schlusskurs schluss kurs cours cloture precio "
    "zuletzt dernier letzter"
)
_SPREADS = (
    "spread5y 5yspread parspread5y cds5y 5ycds cdsspread5y 5ycdsspread 5y 5yr 5year parspread "
    "parspreadmid spread spreads cdsspread cdsspreads midspread spreadmid cdspremmid convspread "
    "conventionalspread cds premium pxmid mid pxlast lastprice last close quote"
)
_ANY = "value values val obsvalue level wert valeur valor"
# Each part's fields, best first, with what an equity field holds.
_EQUITY_FIELDS = (
    ("simple_returns", "simplereturn simplereturns dlyret mthret"),
    (
        "returns",
        "ret totalreturn return returns dailyreturn dailyreturns monthlyreturn monthlyreturns",
    ),
    ("returns", "stockreturn rets rendite trt1m daytodaytotreturngrossdvds"),
    ("log_returns", "logreturn logreturns logret lnret lnreturn dailylogreturn logrendite lret"),
    ("prices", _PRICES),
    ("simple_returns", "retx dlyretx mthretx"),
    ("prices", _CLOSES),
    ("returns", "pctchange chgpct1d"),
    ("", _ANY),
)
_SERIES_FIELDS = (("", f"{_ANY} {_PRICES} {_CLOSES}"),)
_FIELDS = {
    part: {
        name: (rank, kind)
        for rank, (name, kind) in enumerate(
            (name, kind) for kind, names in groups for name in names.split()
        )
    }
    for part, groups in {
        "cds": (("", f"{_SPREADS} {_ANY} price rate"),),
        "equities": _EQUITY_FIELDS,
        "equities_monthly": _EQUITY_FIELDS,
        "indicators": _SERIES_FIELDS,
        "macro": _SERIES_FIELDS,
    }.items()
}
_OTHER_FIELDS = re.compile(
    r"(adj|adjusted|px|dly)?(open|high|low|volume|vol|bid|ask)(price|spread)?|dividends?|divcash"
    r"|stocksplits|splitfactor|capitalgains|openint|change|repaired|turnover|vwap|shrout"
    r"|marketcap|marketvalue|curmktcap|turnoverbyvolume|cdsprem(bid|offer|ask)|upfront"
    r"|eroffnung|hoch|tief|volumen|realtime(start|end)|(par|cds)?(spread)?\d+[ym](spread)?"
    r"|mktcap|mcap|shares(outstanding)?|eroffn|erster|umsatz|ouv(erture)?|(plus)?(haut|bas)"
    r"|variation"
)
_UNIT = re.compile(r"%|(?<![a-z])(?:in )?(bps?|basis ?points?|pct|per ?cent|prozent|decimals?)\b")
# CRSP writes the middle of bid and ask as a negative price.
SIGNED_PRICES = ("prc", "dlyprc", "mthprc")
UNADJUSTED_PRICES = ("close", "closelast", "prccd", "prccm", *SIGNED_PRICES)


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
    """The key of a header without its unit or a remark in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()
    return key(_UNIT.sub("", re.sub(r"[(\[].*[)\]]$", "", spaced)))


@lru_cache(maxsize=2**14)
def value_field(header: str, part: Part) -> ValueField | None:
    """The header's standing among the fields that hold this part's values."""
    fields = _FIELDS[part]
    names = (key(header), bare_key(header))
    return next((ValueField(*fields[name]) for name in names if name in fields), None)


def is_field(header: str, part: Part) -> bool:
    """Whether a header names a kind of number, wanted or not, rather than a firm."""
    return bool(
        value_field(header, part)
        or value_field(header, "equities")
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
