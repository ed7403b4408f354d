"""`risk-pipeline pull` and `risk-pipeline yahoo`."""

import json
import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from risk_pipeline import sources
from risk_pipeline.commands.progress import progress_listener
from risk_pipeline.commands.run import run
from risk_pipeline.core.atomic_files import write_text
from risk_pipeline.core.errors import InputError
from risk_pipeline.core.validation import validated
from risk_pipeline.engine.loading import load_context
from risk_pipeline.engine.planner import Scope
from risk_pipeline.operation_settings import Source
from risk_pipeline.settings import FILE_NAME, load_settings

_YAHOO_FILE = "equities/yahoo.csv"
_YEARS = 5


def pull(
    folder: Path, output: Path | None, *, replace: bool = False, only: str | None = None
) -> int:
    """The exit status."""
    context = load_context(folder, output)
    known = context.settings.sources
    if not known:
        raise InputError(f"{folder} has no sources. Add [[sources]] to risk.toml.")
    chosen = [each for each in known if only is None or each.file == only.replace("\\", "/")]
    if not chosen:
        files = ", ".join(each.file for each in known)
        raise InputError(f"--source {only} is no source's file. Choose from {files}.")
    with progress_listener() as listener:
        pulls = [sources.pull(context, each, listener, replace=replace) for each in chosen]
    for done in pulls:
        for line in done.lines:
            print(line, file=sys.stderr if line in done.problems else sys.stdout)
    return int(any(done.problems for done in pulls))


def yahoo(folder: Path, output: Path | None, tickers: Sequence[str], start: date | None) -> int:
    """The exit status."""
    # PowerShell and people both separate with commas.
    symbols = " ".join(tickers).replace(",", " ").split()
    first = start or date(date.today().year - _YEARS, 1, 1)
    values = {"file": _YAHOO_FILE, "tickers": symbols, "start": first}
    _set_up(folder, validated(Source, values, "yahoo"), start_was_given=start is not None)
    pull(folder, output)
    if not (folder / _YAHOO_FILE).exists():
        print(
            f"The folder is set up. Try again with `risk-pipeline run {folder}`.", file=sys.stderr
        )
        return 1
    return run(folder, output, Scope(), pull=False)


def _set_up(folder: Path, source: Source, *, start_was_given: bool) -> None:
    if folder.is_dir() and any(
        path.name.lower().startswith(FILE_NAME) for path in folder.iterdir()
    ):
        for known in load_settings(folder).sources:
            same_start = known.start == source.start or not start_was_given
            if (known.file, known.tickers) == (source.file, source.tickers) and same_start:
                return
        raise InputError(
            f"{folder} already has a {FILE_NAME}. Choose a new folder, or put this in that file "
            f"and run `risk-pipeline run`:\n\n{_table(source)}"
        )
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / FILE_NAME, _table(source))


def _table(source: Source) -> str:
    tickers = json.dumps(source.tickers)
    return f'[[sources]]\nfile = "{source.file}"\ntickers = {tickers}\nstart = {source.start}\n'
