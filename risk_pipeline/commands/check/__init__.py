"""`risk-pipeline check`: what each file was taken for. No model is fitted."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from risk_pipeline.commands.check.accept import accept, draft_text
from risk_pipeline.commands.check.books import all_positions, book_lines
from risk_pipeline.commands.check.files import describe
from risk_pipeline.commands.check.screened import screened_lines
from risk_pipeline.core.errors import InputError
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.returns import RETURN_PARTS, prepared
from risk_pipeline.framework.settings import SharedSettings
from risk_pipeline.inputs.folder import LISTS, PARTS, DataFolder
from risk_pipeline.inputs.options import READING_FILE
from risk_pipeline.inputs.reading import Reading
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.registry import MEASURES
from risk_pipeline.settings import load_settings
from risk_pipeline.warehouse import warehouse_path

_ROWS_PER_WRITE = 200_000


def check(folder: Path, show: str | None, output: Path | None, accepts: bool = False) -> None:
    is_elsewhere = output is not None and not output.resolve().is_relative_to(folder.resolve())
    cache = output / "cache" if output and is_elsewhere else None
    if accepts:
        print(*accept(folder, cache), sep="\n", file=sys.stderr if show else sys.stdout)
    settings = load_settings(folder)
    data = DataFolder(folder, settings.inputs, cache)
    if show:
        _print_rows(data, show)
        return
    readings, errors = _read_all(data)
    lines = [line for part, reading in readings.items() for line in describe(part, reading)]
    if unknown := data.unknown_entries():
        lines.append(f"Not read, since no part of a data folder has that name: {listed(unknown)}")
    lines += _mismatches(readings, settings)
    if "holdings" in readings:
        lines += ["", "Books", *book_lines(data, readings)]
        errors += dict.fromkeys(readings["holdings"].exclusions["reason"])
    if not errors and not readings.keys() & {"cds", "equities", "equities_monthly"}:
        errors.append(
            f"{folder}: it has no data. Put files in cds/, equities/ or equities_monthly/."
        )
    errors = errors or _refusals(data, readings, settings) or _item_faults(data, settings)
    if not errors:
        if extremes := list(screened_lines(readings, settings)):
            lines += ["", "Extreme values", *extremes]
        lines += ["", "History", *_history_lines(readings, settings)]
    elif drafts := draft_text(data, settings.inputs):
        lines += ["", f"A draft for {READING_FILE}, which --accept writes there:", "", drafts]
    print(*lines, sep="\n", end="\n" if lines else "")
    if errors:
        raise InputError("\n".join(errors))


def _print_rows(data: DataFolder, part: str) -> None:
    if part == "holdings":
        rows, faults = all_positions(data)
        _print_csv(rows)
        if faults:
            raise InputError("\n".join(faults))
        return
    reading = getattr(data, part)()
    if reading is None:
        raise InputError(f"{data.path}: it has no data in {part}/, so there is nothing to show.")
    shown = {"balance_sheets": 5, "fx": 4}.get(part, 3)
    _print_csv(reading.rows.iloc[:, :shown].rename(columns={"month": "date"}))
    if part == "fx":  # a series that is left out has no rows to show
        sys.stderr.writelines(f"warning: {warning}\n" for warning in reading.warnings)


def _print_csv(rows: pd.DataFrame) -> None:
    sys.stdout.flush()
    for start in range(0, max(len(rows), 1), _ROWS_PER_WRITE):
        some = rows.iloc[start : start + _ROWS_PER_WRITE]
        text = some.to_csv(index=False, header=start == 0, lineterminator="\n")
        sys.stdout.buffer.write(text.encode())  # a CSV is UTF-8, whatever the terminal's code page
    sys.stdout.flush()


def _read_all(data: DataFolder) -> tuple[dict[str, Reading], list[str]]:
    readings, errors = {}, []
    for part in (*PARTS, *LISTS):
        try:
            if reading := getattr(data, part)():
                readings[part] = prepared(part, reading, data) if part in RETURN_PARTS else reading
        except InputError as error:
            errors.append(str(error))
    return readings, list(dict.fromkeys(errors))  # a bad firms.csv fails several parts


def _refusals(
    data: DataFolder, readings: Mapping[str, Reading], settings: SharedSettings
) -> list[str]:
    if "market_caps" in readings and (closes := data.closes()):
        readings = {**readings, "closes": closes}
    errors = []
    for measure in MEASURES.values():
        try:
            measure.validate(readings, settings)
        except InputError as error:
            errors.append(str(error))
    return errors


def _item_faults(data: DataFolder, settings: SharedSettings) -> list[str]:
    """What would stop a single book in a run, such as a missing exchange rate."""
    nowhere, today = warehouse_path(data.path, None), settings.operations.today()
    context = RunContext(data.path, nowhere, settings, today, data, had_warehouse=False)
    return [
        f"{subject}: {why}"
        for measure in MEASURES.values()
        for subject, why in measure.faults(context).items()
    ]


def _history_lines(readings: Mapping[str, Reading], settings: SharedSettings) -> Iterator[str]:
    rows = {part: reading.rows for part, reading in readings.items()}
    for measure in MEASURES.values():
        lines = list(measure.history_needed(rows, settings))
        skipped = (
            [] if measure.follows else [f"  {measure.name}: skipped, it needs {measure.needs}"]
        )
        yield from lines or skipped


def _names(readings: Mapping[str, Reading], part: str, column: str = "ticker") -> set[str]:
    return set(readings[part].rows[column].cat.categories) if part in readings else set()


def _mismatches(readings: Mapping[str, Reading], settings: SharedSettings) -> Iterator[str]:
    """What one file or setting names and another lacks."""
    for holdings, part in (
        ("universe", "equities"),
        ("portfolio", "equities"),
        ("credit_positions", "cds"),
    ):
        if absent := _names(readings, holdings) - _names(readings, part):
            yield f"In {holdings} but with no data in {part}/: {listed(sorted(absent), 20)}"
    risk_free = settings.tail.risk_free
    if risk_free and risk_free not in _names(readings, "indicators", "series"):
        yield f'tail.risk_free is "{risk_free}", but indicators/ has no such series.'
