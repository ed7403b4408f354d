"""A file's market values or balance sheets: their scale, equity and publication."""

import re

import numpy as np
import pandas as pd

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.ordering import combined
from risk_pipeline.inputs.tables.one_file import FileRows
from risk_pipeline.inputs.tables.standard_units import Meaning
from risk_pipeline.inputs.values.dates import iso, read_dates, stamp
from risk_pipeline.inputs.values.file_names import stem
from risk_pipeline.inputs.values.money import (
    MONEY_UNITS,
    scale_in,
    scale_in_title,
    split_remark,
)
from risk_pipeline.inputs.values.numerals import NOT_A_NUMBER
from risk_pipeline.inputs.values.text import (
    CHOOSE_ROWS,
    READ_AS,
    clean,
    contradiction,
    is_missing,
    setting,
    shown,
)
from risk_pipeline.inputs.values.vocabulary import columns_meaning

_UNIT_NAMES = {scale: name for name, scale in MONEY_UNITS.items()}
_ITEMS = {"equity", "liabilities", "separate_accounts"}
_CHOICES = 'money_unit = "units", "thousands", "millions" or "billions"'


def to_money(file: FileRows) -> Meaning:
    rows, profiles = file.rows, file.cells.profiles.items
    # BN and MN are tickers too.
    own = re.escape(file.profile(0).ticker)
    title = re.sub(rf"\b{own}\b", "", f"{file.evidence.title} {stem(file.path)}")
    scales, stated = np.ones(len(profiles)), set()
    for code in np.unique(rows["profile"]).tolist():
        profile = profiles[code]
        remark = f"{split_remark(profile.field)[1]} {profile.unit}"
        stated.add(scale := _scale(file, remark, title))
        scales[code] = scale or 1
    if None in stated and len(stated) > 1:
        raise InputError(
            f"{file.path}: only some of its series state their scale. State it for all."
        )
    rows["value"] = rows["value"] * scales[rows["profile"]]
    if file.part == "balance_sheets":
        _to_equity(file, scales[rows["profile"]])
    names = " and ".join(_UNIT_NAMES[scale] for scale in sorted(filter(None, stated)))
    units = f"amounts in {names}, multiplied out" if names else "amounts as written"
    return Meaning("amounts", units, is_guessed=not names)


def _scale(file: FileRows, remark: str, title: str) -> float | None:
    """The scale that the header, the title or the setting states, if any does."""
    chosen, scale = file.format.money_unit, scale_in(remark)
    if scale == 1:
        scale, remark = scale_in_title(title), title
    if scale is None and not chosen:
        raise InputError(
            f"{file.path}: {shown(remark)} may give a scale, but it is not understood. "
            f"To say which unit the amounts have, {setting(_CHOICES, file.path)}."
        )
    if scale is None or scale == 1:
        return MONEY_UNITS[chosen] if chosen else None
    if chosen and MONEY_UNITS[chosen] != scale:
        raise contradiction(file.path, "money_unit", chosen, f"it says {shown(remark)}")
    return scale


def gather_line_items(file: FileRows) -> None:
    """In a table with a row per line item, give each row its firm's equity and liabilities."""
    rows, fields = file.rows, file.fields()
    sheets = pd.Index(combined(file.lookups.firm[rows["profile"]], rows["day"]))
    for role in sorted(_ITEMS - rows.keys()):
        for best in columns_meaning(role, list(fields.values()))[:1]:
            own = file.lookups.field[rows["profile"]] == list(fields)[best]
            amounts = pd.Series(rows["value"][own], sheets[own])
            for row in np.flatnonzero(own)[amounts.index.duplicated()][:1].tolist():
                raise InputError(
                    f"{file.path}, {file.place(row)}: {file.profile(row).ticker} has two figures "
                    f"for its {role} on {iso(rows['day'][row])}. {CHOOSE_ROWS}"
                )
            rows[role] = amounts.reindex(sheets).to_numpy()
            rows[f"{role}_form"] = np.zeros(len(sheets), np.uint8)


def _to_equity(file: FileRows, scales: np.ndarray) -> None:
    """Equity as given, else assets less liabilities. A header with no scale has the assets'."""
    rows, layout = file.rows, file.cells.layout
    found = {}
    for role in sorted(_ITEMS & rows.keys()):
        column = layout.series[0].numbers.get(role)
        header = role if column is None else layout.header[column]
        for row in np.flatnonzero(rows[f"{role}_form"] == NOT_A_NUMBER)[:1].tolist():
            raise InputError(
                f'{file.path}, {file.place(row)}: the cell under "{header}" is not a number. '
                + READ_AS
            )
        own = _scale(file, split_remark(header)[1], "") if not file.format.money_unit else None
        found[role] = rows[role] * (own or scales)
    equity = found.get("equity", np.full(len(scales), np.nan))
    if "liabilities" in found:
        equity = np.where(np.isnan(equity), rows["value"] - found["liabilities"], equity)
    for row in np.flatnonzero((equity > rows["value"] * 1.001) & (rows["value"] > 0))[:1].tolist():
        raise InputError(
            f"{file.path}, {file.place(row)}: {file.profile(row).ticker} has equity of "
            f"{equity[row]:g}, more than its assets of {rows['value'][row]:g}. Give both in one "
            "unit, under the right headers."
        )
    rows["equity"] = equity
    if (separate := found.get("separate_accounts")) is not None:
        debt = (rows["value"] - equity) * 1.001
        for row in np.flatnonzero((separate < 0) | (separate > debt))[:1].tolist():
            raise InputError(
                f"{file.path}, {file.place(row)}: {file.profile(row).ticker} has separate accounts "
                f"of {separate[row]:g}, which cannot be part of its liabilities of "
                f"{debt[row] / 1.001:g}. Give both in one unit, with the accounts in the assets."
            )
        rows["separate_accounts"] = separate


def read_publication_dates(file: FileRows, other_dates: list[str]) -> None:
    """Turn the codes of `published` into days, NaN where blank. All dates share one order."""
    rows = file.rows
    codes, first_rows, positions = np.unique(
        rows["published"], return_index=True, return_inverse=True
    )
    texts = [clean(file.cells.dates.items[code]) for code in codes]
    given = [at for at, text in enumerate(texts) if not is_missing(text)]

    def place(index: int) -> str:
        return file.place(first_rows[given[index]]) if index < len(given) else "another row"

    for index, at in enumerate(given):
        if (found := stamp(texts[at])) is None or found.months:
            raise InputError(
                f"{file.path}, {place(index)}: the publication date {shown(texts[at])} is not a "
                f"day. {READ_AS}"
            )
    cells = [texts[at] for at in given] + other_dates
    days = np.full(len(codes), np.nan)
    days[given] = read_dates(cells, file.path, place, file.format.date_order)[0][: len(given)]
    rows["published"] = days[positions]
    if (early := rows["published"] < rows["day"]).any():
        row = int(early.argmax())
        file.warnings.append(
            f"{np.count_nonzero(early):,} publication dates come before the balance sheet's own, "
            f"as on {file.place(row)} ({iso(rows['day'][row])}), and are not used"
        )
        rows["published"][early] = np.nan
