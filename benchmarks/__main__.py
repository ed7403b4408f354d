"""`python -m benchmarks [NAME ...]`: measure, and print a Markdown table."""

import platform
import sys
from importlib import import_module

import psutil

NAMES = (
    "network",
    "machine_code",
    "portfolio",
    "forecasts",
    "books",
    "credit",
    "tail",
    "systemic",
    "spillovers",
    "reading",
    "cluster",
    "event_log",
    "whole_runs",
    "growth",
    "last_release",
    "weekly_runs",
    "large_universe",
    "coverage",
    "credit_coverage",
    "credit_books",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"No benchmark {unknown.pop()!r}. There are: {', '.join(NAMES)}.")
    memory = psutil.virtual_memory().total / 2**30
    print(f"{psutil.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")
    print("| work | measured | detail |\n|---|---|---|")
    for name in names or NAMES:
        for figure in import_module(f"benchmarks.{name}").measure():
            print(f"| {figure.work} | {figure.measured} | {figure.detail} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
