"""The currency that each stated value is in.

A column called Currency may give that of the value, or only that in which the security trades,
beside values that are all in the book's. The statement's own figures tell which.
"""

from collections import defaultdict
from math import isclose, isnan
from statistics import median

from risk_pipeline.core.currency_units import MAJOR_UNITS, major_unit
from risk_pipeline.inputs.lists import titles
from risk_pipeline.inputs.lists.kinds import CASH
from risk_pipeline.inputs.lists.known_tickers import Known
from risk_pipeline.inputs.lists.position import Position
from risk_pipeline.inputs.lists.position_columns import is_in_base_currency, is_in_local_currency
from risk_pipeline.inputs.lists.ticker_list import TickerList
from risk_pipeline.inputs.values.money import currency_code, currency_in
from risk_pipeline.inputs.values.text import is_missing, listed, shown

_DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD"}
# Prices and weights are rounded. Currencies that are closer than this cannot be told apart.
_TOLERANCE = 0.02


def resolve_currencies(
    positions: list[Position], table: TickerList, known: Known, adds_up: bool
) -> None:
    """Set each position's currency. `adds_up` says that the statement totals all its values."""
    valued = [p for p in positions if not isnan(p.value) and p.kind != "cds"]
    for position in positions:
        position.currency = stated_currency(table, position.row, _role_of_amount(position, table))
    whole = _one_currency(valued, table, adds_up) if valued else None
    has_values = any(position.kind != "cash" for position in valued)
    for position in valued:
        if whole is not None:
            position.currency = whole
        elif position.currency in MAJOR_UNITS and position.kind != "cash":
            _resolve_pence(position)
    dollars = {c for p in positions for c in known.currencies.get(p.ticker, ())} & _DOLLARS
    for position in positions:
        if position.kind == "cash":
            _resolve_cash(position, has_values)
        elif position.kind != "cds" and isnan(position.value):
            position.currency = ""
        if position.currency == "$":
            position.currency = min(dollars) if len(dollars) == 1 else "USD"
        if position.ticker == CASH and position.kind == "cash" and position.currency:
            position.ticker = position.currency


def _role_of_amount(position: Position, table: TickerList) -> str:
    if position.kind != "cds":
        return "value"
    return "notional" if "notional" in table.cells or "cs01" not in table.cells else "cs01"


def stated_currency(table: TickerList, row: int, role: str) -> str:
    """By the amount's header, its row or its cell. "$" is any dollar, and "" is none."""
    named = _code(currency_in(table.headers.get(role, "")))
    if named not in ("", "$"):
        return named
    is_local = is_in_local_currency(table.headers.get(role, ""))
    for column in ("local_currency", "currency") if is_local else ("currency", "local_currency"):
        text = table.cells[column][row] if column in table.cells else ""
        if not named and not is_missing(text):
            if not (code := "$" if text == "$" else currency_code(text)):
                raise table.error(row, f"{shown(text)} is no currency. Write its code, as USD.")
            return code
    cell = table.cells[role][row] if role in table.cells else ""
    return named or ("" if cell[-1:].isdigit() and cell[0].isdigit() else _code(currency_in(cell)))


def _code(sign: str) -> str:
    return "JPY" if sign == "¥" else sign


def _one_currency(valued: list[Position], table: TickerList, adds_up: bool) -> str | None:
    """The currency of all the values ("" for the book's), or None if each row gives its own."""
    header, first = table.headers.get("value", ""), valued[0].row
    if currency_in(header) or is_in_local_currency(header):
        return None
    text = table.texts("base_currency")[first]
    if not (currency_code(text) or is_missing(text)):
        raise table.error(first, f"{shown(text)} is no currency. Write its code, as USD.")
    base = currency_code(text) or titles.base_currency_of(table.title)
    stated = {major_unit(p.currency)[0] for p in valued} - {""}
    if is_in_base_currency(header) or not stated:
        return base or _unconverted(valued)
    is_converted = _are_converted(valued)
    if is_converted is None and len(stated) > 1 and adds_up:
        is_converted = True
    if is_converted is None and "currency" not in table.cells and "local_currency" in table.cells:
        if len(stated) > 1 and not base:
            raise table.error(
                first,
                f'"{table.headers["local_currency"]}" holds {listed(sorted(stated))}, and nothing '
                f'tells whether "{header}" is in those or in one currency. Say which in its '
                f'header, as in "{header} (local)" or "{header} (USD)".',
            )
        is_converted = bool(base)
    if is_converted:
        table.note(f'"{header}" is in one currency, whatever the positions trade in')
        return base or _unconverted(valued)
    for position in valued:  # a blank among them is the one currency that the others have
        position.currency = position.currency or (min(stated) if len(stated) == 1 else base)
    return None


def _are_converted(valued: list[Position]) -> bool | None:
    """Whether the values are in one currency though their rows name others, if the figures tell."""
    per_weight = _medians(
        [(p.currency, p.value / p.weight) for p in valued if abs(p.weight) > 0 and p.value]
    )
    if len(per_weight) > 1:
        return isclose(min(per_weight.values()), max(per_weight.values()), rel_tol=_TOLERANCE)
    rates = _implied_rates(valued)
    if any(not _is_one(rate) and not _is_one(100 * rate) for rate in rates.values()):
        return True
    return False if len(rates) > 1 else None


def _medians(pairs: list[tuple[str, float]]) -> dict[str, float]:
    found = defaultdict(list)
    for currency, figure in pairs:
        if currency and not isnan(figure):
            found[major_unit(currency)[0]].append(figure)
    return {currency: median(figures) for currency, figures in found.items()}


def _implied_rates(valued: list[Position]) -> dict[str, float]:
    """By currency, the value over the quantity times the price: 1 where nothing was converted."""
    pairs = [
        (p.currency, p.value / local)
        for p in valued
        if p.kind != "other" and (local := p.quantity * (1 if p.kind == "cash" else p.price))
    ]
    return _medians(pairs)


def _unconverted(valued: list[Position]) -> str:
    """The one currency whose positions needed no conversion, or ""."""
    for own in ([p for p in valued if p.kind == "cash"], valued):
        rates = _implied_rates(own)
        same = [currency for currency, rate in rates.items() if _is_one(rate)]
        if len(same) == 1:
            return same[0]
    return ""


def _is_one(ratio: float) -> bool:
    return isclose(ratio, 1, rel_tol=_TOLERANCE / 4)


def _resolve_pence(position: Position) -> None:
    """Beside a price in pence, the value is often in pounds."""
    local = position.quantity * position.price
    if local and _is_one(100 * position.value / local):
        position.currency = MAJOR_UNITS[position.currency]
    elif isnan(local) and not isnan(position.quantity) and position.kind == "equity":
        position.value = float("nan")  # the quantity leaves no doubt


def _resolve_cash(position: Position, has_values: bool) -> None:
    own = "" if position.ticker == CASH else position.ticker
    if isnan(position.value) and not isnan(position.quantity):
        position.value, position.currency = position.quantity, own
    elif own and not position.currency and (not has_values or position.value == position.quantity):
        position.currency = own
    if isnan(position.value):
        position.currency = ""
    position.quantity = float("nan")
