"""From the valued lines of one date to its positions: weights become amounts, and lots add up."""

from collections.abc import Mapping

import numpy as np

from risk_pipeline.measures.forecasts.model.quality_flags import first_few
from .positions import Positions
from .prices import Prices
from .valuation import CASH

# What a book of weights is worth on each of its dates.
NOTIONAL_VALUE = 100.0
NOT_A_STOCK = " (not a stock)"
# Published weights are rounded, and leave out small sums that are owed or owing.
_WEIGHTS_SLACK = 0.05

# The columns of `valuation.valued`, for one date.
Lines = Mapping[str, np.ndarray]


def positions_of(
    lines: Lines, date: np.datetime64, base: str, prices: Prices, kind: type[Positions] = Positions
) -> Positions:
    amounts, in_money = _amounts(lines)
    is_sized = ~np.isnan(amounts) & (lines["kind"] != "cds")
    is_cash, names = lines["kind"] == "cash", _names(lines)
    unvalued = {
        names[at]: lines["note"][at] or "has no close by that day, and no stated value"
        for at in np.flatnonzero(~is_sized)
    }
    # Stocks first, in the panel's order. A stock has one currency, and other lines may have many.
    lots: dict[tuple[bool, int, str, str], list[int]] = {}
    for at in np.flatnonzero(is_sized).tolist():
        column = int(lines["column"][at])
        place = (column < 0, column, names[at], lines["currency"][at] if column < 0 else "")
        lots.setdefault(place, []).append(at)
    firsts = np.array([lots[place][0] for place in sorted(lots)], int)
    totals = np.array([_total(lines, amounts, lots[place]) for place in sorted(lots)])
    # Lots that cancel leave a rounding error, which is no position.
    is_held = np.abs(totals) > 1e-12 * np.abs(amounts[firsts])
    firsts, totals = firsts[is_held], totals[is_held]

    held = {name: lines[name][firsts] for name in ("column", "currency", "sector", "country")}
    held |= {"name": names[firsts], "amount": totals, "is_cash": is_cash[firsts]}
    held |= {name: lines[name][firsts] for name in ("by_quantity", "note")}
    rest = 0.0 if in_money else NOTIONAL_VALUE - totals @ lines["rate"][firsts]
    if len(firsts) and abs(rest) > 1e-9:
        cash = (-1, base, CASH, CASH, cash_name(base), rest, True, False, "")
        held = {name: np.append(held[name], its) for name, its in zip(held, cash, strict=True)}
    currencies, currency_at = np.unique(held["currency"], return_inverse=True)
    return kind(
        prices,
        date,
        base,
        columns=held["column"][held["column"] >= 0],
        names=held["name"],
        amounts=held["amount"],
        currencies=tuple(currencies),
        currency_at=currency_at,
        is_cash=held["is_cash"],
        by_quantity=held["by_quantity"],
        sectors=held["sector"],
        countries=held["country"],
        notes=held["note"],
        unvalued=unvalued,
        in_money=in_money,
        flags=_flags(unvalued, rest, in_money and (totals < 0).any() and not is_cash.any()),
        remarks=_remarks(lines, base),
    )


def cash_name(currency: str) -> str:
    return f"{CASH} {currency}".strip()


def _names(lines: Lines) -> np.ndarray:
    """An option on a stock has that stock's ticker, and must not be added to it."""
    names = lines["ticker"].copy()
    for at in np.flatnonzero(lines["kind"] != "equity"):
        kind = lines["kind"][at]
        suffix = " (CDS)" if kind == "cds" else NOT_A_STOCK
        names[at] = cash_name(lines["currency"][at]) if kind == "cash" else names[at] + suffix
    return names


def _total(lines: Lines, amounts: np.ndarray, lot: list[int]) -> float:
    """In the currency of the lot's first line."""
    if len(lot) == 1:
        return float(amounts[lot[0]])
    return float(amounts[lot] @ (lines["rate"][lot] / lines["rate"][lot[0]]))


def _amounts(lines: Lines) -> tuple[np.ndarray, bool]:
    """Each line's, in its own currency, and whether they are money. NaN where it is unknown."""
    amounts, weights, rates = lines["amount"], lines["weight"], lines["rate"]
    has_amount = ~np.isnan(amounts) & (lines["kind"] != "cds")
    by_weight = ~has_amount & ~np.isnan(weights) & (lines["kind"] != "cds")
    if not by_weight.any():
        return amounts, True
    values, both = amounts * rates, has_amount & (np.abs(weights) > 0)
    if both.any():
        worth = np.abs(values[both]).sum() / np.abs(weights[both]).sum()
    elif values[has_amount].any():
        rest = 1 - weights[by_weight].sum()
        worth = values[has_amount].sum() / rest if abs(rest) > 1e-9 else np.nan
    else:
        return np.where(by_weight, NOTIONAL_VALUE * weights / rates, amounts), False
    return np.where(by_weight, (worth if worth > 0 else np.nan) * weights / rates, amounts), True


def _flags(unvalued: Mapping[str, str], rest: float, lacks_cash: bool) -> tuple[str, ...]:
    flags = []
    if unvalued:
        flags.append(f"its value and risk leave out {first_few(list(unvalued))}")
    if abs(rest) > _WEIGHTS_SLACK * NOTIONAL_VALUE:
        flags.append(f"its weights sum to {1 - rest / NOTIONAL_VALUE:.0%}; the rest counts as cash")
    if lacks_cash:
        flags.append("it has short positions and no cash, so its net asset value may be too low")
    return tuple(flags)


def _remarks(lines: Lines, base: str) -> tuple[str, ...]:
    remarks = []
    if lines["approximate"].any():
        remarks.append(
            "quantities are valued at prices that may be adjusted, so the values are approximate"
        )
    if base and (assumed := lines["currency_assumed"]).any():
        pairs = zip(lines["ticker"][assumed], lines["currency"][assumed], strict=True)
        named = first_few([f"{ticker} as {currency}" for ticker, currency in pairs])
        remarks.append(f"firms.csv gives no currency for some prices, so it takes {named}")
    return tuple(remarks)
