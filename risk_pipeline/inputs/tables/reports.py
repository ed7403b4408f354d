"""What was read from each file, and the doubts that remain."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from risk_pipeline.core.errors import InputError
from risk_pipeline.inputs.reading import FileReport
from risk_pipeline.inputs.tables.panel import SeriesGrid
from risk_pipeline.inputs.values.dates import as_date
from risk_pipeline.inputs.values.text import counted, listed

_MOST_WARNINGS = 20


def refuse_if_data_was_meant(grids: list[SeriesGrid], strays: list[str]) -> None:
    tables = [grid.account for grid in grids if grid.account.layout]
    if tables:
        dropped = [reason for table in tables for reason in table.dropped]
        why = f" (rows left out: {listed(list(dict.fromkeys(dropped)))})" if dropped else ""
        raise InputError(
            f"{listed([table.path for table in tables], 3)}: there are no usable values under the "
            f"header{why}. Export the data again, or remove the file."
        )
    unknown = [
        name for name in strays if name.lower().endswith((".json", ".xml", ".html", ".jsonl"))
    ]
    if unknown:
        raise InputError(
            f"{listed(unknown, 3)}: this format is not read. Save the data as CSV, xlsx or Parquet."
        )


def file_report(name: str, digest: str, size: int, grids: list[SeriesGrid]) -> FileReport:
    accounts = tuple(grid.account for grid in grids)
    days = [day for a in accounts for day in (a.first_day, a.last_day) if day is not None]
    first, last = (as_date(min(days)), as_date(max(days))) if days else (None, None)
    return FileReport(name, digest, size, first, last, accounts)


def warnings_of(files: Sequence[FileReport], tickers: Iterable[str]) -> Iterator[str]:
    """Each doubt once, with the files that it concerns."""
    paths, replacing = defaultdict(list), {}
    present = {"", *map(str.casefold, tickers)}
    for file in files:
        for account in file.tables:
            for warning in account.warnings:
                paths[warning].append(account.path)
            if blank := [name for name in account.blank if name.casefold() not in present]:
                paths[f"there are no values under {listed(blank)}"].append(account.path)
        if file.replaced:
            replacing[f"{file.path} ({file.replaced:,})"] = file.replaced
    for warning, found in islice(paths.items(), _MOST_WARNINGS):
        yield f"{listed(list(dict.fromkeys(found)), 3)}: {warning}."
    if rest := [path for found in list(paths.values())[_MOST_WARNINGS:] for path in found]:
        yield f"There are further doubts about {listed(list(dict.fromkeys(rest)))}."
    if replacing:
        total = counted(sum(replacing.values()), "value")
        yield f"Some figures were replaced by a later file: {total}, by {listed([*replacing], 4)}."
