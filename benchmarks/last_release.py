"""This checkout against the last release, taken from git history."""

import compileall
import json
import pickle
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from testbed import ROOT, SHARED
from testbed.releases import RELEASES, run_python

REPEATS_BY_SIZE = {76: 5, 300: 1, 500: 1}

# It calls only the public API, which both sides have. It prints the least CPU time and the answers.
ONE_WINDOW = """
import json, sys, time
import numpy as np, pandas as pd
import risk_pipeline

def window(n_assets):
    random = np.random.default_rng(n_assets)
    market, late = random.standard_t(4, (154, 1)), random.uniform(0, 0.3, n_assets)
    returns = 0.01 * (market[1:] + late * market[:-1] + random.standard_t(4, (153, n_assets)))
    days = pd.bdate_range(end="2010-05-28", periods=153, name="date")
    panel = pd.DataFrame(returns, days, [f"S{number:03}" for number in range(n_assets)])
    rows = panel.melt(var_name="ticker", value_name="simple_return", ignore_index=False)
    began = time.process_time()
    risk = risk_pipeline.network_risk(rows.reset_index(), screen=False).portfolio_risk
    return time.process_time() - began, [*risk["total"], *risk["connectedness"]]

window(10), window(60)  # Compiles.
print(json.dumps(min(window(int(sys.argv[1])) for _ in range(int(sys.argv[2])))))
"""


TIMED_COMMAND = """
import atexit, time
atexit.register(lambda: print(time.process_time()))
from risk_pipeline.cli import main
main()
"""


def checked_out(scratch: Path) -> dict[str, Path] | None:
    """Both sides' code, with bytecode as an installation has it."""
    sides = {"release": scratch / "release", "checkout": ROOT}
    if not RELEASES[-1].check_out(sides["release"]):
        return None
    for code in sides.values():
        compileall.compile_dir(code / "risk_pipeline", quiet=1)
    return sides


def cpu_seconds(code: Path, *arguments: object) -> float:
    """Of the command `risk-pipeline` with those arguments."""
    return float(run_python(code, "-c", TIMED_COMMAND, *arguments).split()[-1])


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        if not (sides := checked_out(Path(scratch))):
            yield Figure("Against the last release", "skipped: the git history lacks it")
            return
        for n_assets, repeats in REPEATS_BY_SIZE.items():
            yield _window(sides, n_assets, repeats)
        for kind in ("whole", "ragged"):
            yield forecasts(sides, kind, Path(scratch))
        if (folder := SHARED / "real/us_crisis").exists():
            yield backfill(sides, folder, Path(scratch))


def forecasts(sides: dict[str, Path], kind: str, scratch: Path) -> Figure:
    """The last year of 24. From the fifth on, every year is the same work."""
    results = []
    for code in sides.values():
        run_python(code, "-P", ROOT / "benchmarks/forecast_probe.py", 24, 52, kind, scratch / kind)
        results.append(pickle.loads((scratch / kind).read_bytes()))
    (then, theirs), (now, ours) = results
    for old, new in zip(theirs, ours, strict=True):
        # The method of these two was corrected after that release.
        same = old.select_dtypes("number").columns.drop(
            ["weight_covered", "shortfall_p"], errors="ignore"
        )
        np.testing.assert_allclose(new[same].astype(float), old[same].astype(float), 1e-10, 1e-12)
    return Figure(
        f"Forecasts for 500 simulated stocks, {kind} histories",
        f"{then / now:.2f} times as fast",
        f"{1000 * now / 260:.1f} against {1000 * then / 260:.1f} ms of CPU a day; same answers",
    )


def backfill(sides: dict[str, Path], folder: Path, scratch: Path) -> Figure:
    """The sides run at the same time, so that a machine's changing load falls on both."""

    def run(side: str) -> float:
        run_python(sides[side], "-c", ONE_WINDOW, 10, 1)  # Compiles the lasso.
        return cpu_seconds(sides[side], "run", folder, "--output", scratch / f"{side}_output")

    with ThreadPoolExecutor(len(sides)) as pool:
        then, now = pool.map(run, sides)
    return Figure(
        f"A backfill of {folder.name}",
        f"{now / then:.2f} times as long",
        f"{now:.0f} against {then:.0f} CPU-seconds",
    )


def _window(sides: dict[str, Path], n_assets: int, repeats: int) -> Figure:
    (then, theirs), (now, ours) = (
        json.loads(run_python(code, "-c", ONE_WINDOW, n_assets, repeats)) for code in sides.values()
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    return Figure(
        f"One window of {n_assets} simulated assets, fit and tables, CPU time",
        f"{then / now:.2f} times faster",
        detail=f"{now:.2f} s against {then:.2f} s; same answers",
    )
