"""Interactive Brokers' activity statement, in which each row starts with the name of its table."""

from risk_pipeline.inputs.lists.saved_list import Line
from risk_pipeline.inputs.values.money import currency_code
from risk_pipeline.inputs.values.text import key

_HEADER = ("Asset Category", "Currency", "Symbol", "Quantity", "Close Price", "Value")
_TITLE_FIELDS = ("Period", "Account", "Base Currency")


def is_activity_statement(lines: list[Line]) -> bool:
    return bool(lines) and tuple(lines[0][1][1:2]) == ("Header",)


def as_plain_statement(lines: list[Line]) -> list[Line]:
    """A title, and one table of the open positions and the closing cash. Lots are left out."""
    title: dict[str, Line] = {}
    positions: list[Line] = []
    cash: dict[str, Line] = {}
    header: list[str] = []
    for number, (table, kind, *cells) in lines:
        header = cells if kind == "Header" else header
        row = dict(zip(header, cells, strict=True)) if kind == "Data" else {}
        if row.get("Field Name") in _TITLE_FIELDS:
            title[cells[0]] = number, cells[:2]
        elif key(table).endswith("openpositions") and row.get("DataDiscriminator") == "Summary":
            if row.get("Asset Category") == "Futures":
                row["Value"] = "0"  # what it gives is the notional, which is no part of the assets
            positions.append((number, [row.get(name, "") for name in _HEADER]))
        elif row.get("Currency Summary") == "Ending Cash":
            cash[currency_code(row.get("Currency", ""))] = number, [row.get("Total", "")]
        elif key(table) == "netassetvalue" and row.get("Asset Class") == "Cash":
            cash.setdefault("", (number, [row.get("Current Total", "")]))
    base = title["Base Currency"][1][1] if "Base Currency" in title else ""
    for currency, (number, total) in cash.items():
        if currency or len(cash) == 1:  # else it is the sum of the others, in the base currency
            positions.append((number, ["Cash", currency or base, "Cash", "", "", *total]))
    return [*title.values(), (0, _HEADER), *positions] if positions else []
