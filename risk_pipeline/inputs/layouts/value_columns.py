"""In a table of fields: the column of values, and those of the numbers that go with it."""

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.layouts import behaviour
from risk_pipeline.inputs.layouts.fields import Sample
from risk_pipeline.inputs.layouts.header import Table
from risk_pipeline.inputs.options import FileFormat
from risk_pipeline.inputs.values.text import key, listed, setting
from risk_pipeline.inputs.values.vocabulary import (
    EQUITY_PARTS,
    PRICE_PARTS,
    Part,
    bare_key,
    columns_meaning,
    is_field,
    role_of,
    value_field,
)
from risk_pipeline.inputs.values.words import words

_WANTED = dict.fromkeys(EQUITY_PARTS, "price or return")
_WANTED |= {"cds": "five-year spread", "market_caps": "market value", "balance_sheets": "assets"}


def named_column(header: list[str], wanted: str | None) -> int | None:
    keys = [key(name) for name in header]
    return keys.index(key(wanted)) if wanted and key(wanted) in keys else None


def value_columns(
    table: Table, names: dict[int, str], ticker: int | None, part: Part, format: FileFormat
) -> dict[str, int]:
    """The column of "value" among `names`, with "high" and "low" if it was found by behaviour."""
    path = table.sheet.paths[0]
    fields = sorted((f.rank, c) for c, name in names.items() if (f := value_field(name, part)))
    best = fields[0][1] if fields else None
    if not format.value_column and best is not None:
        if sum(key(name) == key(names[best]) for name in names.values()) > 1:
            raise InputError(
                f'{path}: two columns are called "{names[best]}". Choose one in reading.toml.'
            )
        if key(names[best]) not in words("value"):  # which may be the value of trades
            return {"value": best}
    if not format.value_column and part != "balance_sheets":
        numeric = {c: name for c, name in names.items() if c == best or table.holds_numbers(c)}
        sample = Sample.of(table, numeric, part, ticker)
        if found := sample.close():
            return {"value": found.pop("close"), **found}
        unknown = [column for column, name in numeric.items() if not is_field(name, part)]
        only = unknown if best is None else [best]
        others = [sample.columns[at] for at in sample.volumes()]
        if part in PRICE_PARTS and (prices := sample.day_range()):  # the close lies within it
            others += [c for at, c in enumerate(sample.columns) if at not in prices.inside]
        if len(only) == 1 and only[0] not in others:
            return {"value": only[0]}
    wanted = _WANTED.get(part, "value")
    problem = (
        f'is called "{format.value_column}"' if format.value_column else f"is clearly the {wanted}"
    )
    remedy = setting('value_column = "..."', path)
    raise InputError(
        f"{path}: no column {problem}. It has {listed(list(names.values()), 20)}. "
        f"To name one, {remedy}."
    )


def rival_column(
    table: Table, names: dict[int, str], value: int, ticker: int | None, part: Part
) -> dict[str, int]:
    """An unknown column that follows the close, and so may be its adjusted price or its return."""
    unknown = {c: n for c, n in names.items() if not is_field(n, part) and table.holds_numbers(c)}
    if not unknown or bare_key(names[value]) not in words("close"):
        return {}
    sample = Sample.of(table, {value: names[value], **unknown}, part, ticker)
    close, *others = sample.values
    # A ratio such as price to book follows it too, but from further away.
    found = [
        (behaviour.distance(values, close), column)
        for column, values in zip(sample.columns[1:], others, strict=True)
        if behaviour.follows(values, close)
    ]
    return {"rival": min(found)[1]} if found else {}


def number_columns(
    roles: dict[str, int], header: list[str], value: str, part: Part
) -> dict[str, int]:
    field = value_field(value, part)
    is_price = field is not None and field.kind == "prices" and "adj" not in key(value)
    wanted = ("recovery", "depth") if part == "cds" else ("divisor", "multiplier") * is_price
    if part in EQUITY_PARTS and key(value) == "ret":  # DlyRet and MthRet include it already
        wanted = ("delisting",)
    numbers = {role: roles[role] for role in wanted if role in roles}
    if part == "balance_sheets":
        found = {role: columns_meaning(role, header) for role in ("equity", "liabilities")}
        numbers |= {role: columns[0] for role, columns in found.items() if columns}
        for column in columns_meaning("separate_accounts", header)[:1] if numbers else ():
            numbers["separate_accounts"] = column
    return numbers | (price_columns(header, value) if part == "equities" else {})


def price_columns(header: list[str], value: str) -> dict[str, int]:
    """The screen's evidence, and the plain close beside an adjusted one or a return."""
    closes = [] if bare_key(value) in words("close") else columns_meaning("close", header)
    return evidence_columns(header) | ({"close": closes[0]} if closes else {})


def evidence_columns(header: list[str]) -> dict[str, int]:
    """The columns of the day's volume and split, and of its high and low if it has both."""
    found = {role: columns_meaning(role, header) for role in ("high", "low", "volume", "split")}
    if not (found["high"] and found["low"]):
        del found["high"], found["low"]
    return {role: columns[0] for role, columns in found.items() if columns}


def published_column(table: Table, header: list[str]) -> int | None:
    found = (c for c in columns_meaning("published", header) if c != table.date_column)
    return next((c for c in found if role_of(header[c])[0] != "currency"), None)
