"""Whole commands on a simulated market of the papers' size, and of ten times that."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from benchmarks.figure import Figure, timed
from risk_pipeline.simulation import PAPERS, PAPERS_TODAY, SMALL, write_demo

YEARS = (2, 4, 8, 16)


@dataclass(frozen=True)
class Run:
    seconds: float
    parts: dict[str, float]
    peak_gb: float

    @property
    def profile(self) -> str:
        largest_first = sorted(self.parts.items(), key=lambda part: -part[1])
        return ", ".join(f"{name} {seconds:.1f} s" for name, seconds in largest_first)


def run(folder: Path, *arguments: str, one_core: bool = False) -> Run:
    command = [sys.executable, "-m", "benchmarks.instrumented", "run", str(folder), *arguments]
    if one_core:
        command = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *command]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True))
    if done.returncode or "Updated" not in done.stdout:
        raise RuntimeError(done.stdout + done.stderr)
    report = json.loads(done.stdout.splitlines()[-1])
    return Run(seconds, report["seconds"], report["peak_bytes"] / 1e9)


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        small, papers, serial, long, tenfold = (
            Path(scratch, name) for name in ("small", "papers", "serial", "long", "tenfold")
        )
        write_demo(small, PAPERS_TODAY.replace(year=2024), SMALL)
        run(small)  # Compiles the solvers.
        write_demo(papers, PAPERS_TODAY, PAPERS)
        backfill = run(papers)
        size_mb = (papers / "output/risk.duckdb").stat().st_size / 1e6
        report_mb = (papers / "output/report.html").stat().st_size / 1e6
        write_demo(serial, PAPERS_TODAY, PAPERS)
        return [
            Figure(
                "Full backfill at the papers' size",
                f"{backfill.seconds:.0f} s, {backfill.peak_gb:.2f} GB",
                detail=backfill.profile,
            ),
            Figure("Its warehouse", f"{size_mb:.0f} MB"),
            Figure("Its report", f"{report_mb:.1f} MB", "under 15 MB", report_mb < 15),
            *_weekly(papers, backfill, one_core=False),
            *_weekly(serial, run(serial, one_core=True), one_core=True),
            _memory_by_length(long),
            _tenfold(tenfold, backfill),
        ]


def _memory_by_length(folder: Path) -> Figure:
    """The network branch writes by far the most. Its inputs are the same at every length."""
    start = PAPERS_TODAY - timedelta(days=365 * max(YEARS))
    write_demo(folder, PAPERS_TODAY, replace(PAPERS, equities_start=start))
    peaks = [
        run(
            folder,
            *("--only", "network", "--output", str(folder.with_name(f"network_{years}"))),
            *("--end", str(start + timedelta(days=365 * years))),
        ).peak_gb
        for years in YEARS
    ]
    return Figure(
        f"Peak memory of a network backfill of {', '.join(map(str, YEARS))} years",
        ", ".join(f"{peak:.2f}" for peak in peaks) + " GB",
        "no growth (within a tenth)",
        max(peaks) < 1.1 * peaks[0],
    )


def _weekly(folder: Path, backfill: Run, *, one_core: bool) -> list[Figure]:
    runs = []
    for weeks in range(1, 5):
        write_demo(folder, PAPERS_TODAY + timedelta(weeks=weeks), PAPERS)
        runs.append(run(folder, one_core=one_core))
    # The fourth week ends January, so it also adds a month and redoes the tail studies.
    ordinary = statistics.median_low(week.seconds for week in runs[:3])
    chosen = {
        "Adding one week (median of 3)": next(week for week in runs if week.seconds == ordinary),
        "Adding a week that ends a month": runs[3],
    }
    return [
        Figure(
            f"{work}, {'one core' if one_core else 'all cores'} a side",
            f"{week.seconds / backfill.seconds:.3f} of the backfill "
            f"({week.seconds:.1f} s of {backfill.seconds:.0f})",
            "under 0.1",
            week.seconds < backfill.seconds / 10,
            week.profile,
        )
        for work, week in chosen.items()
    ]


def _tenfold(folder: Path, backfill: Run) -> Figure:
    size = replace(PAPERS, cds_firms=10 * PAPERS.cds_firms, stocks=10 * PAPERS.stocks)
    write_demo(folder, PAPERS_TODAY, size)
    large = run(folder)
    ratio = large.seconds / backfill.seconds
    return Figure(
        "Ten times the CDS firms and monthly stocks",
        f"{ratio:.1f} times the time, {large.peak_gb:.2f} GB",
        "at most 12 times, under 4 GB",
        ratio <= 12 and large.peak_gb < 4,
        large.profile,
    )
