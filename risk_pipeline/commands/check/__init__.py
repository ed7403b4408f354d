"""`risk-pipeline check`: what each file was taken for. No model is fitted."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from risk_pipeline.commands.check.history import MARKET_PARTS, history_lines
from risk_pipeline.commands.check.screened import screened_lines
from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.folder import LISTS, PARTS, DataFolder
from risk_pipeline.inputs.reading import Reading
from risk_pipeline.inputs.summary import describe
from risk_pipeline.inputs.values.text import listed
from risk_pipeline.measures.systemic.inputs import market_index, require_one_unit
from risk_pipeline.settings import Settings, load_settings

_ROWS_PER_WRITE = 200_000


def check(folder: Path, show: str | None, output: Path | None) -> None:
    settings = load_settings(folder)
    is_elsewhere = output is not None and not output.resolve().is_relative_to(folder.resolve())
    data = DataFolder(
        folder, settings.inputs, output / "cache" if output and is_elsewhere else None
    )
    if show:
        _print_rows(data, show)
        return
    readings, errors = _read_all(data)
    lines = [line for part, reading in readings.items() for line in describe(part, reading)]
    if unknown := data.unknown_entries():
        lines.append(f"Not read, since no part of a data folder has that name: {listed(unknown)}")
    lines += _mismatches(readings, settings)
    if not errors and not readings.keys() & set(MARKET_PARTS):
        errors.append(
            f"{folder}: it has no data. Put files in cds/, equities/ or equities_monthly/."
        )
    errors = errors or _refused_by_firm_measures(readings, settings)
    if not errors:
        if extremes := list(screened_lines(readings, settings)):
            lines += ["", "Extreme values", *extremes]
        lines += ["", "History", *history_lines(readings, settings)]
    print(*lines, sep="\n", end="\n" if lines else "")
    if errors:
        raise InputError("\n".join(errors))


def _print_rows(data: DataFolder, part: str) -> None:
    reading = getattr(data, part)()
    if reading is None:
        raise InputError(f"{data.path}: it has no data in {part}/, so there is nothing to show.")
    shown = 5 if part == "balance_sheets" else 3
    rows = reading.rows.iloc[:, :shown].rename(columns={"month": "date"})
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
                readings[part] = reading
        except InputError as error:
            errors.append(str(error))
    return readings, list(dict.fromkeys(errors))  # a bad firms.csv fails several parts


def _refused_by_firm_measures(readings: Mapping[str, Reading], settings: Settings) -> list[str]:
    systemic = settings.systemic
    index = readings.get("indicators" if systemic.market_indicator else "market_index")
    try:
        market_index(index, systemic)
        require_one_unit(readings.get("market_caps"), readings.get("balance_sheets"), systemic)
    except InputError as error:
        return [str(error)]
    return []


def _names(readings: Mapping[str, Reading], part: str, column: str = "ticker") -> set[str]:
    return set(readings[part].rows[column].cat.categories) if part in readings else set()


def _mismatches(readings: Mapping[str, Reading], settings: Settings) -> Iterator[str]:
    """What one file or setting names and another lacks."""
    for holdings, part in (("portfolio", "equities"), ("credit_positions", "cds")):
        if absent := _names(readings, holdings) - _names(readings, part):
            yield f"In {holdings} but with no data in {part}/: {listed(sorted(absent), 20)}"
    risk_free = settings.tail.risk_free
    if risk_free and risk_free not in _names(readings, "indicators", "series"):
        yield f'tail.risk_free is "{risk_free}", but indicators/ has no such series.'
