"""The text of reading.toml."""

import json
import re
from typing import Any

from risk_pipeline.commands.check.drafts import Draft

PREFACE = """\
# How the files of this folder are read. `risk-pipeline check --accept` adds to it, and you may
# edit it. A run stops if a file's headers are no longer those below. In any name, * is any text.
# A table may also say, above its columns:
#   keep = { Market = "Main" }    drop = { Date = "Total*" }    skip_rows = [17]
#   missing = ["halted"]          repeats = "last"              rename = { "Alder plc" = "ALDER" }
#   date_format = "%d%m%y"        time_zone = "Asia/Tokyo"      dates_across = true
#   replace = { " EUR" = "" }
"""
_WIDTH = 100
_REMARKS = {
    "range": 'where the header starts; "A4:F120" also ends the table',
    "header": "what each of its rows holds: ticker, field, unit, skip, ...",
    "ticker": 'or "ALDER", "{file}", "{sheet}", "{B2}", "quotes_{ticker}_*"',
    "date_order": "day_first, month_first or year_first",
    "spread_unit": "bp, percent or decimal",
    "values": "prices, simple_returns or log_returns",
    "return_unit": "decimal or percent",
    "money_unit": "units, thousands, millions or billions",
    "decimal_mark": '"." or ","',
    "encoding": "such as cp1250",
    "sheet": "the one sheet to read",
    "book": "the name of the book",
    "base_currency": "each rate is the price of one unit of it",
    "overlap": '"replace" lets it overwrite earlier files',
}
_UNSURE = "keep the right ones, move the rest to ignore, and remove the ?"
_ROLE_REMARKS = {
    "other": "no role, but still checked, unlike those under ignore",
    "tier": "only senior unsecured CDS, or ordinary shares, are read",
    "tenor": "only five years is read",
}


def table_text(table: Draft, why: str = "") -> str:
    """`why` is a refusal. The settings that it names are offered as comments."""
    lines = ["[[table]]"]
    for name, value in table.items():
        if name != "columns":
            lines.append(_line(name, value, _REMARKS.get(name)))
    for name, remark in _REMARKS.items():
        if name not in table and re.search(rf"\b{name} =|set {name}\b", why):
            lines.append(f"# {_line(name, '', remark)}")
    lines.append("[table.columns]")
    lines += [
        _line(role, names, _UNSURE if role.endswith("?") else _ROLE_REMARKS.get(role))
        for role, names in table["columns"].items()
    ]
    return "\n".join(lines) + "\n"


def blocks(text: str) -> list[str]:
    """What comes before the first table, then each table's text."""
    return re.split(r"(?m)^(?=[ \t]*\[\[ *table *\]\])", text)


def _line(name: str, value: Any, remark: str | None) -> str:
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    name = name if re.fullmatch(r"[A-Za-z_]+", name) else _toml(name)
    line, remark = f"{name} = {_toml(value)}", f"  # {remark}" if remark else ""
    if len(line) <= _WIDTH or not isinstance(value, list):
        return line.ljust(30 * bool(remark)) + remark
    lines = [f"{name} = [{remark}", "   "]
    for item in map(_toml, value):
        if len(lines[-1]) + len(item) + 2 > _WIDTH and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {item},"
    return "\n".join([*lines, "]"])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
