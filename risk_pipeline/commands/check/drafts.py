"""Tables for reading.toml: how a sheet was read, or a first attempt at one that was refused."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import Sheet, Transposed
from risk_pipeline.inputs.layouts.columns import Layout
from risk_pipeline.inputs.layouts.header import Table, cell_at, date_row_across, find_table
from risk_pipeline.inputs.layouts.saved_columns import Match, letters
from risk_pipeline.inputs.layouts.saved_layout import COLUMN_ROLES, saved_layout
from risk_pipeline.inputs.layouts.saved_sheet import SavedSheet
from risk_pipeline.inputs.lists.position_columns import SIZES
from risk_pipeline.inputs.lists.saved_list import labels_in
from risk_pipeline.inputs.lists.ticker_list import GuessColumns, columns_by_role
from risk_pipeline.inputs.options import FileFormat, SavedTable
from risk_pipeline.inputs.tables.whole_file import lay_out, table_in
from risk_pipeline.inputs.values.dates import is_evident_date, month_named, stamp
from risk_pipeline.inputs.values.numerals import looks_numeric
from risk_pipeline.inputs.values.profiles import KEY_ROLE, ticker_in_file_name
from risk_pipeline.inputs.values.text import clean, key, looks_like_ticker
from risk_pipeline.inputs.values.vocabulary import SERIES_PARTS, Part, role_of, value_field

Draft = dict[str, Any]  # the keys of a [[table]]
UNSURE = "value?"  # refused until the user takes the question mark out
_SIZE = {"holdings": "quantity", "portfolio": "weight", "credit_positions": "notional"}
_MOST_FIELDS = 12  # more columns of numbers than this are more likely firms than fields


def as_read(sheet: Sheet, part: Part, format: FileFormat) -> Draft:
    """What the reader guesses about a sheet, written down."""
    table, layout = lay_out(sheet, part, format)
    if table.sheet.format.endswith("months across"):
        return _months_across(sheet, part, table)
    draft = _wide_header(table, layout) if layout.rows else _long_header(table, layout)
    if isinstance(table.sheet, Transposed):
        draft["header"] = ["skip"] * (int(draft["range"][1:]) - 1) + draft["header"]
        draft |= {"range": f"A{(date_row_across(sheet, part) or 0) + 1}", "dates_across": True}
    roles = [(c, "key" if r.startswith(KEY_ROLE) else r) for r, c in layout.labels.items()]
    for one in layout.series:
        roles += [(column, role) for role, column in one.numbers.items() if role != "rival"]
        roles += [(one.dates, "date"), (one.values, "value")]
    parts = iter(("month", "day"))
    roles += [(c, "quarter" if glue == "Q" else next(parts)) for glue, c in layout.date_parts]
    roles += [] if layout.published is None else [(layout.published, "published")]
    draft["columns"] = _columns(sheet, draft, roles)
    if layout.rows:
        _match_tickers(sheet, part, draft, layout)
    return draft


def first_attempt(sheet: Sheet, part: Part, format: FileFormat, why: str) -> Draft:
    """For a sheet that was refused with the message `why`."""
    draft = None
    with suppress(InputError):
        draft = as_read(sheet, part, format.model_copy(update={"keep_series": ("*",)}))
    draft = draft or _by_cells(sheet, part)
    columns = draft["columns"]
    is_few = len(columns.get("value", ())) <= _MOST_FIELDS
    if "value_column" in why and is_few and draft["header"] == ["ticker"]:
        draft |= {"header": ["field"], "ticker": "{file}"}
    columns.setdefault("value", [])
    draft["columns"] = {UNSURE if role == "value" else role: columns[role] for role in columns}
    return draft


def updated(old: Draft, match: Match, guessed: dict[str, list[str]]) -> Draft:
    """A saved table for new headers. `guessed` has the columns by their likely roles."""
    role_of_new = {name: role for role, names in guessed.items() for name in names}
    saved = SavedTable(**old)
    columns: dict[str, list[str]] = defaultdict(list)
    for role, names in saved.columns.items():
        columns[role] += [name for name in names if name not in match.gone]
    for name in match.new:
        role = role_of_new.get(name, "value")
        # Only a further firm, or a column that nothing reads, goes without the user's word.
        is_spare = role in ("ignore", "other") and not match.gone
        is_sure = name in role_of_new and (is_spare or saved.is_wide)
        columns[role if is_sure else f"{role}?"].append(name)
    return old | {"columns": {role: names for role, names in columns.items() if names}}


def list_attempt(sheet: Sheet, part: str, format: FileFormat, guess: GuessColumns) -> Draft:
    """For a list that was refused. Its header is the fullest row of text."""
    rows = [[clean(cell) for cell in row] for row in sheet.head] or [[]]
    texts = [row for row in rows if not any(map(looks_numeric, row))]
    header = max(texts, key=lambda row: sum(map(bool, row)), default=[])
    body = [row for row in rows if any(map(looks_numeric, row))]
    draft: Draft = {}
    if 2 * sum(map(bool, header)) <= max((sum(map(bool, row)) for row in body), default=0):
        header, draft = [f"[{letters(at)}]" for at in range(max(map(len, rows)))], {"header": []}
    roles = guess(header, format)
    columns = columns_by_role(header, roles)
    spare = {name: at for name, at in labels_in(header).items() if at not in roles.values()}
    numbers = [n for n, at in spare.items() if any(looks_numeric(cell_at(r, at)) for r in body)]
    unsure = {}
    if "ticker" not in roles:
        unsure["ticker?"] = [name for name in spare if name not in numbers][:1]
    if part in _SIZE and not roles.keys() & SIZES:
        unsure[f"{_SIZE[part]}?"] = numbers
    columns["other"] = [n for n in spare if not any(n in names for names in unsure.values())]
    return draft | {"columns": {role: names for role, names in (unsure | columns).items() if names}}


def _columns(sheet: Sheet, draft: Draft, roles: Iterable[tuple[int, str]]) -> dict[str, list[str]]:
    probe = SavedTable.model_validate(draft | {"files": (), "columns": {"ignore": "*"}})
    columns, by_column = defaultdict(list), defaultdict(set)
    for column, role in roles:
        by_column[column].add(role)
    for label, column in SavedSheet(sheet, probe).labels.items():
        for role in by_column[column] or ["ignore"]:
            columns[role].append(label)
    return {role: columns[role] for role in COLUMN_ROLES if role in columns}


def _long_header(table: Table, layout: Layout) -> Draft:
    top = max(at for at, row in enumerate(table.above) if row == layout.header)
    series = layout.series[0]
    under = [row[series.values] for row in table.above[top + 1 :]]
    header = ["field", *("unit" if cell else "skip" for cell in under)]
    draft: Draft = {"range": f"A{top + 1}", "header": header + ["skip"] * table.has_live_quote}
    if "ticker" not in layout.labels:
        cells = (
            f"{{{chr(65 + column)}{at + 1}}}"
            for at, row in enumerate(table.above[:top])
            for column, cell in enumerate(row[:26])
            if cell.startswith(series.known["ticker"])
        )
        draft["ticker"] = next(cells, "{sheet}")
    elif layout.labels["ticker"] < 0:
        draft["ticker"] = "{file}"
    return draft


def _wide_header(table: Table, layout: Layout) -> Draft:
    header = ["skip"] * table.first_row
    for at in range(len(table.above)):
        has_keys = any(one.known.get(f"{KEY_ROLE}{at}") for one in layout.series)
        header[at] = "ignore" if at == table.named_row or has_keys else "skip"
    for role, cells in layout.rows.items():
        texts = {cells[one.values] for one in layout.series} - {""}
        found = [at for at, row in enumerate(table.above) if texts and texts <= set(row)]
        for at in found[-1:]:
            header[at] = header[at] if header[at] in ("name", "ticker") else role
    top = next((at for at, role in enumerate(header) if role != "skip"), 0)
    return {"range": f"A{top + 1}", "header": header[top:]}


def _match_tickers(sheet: Sheet, part: Part, draft: Draft, layout: Layout) -> None:
    """Where the header's cells are not the tickers, give the pattern that they follow."""

    def misnamed() -> dict[str, str]:
        stated = saved_layout(sheet, SavedTable(files=(), **draft), part)[1].series
        guessed = {one.values: one.known["ticker"] for one in layout.series}
        names = ((one.known["ticker"], guessed[one.values]) for one in stated)
        return {name: meant for name, meant in names if meant and name != meant}

    if layout.series and misnamed():
        first, header = layout.series[0], draft["header"]
        pattern = first.header.replace(first.known["ticker"], "{ticker}", 1)
        pattern = pattern.replace(first.known.get("field", "\0"), "{field}")
        draft["header"] = [pattern if role == "ticker" else role for role in header]
        with suppress(InputError):
            if not misnamed():
                return
        draft["header"] = header
        draft["rename"] = misnamed()


