"""The output folder over a year of weekly runs, with the default retention."""

import io
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.figure import Figure
from risk_pipeline.commands.run import run
from risk_pipeline.editions import edition_names
from risk_pipeline.engine.planner import Scope
from risk_pipeline.simulation import write_demo
from testbed.sizes import SMALL

WEEKS = 52
_START = date(2023, 9, 25)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        whole, folder = Path(scratch, "whole"), Path(scratch, "desk")
        write_demo(whole, _START + timedelta(weeks=WEEKS), SMALL)
        spreads = pd.concat(pd.read_csv(path, dtype=str) for path in sorted(whole.glob("cds/*")))
        (folder / "cds").mkdir(parents=True)
        (whole / "firms.csv").rename(folder / "firms.csv")
        sizes = []
        for week in range(WEEKS + 1):
            known = spreads[spreads["date"] < str(_START + timedelta(weeks=week))]
            known.to_csv(folder / "cds/spreads.csv", index=False)
            with redirect_stdout(io.StringIO()) as log, redirect_stderr(log):
                if run(folder, None, Scope()):
                    raise RuntimeError(log.getvalue())
            sizes.append(_megabytes(folder / "output"))
        first, last, count = sizes[0], sizes[-1], len(edition_names(folder / "output"))
    yield Figure(
        f"The output folder after {WEEKS} weekly runs",
        f"{last.total() / first.total():.1f} times its size after the backfill",
        ", ".join(
            f"{name} {first[name]:.1f} to {size:.1f} MB" for name, size in last.most_common(6)
        ),
    )
    yield Figure(
        f"One of its {count} editions",
        f"{last['editions'] / count / last['report.html']:.2f} times the report's size",
        f"{last['editions'] / count:.2f} MB",
    )


def _megabytes(output: Path) -> Counter[str]:
    """By entry of the folder. A file that editions share counts once."""
    files = {path.stat().st_ino: path for path in output.rglob("*") if path.is_file()}
    sizes: Counter[str] = Counter()
    for path in files.values():
        sizes[path.relative_to(output).parts[0]] += path.stat().st_size / 1e6  # type: ignore[assignment]
    return sizes
