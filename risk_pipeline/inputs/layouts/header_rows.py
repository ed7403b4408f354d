"""The rows above a wide table: which holds the tickers, and what the others say."""

from itertools import pairwise

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.layouts.header import Table
from risk_pipeline.inputs.values.dates import is_evident_date
from risk_pipeline.inputs.values.money import is_money_remark
from risk_pipeline.inputs.values.text import key
from risk_pipeline.inputs.values.vocabulary import (
    MONEY_PARTS,
    SERIES_PARTS,
    Part,
    is_field,
    role_of,
    unit_in,
)

_ROW_ROLES = ("name", "sector", "region", "country", "currency", "clause", "tier", "tenor")


def header_rows(
    table: Table, dates: list[int], columns: list[int], part: Part, value_column: str | None
) -> tuple[dict[str, list[str]], str]:
    """The header's rows by role, and the text of the other rows above the table."""
    rows: dict[str, list[str]] = {}
    names: list[tuple[int, list[str]]] = []
    title: list[str] = []
    # What stands above a blank row and a heading is another table, such as a list of the series.
    last_break = max(
        (
            index
            for index, (blank, heading) in enumerate(pairwise(table.above[: table.named_row or 0]))
            if not any(blank) and heading[0] and not any(heading[1:])
        ),
        default=0,
    )
    for index, cells in enumerate(table.above):
        if len(dates) > 1 and not any(cells[c] for c in columns) and all(cells[c] for c in dates):
            cells = ["", *cells[:-1]]  # Bloomberg puts each ticker above its dates
        filled = [cells[column] for column in columns if cells[column]]
        label = cells[table.date_column]
        is_last = table.named_row is None and index == len(table.above) - 1
        is_named = index == table.named_row or (is_last and "date" in label.lower().split())
        role = _row_role(label, filled, is_named, part)
        if value_column and key(value_column) in map(key, filled) and len(table.above) > 1:
            role = "field"
        if role == "ticker" and index < last_break:
            role = "other"
        if role in ("ticker", "named", "unlabelled", "name", "other"):
            standing = ("other", "unlabelled", "name", "named", "ticker").index(role)
            names.append((standing, cells))
        if role in (*_ROW_ROLES, "field", "unit"):
            rows[role] = spread_right(cells) if role == "field" else cells
        elif role in ("", "other"):
            title += filter(None, cells)
    if not names and "field" in rows and table.named_row is not None:
        names.append((0, table.above[table.named_row]))
        del rows["field"]
    if not names and part in SERIES_PARTS:  # a row of countries, perhaps
        names += [(0, cells) for role, cells in rows.items() if role in _ROW_ROLES]
    if not names:
        raise InputError(
            f"{table.sheet.paths[0]}: no header row names the series. Name them in reading.toml."
        )
    rows["ticker"] = _ticker_row(names, rows, columns, dates)
    return rows, " ".join(title)


def _row_role(label: str, filled: list[str], is_named: bool, part: Part) -> str:
    if not filled or (not is_named and all(map(is_evident_date, filled))):  # "As of: Oct 22, 2014"
        return ""
    role = role_of(label)[0]
    if role in ("ticker", "identity"):
        return "ticker"
    if role in (*_ROW_ROLES, "field", "unit"):
        return role
    distinct = set(filled[:2000])
    if any(2 * sum(is_field(c, part) for c in own) > len(own) for own in (distinct, filled[:2000])):
        return "field"
    if (
        not is_named
        and all(unit_in(cell) and len(cell) < 16 for cell in distinct)
        and distinct != {"BP"}
    ):
        return "unit"
    if not is_named and part in MONEY_PARTS and len(distinct) <= 3 and _are_money_units(distinct):
        return "unit"
    return "named" if is_named else "other" if label else "unlabelled"


def _are_money_units(cells: set[str]) -> bool:
    """Whether cells name scales or currencies. Short capitals such as M and K may be tickers."""
    return all(is_money_remark(cell) and not (cell.isupper() and len(cell) < 3) for cell in cells)


def _ticker_row(
    names: list[tuple[int, list[str]]],
    rows: dict[str, list[str]],
    columns: list[int],
    dates: list[int],
) -> list[str]:
    def variety(cells: list[str]) -> int:
        return len({cells[column] for column in columns} - {""})

    standing, best = max(
        names[::-1], key=lambda e: (e[0], variety(e[1]), -"".join(e[1]).count(" "))
    )
    is_repetitive = 2 * variety(best) <= sum(bool(best[column]) for column in columns)
    above = [cells for rank, cells in names if rank == 1 and variety(cells) > 1]
    if standing == 3 and is_repetitive and above:  # fields that are not in the vocabulary
        rows["field"], best = best, above[-1]
    return spread_right(best, rows["field"], dates) if "field" in rows else best


def spread_right(
    cells: list[str], under: list[str] | None = None, dates: list[int] | None = None
) -> list[str]:
    """Merged cells hold their text on the left. With `under`, it spreads over new fields only."""
    spread, text, fields = [], "", set[str]()
    for column, cell in enumerate(cells):
        if cell or (under and under[column] in fields) or column in (dates or ()):
            text, fields = cell, set()
        fields.add(under[column] if under else "")
        spread.append(text)
    return spread
