"""Whole commands on a simulated market of the papers' size, and of ten times that."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from benchmarks.figure import Figure, timed
from risk_pipeline.simulation import write_demo
from testbed.sizes import PAPERS, PAPERS_TODAY


@dataclass(frozen=True)
class Run:
    seconds: float
    parts: dict[str, float]
    peak_gb: float
    cpu_seconds: float

    @property
    def profile(self) -> str:
        largest_first = sorted(self.parts.items(), key=lambda part: -part[1])
        return ", ".join(f"{name} {seconds:.1f} s" for name, seconds in largest_first)


def run(folder: Path, *arguments: str) -> Run:
    command = [sys.executable, "-m", "benchmarks.instrumented", "run", str(folder), *arguments]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True))
    if done.returncode or "Updated" not in done.stdout:
        raise RuntimeError(done.stdout + done.stderr)
    report = json.loads(done.stdout.splitlines()[-1])
    return Run(seconds, report["seconds"], report["peak_bytes"] / 1e9, report["cpu_seconds"])


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        papers = Path(scratch, "papers")
        write_demo(papers, PAPERS_TODAY, PAPERS)
        run(papers, "--output", str(Path(scratch, "compiles")), "--start", "2025-12-29")
        backfill = run(papers)
        yield _profiled("Full backfill at the papers' size", backfill)
        write_demo(papers, PAPERS_TODAY + timedelta(weeks=1), PAPERS)
        yield _profiled("Adding one week", run(papers))
        yield _tenfold(Path(scratch, "tenfold"), backfill)


def _profiled(work: str, done: Run) -> Figure:
    return Figure(work, f"{done.seconds:.0f} s, {done.peak_gb:.2f} GB", detail=done.profile)


def _tenfold(folder: Path, backfill: Run) -> Figure:
    size = replace(PAPERS, cds_firms=10 * PAPERS.cds_firms, stocks=10 * PAPERS.stocks)
    write_demo(folder, PAPERS_TODAY, size)
    large = run(folder)
    ratio = large.seconds / backfill.seconds
    return Figure(
        "Ten times the CDS firms and monthly stocks",
        f"{ratio:.1f} times the time, {large.peak_gb:.2f} GB",
        large.profile,
    )
