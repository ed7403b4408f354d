"""Weights and notionals, and what else in their file bears on their sign, scale and currency."""

import re

import numpy as np

from risk_pipeline._errors import InputError
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.values.text import is_missing, key, listed
from risk_pipeline.inputs.values.vocabulary import bare_key, is_summary

_SIGNS = {"sell": 1, "sold": 1, "seller": 1, "buy": -1, "bought": -1, "buyer": -1}
_SIDE_WORDS = {*_SIGNS, "long", "short", "pay", "payer", "receive", "receiver"}
# One letter alone could be a rating or a seniority.
_SIDE_LETTERS = ({"b", "s"}, {"l", "s"})
_SIDE_HEADER = r"side|direction|longshort|ls|bs|buysell"
_CURRENCY_HEADER = r".*(currency|ccy|crncy|wahrung|waehrung|devise).*|curr?|fx"
_MONEY_HEADERS = ("exposure", "marketvalue", "value", "amount")
_CURRENCY = (
    "usd|eur|gbp|chf|jpy|cad|aud|nzd|sek|nok|dkk|isk|pln|czk|huf|ron|bgn|rub|uah|kzt|try|ils|aed"
    "|sar|qar|kwd|egp|zar|ngn|kes|inr|pkr|cny|cnh|rmb|hkd|twd|krw|sgd|myr|thb|idr|php|vnd|brl|mxn"
    "|ars|clp|cop|pen|dollars?|euros?|pounds?|sterling|francs?|yen|yuan"
)
_CURRENCY_CELL = rf"(?!nan|nil)[a-z]{{3}}|{_CURRENCY}|[a-z]*[$€£¥]"
# As in US$ and HK$. M$ and K$ are scales.
_DOLLAR = r"\b(u\.?s\.?|a|c|s|r|hk|nz|nt) ?\$"
_SCALES = {
    1.0: r"|in|of|x|us|net|signed|base|ccy|currency|equiv|equivalent",
    1e3: r"k|x?1?000s?|thousands?|tsd",
    1e6: r"m|mm|mn|mio|mil|mill|mln|millions?|millionen|x?1?000000s?",
    1e9: r"bn|bln|billions?|mrd",
}


def weights_of(table: TickerList) -> np.ndarray:
    weights, header = _amounts(table, "weight"), table.headers["weight"]
    if bare_key(header) in _MONEY_HEADERS and "%" not in "".join([header, *table.cells["weight"]]):
        _refuse_mixed_currencies(table, header)
    return weights


def notionals_of(table: TickerList) -> np.ndarray:
    """Positive for protection sold."""
    notionals = _amounts(table, "notional")  # First, since it drops a row of totals.
    if "side" not in table.cells:
        refuse_unread_side(
            table,
            'Call it "side" and write buy or sell (protection) in it, or remove it and make '
            "bought protection negative.",
        )
    _refuse_mixed_currencies(table, table.headers["notional"])
    return notionals * _signs(table) * _scale(table)


def refuse_unread_side(table: TickerList, remedy: str) -> None:
    """Passing over a column that says who is long would turn results round."""
    for name, cells in table.unread.items():
        words = {_side(cell) for cell in cells if not is_missing(cell)}
        # Not just any word: PAY is also a ticker.
        holds_sides = words in _SIDE_LETTERS or 2 * len(words & _SIDE_WORDS) >= max(len(words), 1)
        if holds_sides or re.fullmatch(_SIDE_HEADER, key(name)):
            raise InputError(
                f'{table.path}: the column "{name}" seems to give each position\'s side, but is '
                f"not read. {remedy}"
            )


def _refuse_mixed_currencies(table: TickerList, header: str) -> None:
    # "Market value (USD)" is in one currency, whatever the shares trade in.
    if re.search(f"{_CURRENCY}|[$€£¥]", header.lower()):
        return
    for name, cells in table.unread.items():
        if not re.fullmatch(_CURRENCY_HEADER, key(name)):
            continue
        currencies = sorted(
            {cell.upper() for cell in cells if re.fullmatch(_CURRENCY_CELL, cell.lower())}
        )
        if len(currencies) > 1:
            raise InputError(
                f'{table.path}: the column "{name}" holds {listed(currencies)}, and amounts in '
                f'several currencies cannot be added. Convert "{header}" to one, and name that in '
                f'its header, as in "{header} (USD)".'
            )


def _side(cell: str) -> str:
    return key(cell).replace("protection", "")


def _signs(table: TickerList) -> np.ndarray:
    if "side" not in table.cells:
        return np.ones(len(table.lines))
    sides = [_side(cell) for cell in table.cells["side"]]
    for row, side in enumerate(sides):
        if side not in _SIGNS or table.cells["notional"][row].startswith(("-", "(", "−")):
            raise table.error(
                row,
                f'"{table.headers["side"]}" must be buy or sell (protection), beside a positive '
                "notional. Or remove that column and make bought protection negative.",
            )
    return np.array([_SIGNS[side] for side in sides])


def _scale(table: TickerList) -> float:
    """What a header such as "Notional (USD mm)" multiplies its numbers by."""
    header = table.headers["notional"]
    remark = re.sub(r"^[^(\[]*|(?<=\d)[,.' ](?=\d|s\b)", "", header.lower()).replace("teur", "k")
    words = re.findall(r"[^\W_]+", re.sub(_DOLLAR, " ", remark))
    found = [scale for scale in map(_scale_of, words) if scale != 1]
    if not found:
        return 1.0
    if len(found) > 1 or found[0] is None:
        raise InputError(
            f'{table.path}: the header "{header}" may give a scale or a side, but it is not '
            'understood. Write "Notional", "Notional (thousands)" or "Notional (millions)".'
        )
    table.notes.append(f"notionals are multiplied by {found[0]:,.0f}, as the header says")
    return found[0]


def _scale_of(word: str) -> float | None:
    for scale, pattern in _SCALES.items():
        if re.fullmatch(f"({_CURRENCY})?({pattern})({_CURRENCY})?", word):
            return scale
    return None


def _amounts(table: TickerList, role: str) -> np.ndarray:
    """A column of numbers, without a last row that sums it."""
    tickers = table.cells["ticker"]
    if len(tickers) > 1 and (not tickers[-1] or is_summary(tickers[-1])):
        values, _ = table.numbers(role, required=False)
        is_sum = np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-2, atol=1e-9)
        if is_sum or (tickers[-1] and np.isnan(values[-1])):
            table.drop([len(tickers) - 1], "a total skipped")
    values, in_percent = table.numbers(role, required=True)
    if in_percent.any() and (bare := ~in_percent & (values != 0)).any():
        raise table.error(
            int(bare.argmax()), f"this {role} has no % sign, but others do. Write all alike."
        )
    return values / 100 if in_percent.any() else values
