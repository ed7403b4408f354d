"""`risk-pipeline check`: what each file was taken for. Nothing is computed."""

import math
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from risk_pipeline._errors import InputError
from risk_pipeline.inputs.folder import LISTS, PARTS, DataFolder
from risk_pipeline.inputs.reading import Reading
from risk_pipeline.inputs.summary import describe
from risk_pipeline.inputs.values.text import counted, listed
from risk_pipeline.settings import Settings, load_settings

_MARKET_PARTS = ("cds", "equities", "equities_monthly")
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
    if not errors and not readings.keys() & set(_MARKET_PARTS):
        errors.append(
            f"{folder}: it has no data. Put files in cds/, equities/ or equities_monthly/."
        )
    if not errors:
        lines += ["", "History", *_history(readings, settings)]
    print(*lines, sep="\n", end="\n" if lines else "")
    if errors:
        raise InputError("\n".join(errors))


def _print_rows(data: DataFolder, part: str) -> None:
    reading = getattr(data, part)()
    if reading is None:
        raise InputError(f"{data.path}: it has no data in {part}/, so there is nothing to show.")
    rows = reading.rows.iloc[:, :3].rename(columns={"month": "date"})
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


def _history(readings: Mapping[str, Reading], settings: Settings) -> Iterator[str]:
    rows = {part: readings[part].rows for part in _MARKET_PARTS if part in readings}
    monthly = rows.get("equities_monthly", rows.get("equities"))
    for branch, needs, verdicts, frame in (
        ("credit", "cds/", _credit, rows.get("cds")),
        ("network", "equities/", _network, _held(rows.get("equities"), readings)),
        ("tail", "equities_monthly/ or equities/", _tail, monthly),
    ):
        if frame is None:
            yield f"  {branch}: skipped, it needs files in {needs}"
        else:
            yield from verdicts(frame, settings)


def _held(rows: pd.DataFrame | None, readings: Mapping[str, Reading]) -> pd.DataFrame | None:
    if rows is None or "portfolio" not in readings:
        return rows
    return rows[rows["ticker"].isin(_names(readings, "portfolio"))]


def _verdict(product: str, *needs: tuple[int, int, str]) -> str:
    """Each need is what the inputs have, the least that serves, and what is counted."""
    unmet = [f"needs {least:,} {what}, has {has:,}" for has, least, what in needs if has < least]
    has, least, what = needs[0]
    enough = f"long enough ({has:,} {what}; needs {least:,})"
    return f"  {product:<24} {'not yet: ' + '; '.join(unmet) if unmet else enough}"


def _periods(dates: pd.Series, frequency: str) -> pd.PeriodIndex:
    return pd.DatetimeIndex(dates.unique()).to_period(frequency).unique()


def _credit(rows: pd.DataFrame, settings: Settings) -> Iterator[str]:
    credit, weeks = settings.credit, _periods(rows["date"], "W")
    returns = int(weeks.isin(weeks + 1).sum())
    members = rows.groupby("sector", observed=True)["ticker"].nunique()
    sectors = int((members >= credit.min_sector_firms).sum())
    with_firms = f"sector(s) with {counted(credit.min_sector_firms, 'firm')}"
    yield _verdict(
        "weekly_sector_returns", (returns, 1, "weeks of returns"), (sectors, 1, with_firms)
    )
    for product, window in (
        ("global_risk_factor", credit.factor_window_weeks),
        ("rolling_r2", credit.r2_window_weeks),
        ("firm_decompositions", credit.firm_window_weeks),
    ):
        least = math.ceil(round(max(window, credit.factor_window_weeks) * credit.min_coverage, 9))
        yield _verdict(
            product, (returns, least, "weeks of returns"), (sectors, credit.min_sectors, with_firms)
        )


def _network(rows: pd.DataFrame, settings: Settings) -> Iterator[str]:
    least = settings.network.window_days + settings.network.lags
    needs = (
        (rows["date"].nunique(), least, "days of returns"),
        (rows["ticker"].nunique(), 2, "assets"),
    )
    for product in ("var_covariance_arrays", "portfolio_risk"):
        yield _verdict(product, *needs)


def _tail(rows: pd.DataFrame, settings: Settings) -> Iterator[str]:
    tail, stocks = settings.tail, rows["ticker"].nunique()
    months = len(_periods(rows.iloc[:, 0], "M")), tail.min_window_months, "months"
    for_a_fit = math.ceil(round(tail.min_excesses / tail.tail_fraction, 9))
    yield _verdict("idiosyncratic_returns", months, (stocks, tail.min_stocks, "stocks"))
    yield _verdict("idiosyncratic_var", months, (stocks, max(for_a_fit, tail.min_stocks), "stocks"))