def _months_across(sheet: Sheet, part: Part, melted: Table) -> Draft:
    table = find_table(sheet, part)
    top = table.first_row - 1 if table.named_row is None else table.named_row
    header = ["month"] + ["skip"] * (table.first_row - top - 1)
    draft: Draft = {"range": f"A{top + 1}", "header": header}
    roles = {c: "value" for c, name in enumerate(table.above[top]) if month_named(name)}
    if (name := melted.body[0][1]) == table.body[0][0]:
        roles[0] = "ticker"
    else:
        draft["ticker"] = "{file}" if name == ticker_in_file_name(sheet.paths[0]) else name
    return draft | {
        "columns": _columns(sheet, draft, [*roles.items(), (table.date_column, "date")])
    }


def _by_cells(sheet: Sheet, part: Part) -> Draft:
    """The first row that is as full as most is the header, unless it holds a date."""
    rows = [[clean(cell) for cell in row] for row in sheet.head] or [[]]
    filled = [sum(map(bool, row)) for row in rows]
    usual = max(sorted(filled)[len(filled) // 2] - 1, min(max(filled), 2))
    top = next(at for at, count in enumerate(filled) if count >= usual)
    with suppress(InputError):
        if (table := table_in(sheet, part)).sheet is sheet:
            top = table.first_row - 1 if table.named_row is None else table.named_row
    has_header = not any(map(is_evident_date, rows[top][:3]))
    body = [row for row in rows[top + has_header :] if any(row)][:20]
    names = [cell_at(rows[top], c) * has_header for c in range(max(map(len, [rows[top], *body])))]
    roles: dict[int, str] = {}
    for column, name in enumerate(names):
        cells = [cell for row in body if (cell := cell_at(row, column))]
        role = role_of(name)[0]
        if not role and cells and all(map(is_evident_date, cells[-3:])):
            role = "date"
        elif not role and 2 * sum(map(looks_numeric, cells)) > len(cells):
            role = "value"
        elif (
            not role
            and len(set(cells)) > 1
            and all(looks_like_ticker(c) or c.isupper() for c in cells)
        ):
            role = "ticker"
        if role == "value" or (role in COLUMN_ROLES and role not in roles.values()):
            roles[column] = role
    if "date" not in roles.values():
        dated = (c for c in range(len(names)) if body and stamp(cell_at(body[-1], c)))
        roles[next(dated, 0)] = "date"
    values = [column for column, role in roles.items() if role == "value"]
    ranked = sorted((f.rank, c) for c in values if (f := value_field(names[c], part)))
    if ranked and part not in SERIES_PARTS:
        roles = {c: role for c, role in roles.items() if role != "value" or c == ranked[0][1]}
    is_long = "ticker" in roles.values()
    is_wide = not (is_long or ranked) and (part in SERIES_PARTS or len(values) > _MOST_FIELDS)
    header = ["ticker" if is_wide and any(map(key, names)) else "field"] * has_header
    draft: Draft = {"range": f"A{top + 1}", "header": header}
    draft |= {} if is_long or "ticker" in header else {"ticker": "{file}"}
    return draft | {"columns": _columns(sheet, draft, roles.items())}
