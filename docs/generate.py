"""Writes the reference pages from `sql/`, the settings, the figures and the checks: `make docs`."""

import ast
import inspect
import json
import typing
from itertools import pairwise
from pathlib import Path

from pydantic.fields import FieldInfo

from risk_pipeline.core.settings_section import SettingsSection
from risk_pipeline.core.validation import section_of
from risk_pipeline.engine.check_results import CHECKS
from risk_pipeline.registry import FIGURES, MEASURE_OF, MEASURES
from risk_pipeline.report.glossary import terms
from risk_pipeline.settings import Settings
from risk_pipeline.warehouse.catalog import Relation, catalog

DOCS = Path(__file__).parent

_FIELDS_TERMS = "## The field's terms\n"

_SETTINGS = """\
# Settings

Settings go in `risk.toml` in the data folder. None is needed. An unknown key is an error that
suggests the nearest one. After a change, `run` redoes only the tables that read the setting, and
those that follow from them.

```toml
[network]
window_days = 250

[tail]
sectors = ["Financials"]

[[limits]]
figure = "systematic_risk"
max = 2.5
```

`make docs` writes this page from the code.
"""

_TABLES = """\
# Tables

The warehouse is the DuckDB file `output/risk.duckdb`. [Queries](guide/queries.md) shows it in
use. A week runs from Monday to Sunday and is named by its Monday; a month, by its first day. Shares
are fractions. Tables in the schema `study` use the whole sample, hindsight included. A row of a
partitioned table uses only data dated up to the end of its partition.

`make docs` writes this page from the comments in `sql/`.
"""

_LIMITS = """\
# Limits and checks

`make docs` writes this page from the code.

## Limits

```toml
[[limits]]
figure = "value_at_risk"
max = 4

[[limits]]
figure = "asset_share"      # every asset
max = 0.10

[[limits]]
figure = "sector_r2"
item = "Financials"
max = 0.85
```

The current limits are applied to all history, and each breach is a row in `limit_breaches`. A
breach in its figure's latest week or month also appears in the run's summary, as a warning check in
Dagster, and on the report's first screen. A breach does not change the exit status.

A limit without an `item` bounds every item. On a portfolio's risk it uses the `covariance` method,
or on a day when that split is undefined the `weighted` one, and the breach says so.

A limit with no value in the latest week or month, because of a mistyped item for instance, is
reported as not checked and fails the check. So is an `asset_share` limit that a holding was
breaching when its prices stopped.

```sql
SELECT figure, item, count(*) AS breaches, max(date) AS latest
FROM limit_breaches GROUP BY ALL ORDER BY latest DESC
```

### Figures

Write a fraction as 0.85, not 85. "Per 100" is of gross exposure unless it says otherwise. The long
horizon is `forecasts.long_horizon_days`, and a region may be `All`.
"""

_CHECKS = """\
## Checks

An invariant is tested inside each write. If it fails, nothing of that write is stored and the run
fails. A warning concerns the latest partition, and appears in the summary and the Dagster UI.
"""

_ITEMS = {
    "book: part": "book, name or sector, or `book: name`",
    "credit": "ticker",
    "stock": "ticker",
    "series": "ticker or sector",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def settings_page() -> str:
    lines = [_SETTINGS]
    for name, table in Settings.model_fields.items():
        section = section_of(table.annotation)
        repeated = typing.get_origin(table.annotation) is tuple
        named = '."NAME"' if typing.get_origin(table.annotation) is dict else ""
        lines += [f"## `{f'[[{name}]]' if repeated else f'[{name}{named}]'}`", ""]
        lines += [" ".join((section.__doc__ or "").split()), ""]
        lines += ["| key | default | allowed | meaning |", "|---|---|---|---|"]
        lines += [
            _row(
                f"`{key}`",
                _default(field),
                _allowed(field),
                " ".join((field.description or _docstrings(section).get(key, "")).split()),
            )
            for key, field in section.model_fields.items()
        ]
        lines.append("")
    return "\n".join(lines)


def _docstrings(section: type) -> dict[str, str]:
    """By attribute. Pydantic could read them, but would parse the source in every command."""
    found = {}
    for owner in reversed(section.__mro__[: section.__mro__.index(SettingsSection)]):
        (definition,) = ast.parse(inspect.getsource(owner)).body
        assert isinstance(definition, ast.ClassDef)
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    found[key] = text
    return found


def tables_page() -> str:
    groups: dict[str, list[Relation]] = {
        title: []
        for title in (*map(str.capitalize, MEASURES), "Views and macros", "Records", "Studies")
    }
    for relation in catalog().values():
        groups[_group(relation)].append(relation)
    lines = [_TABLES]
    for title, relations in groups.items():
        lines += [f"## {title}", ""]
        for relation in relations:
            call = f"({', '.join(relation.parameters)})" if relation.kind == "macro" else ""
            lines += [f"### `{relation.name}{call}`", "", relation.description, ""]
            if relation.columns:
                lines += ["| column | type | meaning |", "|---|---|---|"]
                lines += [_row(f"`{c.name}`", c.type, c.description) for c in relation.columns]
                lines.append("")
    return "\n".join(lines)


def limits_page() -> str:
    lines = [_LIMITS, "| figure | is | item | unit |", "|---|---|---|---|"]
    for key, figure in FIGURES.items():
        unit = f"fraction: {figure.unit}" if figure.is_fraction else figure.unit
        lines.append(_row(f"`{key}`", figure.title, _ITEMS.get(figure.item, figure.item), unit))
    lines += ["", _CHECKS, "| table | check | kind | holds when |", "|---|---|---|---|"]
    for check in CHECKS:
        kind = "invariant" if check.invariant else "warning"
        lines.append(_row(f"`{check.table}`", f"`{check.name}`", kind, check.description))
    return "\n".join([*lines, ""])


def glossary_page() -> str:
    """Only the field's terms are rewritten. They are those at the end of the report."""
    page = (DOCS / "glossary.md").read_text(encoding="utf-8")
    start, end = page.index(_FIELDS_TERMS), page.index("\n## This project's terms")
    rows = [_row(term.title, term.meaning) for term in terms()]
    table = "\n".join([_row("term", "meaning"), "|---|---|", *rows])
    return f"{page[:start]}{_FIELDS_TERMS}\n{table}\n{page[end:]}"


def _group(relation: Relation) -> str:
    if relation.name in MEASURE_OF:
        return MEASURE_OF[relation.name].name.capitalize()
    if relation.name.startswith("study."):
        return "Studies"
    return "Records" if relation.kind == "table" else "Views and macros"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "unset" if value in (None, (), {}) else f"`{_toml(value)}`"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {_toml(item)}' for key, item in value.items()) + "}"
    return json.dumps(value)


def _allowed(field: FieldInfo) -> str:
    choices = [f"`{choice}`" for choice in _choices(field.annotation)]
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for rule in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join(choices + bounds)


def _choices(annotation: object) -> list[str]:
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return list(arguments)
    return [choice for argument in arguments for choice in _choices(argument)]


PAGES = {
    "settings.md": settings_page,
    "tables.md": tables_page,
    "limits.md": limits_page,
    "glossary.md": glossary_page,
}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (DOCS / file_name).write_text(page(), encoding="utf-8")
