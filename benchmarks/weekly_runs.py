"""A week's run and a run with nothing new on `us_financials`, against the last release.

The sides run at the same time, on the same files. The figures are CPU time, and means of two weeks.
"""

import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from benchmarks.last_release import checked_out, cpu_seconds
from testbed import SHARED

SOURCE = SHARED / "real/us_financials"
DAILY_PARTS = ("cds", "equities", "market_caps", "market_index")
# The backfill ends on the first, and each of the others adds a week.
SUNDAYS = ("2019-12-01", "2019-12-08", "2019-12-15", "2019-12-22")
# The first day of the whole history, and of a tenth of it.
WHOLE, TENTH = "2001", "2018-02-12"


def write(folder: Path, first: str, last: str) -> None:
    """The folder as it would be with only those days."""
    for path in SOURCE.rglob("*.csv"):
        header, *rows = path.read_text(encoding="utf-8").splitlines(keepends=True)
        target = folder / path.relative_to(SOURCE)
        target.parent.mkdir(parents=True, exist_ok=True)
        if path.parent.name in DAILY_PARTS:
            target.write_text("".join([header, *(r for r in rows if first <= r[:10] <= last)]))
        elif not target.exists():
            shutil.copyfile(path, target)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        if not SOURCE.exists() or not (sides := checked_out(Path(scratch))):
            yield Figure("Weekly runs", "skipped: the data or the last release is absent")
            return
        runs = [
            (sides["release"], Path(scratch, "old"), WHOLE),
            (sides["checkout"], Path(scratch, "new"), WHOLE),
            (sides["checkout"], Path(scratch, "tenth"), TENTH),
        ]
        for code, folder, first in runs:
            write(folder, first, SUNDAYS[0])
            cpu_seconds(code, "run", folder)
        yield from after_backfills(runs)


def after_backfills(runs: list[tuple[Path, Path, str]]) -> Iterator[Figure]:
    with ThreadPoolExecutor(len(runs)) as pool:
        old, new, tenth = pool.map(_weeks, runs)
    works = ("Adding a week", "Nothing new, on the same day", "Nothing new, on a later day")
    for work, then, now in zip(works, old, new, strict=True):
        detail = f"{now:.1f} against {then:.1f} CPU-seconds"
        yield Figure(f"{work}: us_financials", f"{then / now:.2f} times as fast", detail)
    yield Figure(
        "Adding a week to ten times the history",
        f"{new[0] / tenth[0]:.2f} times as long",
        f"{new[0]:.1f} CPU-seconds after 18 years, against {tenth[0]:.1f} after 1.8",
    )


def _weeks(run: tuple[Path, Path, str]) -> np.ndarray:
    """The first week is left out, since it may compile."""
    return np.mean([_week(*run, sunday) for sunday in SUNDAYS[1:]][1:], axis=0)


def _week(code: Path, folder: Path, first: str, sunday: str) -> list[float]:
    write(folder, first, sunday)
    time.sleep(2.5)  # Files that were written just now are not trusted to stay as they are.
    command = code, "run", folder
    week, same_day = cpu_seconds(*command), cpu_seconds(*command)
    if not (kept := folder / "output/.up_to_date.json").exists():
        return [week, same_day, same_day]
    kept.unlink()  # A new date voids it too.
    return [week, same_day, cpu_seconds(*command)]
