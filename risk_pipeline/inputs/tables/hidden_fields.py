"""Detects fields that the first rows hide: a row per field, late starts, adjusted closes."""

import numpy as np

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.files.sheets import HEAD_ROWS
from risk_pipeline.inputs.layouts import behaviour
from risk_pipeline.inputs.layouts.fields import MOST_COLUMNS, Sample
from risk_pipeline.inputs.ordering import by_series_and_day, combined, stable_order, starts
from risk_pipeline.inputs.tables.one_file import FileRows
from risk_pipeline.inputs.values.text import listed, looks_like_ticker, setting, shown

_MOST_ROWS, _MOST_FIELDS = 500_000, 30


def refuse_better_close(file: FileRows) -> None:
    """Refuse to read the close if an unknown column looks like its adjusted price or return."""
    rows, layout = file.rows, file.cells.layout
    if "rival" not in rows:
        return
    firms = file.lookups.firm[rows["profile"][:_MOST_ROWS]]
    order = stable_order(combined(firms, rows["day"][:_MOST_ROWS]))
    for own in np.split(order, np.flatnonzero(starts(firms[order]))[1:]):
        if behaviour.corrects(rows["rival"][own], rows["value"][own]):
            close, remedy = layout.series[0], setting('value_column = "..."', file.path)
            raise InputError(
                f'{file.path}: "{layout.header[close.numbers["rival"]]}" follows "{close.header}" '
                "except on a few days, as if only it allowed for splits or dividends. "
                f"To name the one to read, {remedy}."
            )


def refuse_hidden_fields(file: FileRows) -> None:
    rows, layout = file.rows, file.cells.layout
    if len(file.date_lines) < 5 or not 0 < len(rows["day"]) <= _MOST_ROWS:
        return
    is_long = layout.labels.get("ticker", -1) >= 0
    if not is_long and len(layout.series) < 2:
        return
    if not is_long and rows["line"].min() < layout.first_row + HEAD_ROWS / 2:
        return  # they were judged with the header
    _, first_rows, firms = np.unique(
        file.lookups.series[rows["profile"]], return_index=True, return_inverse=True
    )
    if not 1 < len(first_rows) <= (_MOST_FIELDS if is_long else MOST_COLUMNS):
        return
    names = [file.profile(row).ticker for row in first_rows]
    if len(set(names)) < len(names) or (is_long and all(map(looks_like_ticker, names))):
        return
    doubted = [at for at, name in enumerate(names) if not file.format.keeps(name)]
    values = by_series_and_day(firms, rows["day"], rows["value"], HEAD_ROWS)[doubted]
    sample = Sample(file.path, file.part, doubted, [names[at] for at in doubted], values)
    for members, what in sample.doubts():
        remedy = setting('keep_series = ["*"]', file.path)
        advice = "" if is_long else ", or the close in value_column"
        raise InputError(
            f"{file.path}: the values of {listed([shown(sample.names[at]) for at in members])} "
            f"behave as {what}, so they are not taken for firms. If each is a firm, {remedy}. "
            f"Else name those to leave out in ignore_series{advice}."
        )
