"""Weights and notionals, and what else in their file bears on their sign, scale and currency."""

import re

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.lists.position_columns import position_columns, remark_on
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.values.money import (
    CURRENCY,
    are_currencies,
    currency_in,
    scale_in,
    scale_in_title,
    split_remark,
)
from risk_pipeline.inputs.values.text import is_missing, key, listed
from risk_pipeline.inputs.values.vocabulary import is_summary, unit_in

_SIDE_WORDS = {"sell", "sold", "seller", "buy", "bought", "buyer", "long", "short"}
_SIDE_WORDS |= {"pay", "payer", "receive", "receiver"}
# One letter alone could be a rating or a seniority.
_SIDE_LETTERS = ({"b", "s"}, {"l", "s"})
_AMOUNT = r"(quantity|qty|shares|units|positions?|(market|mkt)?val(ue)?|mv|exposure|weight)"
_SHORT_AMOUNT = rf"short{_AMOUNT}?|{_AMOUNT}short"
_SIDE_HEADER = r"side|direction|longshort|ls|bs|buysell"
_CURRENCY_HEADER = r".*(currency|ccy|crncy|wahrung|waehrung|devise).*|curr?|fx"
# A title may also give the size of the fund, as in "Net assets: 12 million".
_SAYS_A_SCALE = re.compile(r"\bin \D*(thousands|millions|billions|000)|\(\D*000s?\)", re.I)
_CURRENCY_CELL = rf"(?!nan|nil)[a-z]{{3}}|{CURRENCY}|[a-z]*[$€£¥]"
# Amounts with no currency or scale are weights if they sum to at most this, or to 100.
_MOST_GROSS_WEIGHT = 5


def weights_of(table: TickerList) -> np.ndarray:
    weights = _amounts(table, "weight")
    if _holds_money(table):
        _currency(table, "weight")
    return weights


def money_of(table: TickerList, weights: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The weights as amounts of money, NaN unless they are, and their currency if it is known."""
    if _holds_money(table):
        header, currency = table.headers["weight"], _currency(table, "weight")
        scale = scale_in(remark_on(header))
        gross = np.abs(weights).sum()
        are_shares = (
            gross <= _MOST_GROSS_WEIGHT or np.isclose([gross, weights.sum()], 100, 0.01).any()
        )
        if scale is None:
            table.notes.append(f'"{header}" may give a scale, so it serves as weights only')
        elif scale != 1 or currency_in(header) or not are_shares:
            return weights * scale, currency or None
    return np.full(len(weights), np.nan), None


def _holds_money(table: TickerList) -> bool:
    header = table.headers.get("weight", "")
    is_money = "value" in position_columns([header], table.format)
    return is_money and not unit_in(header) and "%" not in "".join(table.cells["weight"])


def refuse_unread_side(table: TickerList, remedy: str) -> None:
    """Refuse an unread column that says who is long: ignoring it would reverse the results."""
    for name, cells in table.unread.items():
        if re.fullmatch(_SHORT_AMOUNT, key(name)) and re.search("[1-9]", "".join(cells)):
            raise InputError(
                f'{table.path}: the column "{name}" holds short positions, but is not read. Put '
                "long and short in one column, with the short ones negative."
            )
        words = {_side(cell) for cell in cells if not is_missing(cell)}
        # Not just any word: PAY is also a ticker.
        holds_sides = words in _SIDE_LETTERS or 2 * len(words & _SIDE_WORDS) >= max(len(words), 1)
        if holds_sides or re.fullmatch(_SIDE_HEADER, key(name)):
            raise InputError(
                f'{table.path}: the column "{name}" seems to give each position\'s side, but is '
                f"not read. {remedy}"
            )


def _currency(table: TickerList, role: str) -> str:
    """The one currency of a column of amounts, or "". Several are refused."""
    header = table.headers[role]
    # "Market value (USD)" is in one currency, whatever the shares trade in.
    if named := currency_in(header):
        return named
    columns = {header: [currency_in(cell) for cell in table.cells[role]]}
    columns |= {
        name: cells
        for name, cells in table.unread.items()
        if re.fullmatch(_CURRENCY_HEADER, key(name)) or are_currencies(cells)
    }
    found = ""
    for name, cells in columns.items():
        currencies = sorted(
            {cell.upper() for cell in cells if re.fullmatch(_CURRENCY_CELL, cell.lower())}
        )
        if len(currencies) > 1:
            raise InputError(
                f'{table.path}: the column "{name}" holds {listed(currencies)}, and amounts in '
                f'several currencies cannot be added. Convert "{header}" to one, and name that in '
                f'its header, as in "{header} (USD)". Or move the file to holdings/, which '
                "converts currencies."
            )
        found = currency_in("".join(currencies)) or found
    return found


def _side(cell: str) -> str:
    return key(cell).replace("protection", "")


def scale_of(table: TickerList, role: str) -> float:
    """What a header such as "Notional (USD mm)", or else the title, multiplies its numbers by."""
    header = table.headers.get(role, "")
    scale = scale_in(remark_on(header))
    if scale == 1 and header and role in ("value", "notional"):
        scale = scale_in_title(" ".join(line for line in table.title if _SAYS_A_SCALE.search(line)))
    if scale is None:
        name = split_remark(header)[0].capitalize()
        raise InputError(
            f'{table.path}: the header "{header}", or the title, may give a scale or a side, but '
            f'it is not understood. In reading.toml, rename it to "{name}", "{name} (thousands)" '
            f'or "{name} (millions)", or start the range below the title.'
        )
    if scale != 1:
        table.note(f'"{header}" is multiplied by {scale:,.0f}, as the file says')
    return scale


def drop_last_total(table: TickerList, role: str) -> None:
    """Total is also a firm, so the row must have the sum of the others, or no figure."""
    tickers = table.cells["ticker"]
    if len(tickers) > 1 and (not tickers[-1] or is_summary(tickers[-1])):
        values, _ = table.numbers(role, required=False)
        is_sum = np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-2, atol=1e-9)
        if is_sum or (tickers[-1] and np.isnan(values[-1])):
            table.drop([len(tickers) - 1], "a total skipped")


def _amounts(table: TickerList, role: str) -> np.ndarray:
    values, in_percent = table.numbers(role, required=True)
    if in_percent.any() and (bare := ~in_percent & (values != 0)).any():
        raise table.error(
            int(bare.argmax()), f"this {role} has no % sign, but others do. Write all alike."
        )
    return values / 100 if in_percent.any() else values
