"""This checkout against the last release, taken from git history. The sides run in turn."""

import json
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure, timed
from risk_pipeline.simulation import write_demo
from testbed import ROOT, SHARED
from testbed.releases import RELEASES, run_python
from testbed.sizes import PAPERS, PAPERS_TODAY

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


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        sides = {"release": Path(scratch, "release"), "checkout": ROOT}
        if not RELEASES[-1].check_out(sides["release"]):
            yield Figure("Against the last release", "skipped: the git history lacks it")
            return
        for n_assets, repeats in REPEATS_BY_SIZE.items():
            yield _window(sides, n_assets, repeats)
        for name in ("us_crisis", "us_financials"):
            if (folder := SHARED / "real" / name).exists():
                yield _compared(f"A default run on {name}", _runs(sides, folder, Path(scratch)))
        yield from _papers(sides, Path(scratch))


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


def _runs(sides: dict[str, Path], folder: Path, scratch: Path) -> list[float]:
    def run(side: str) -> str:
        output = scratch / f"{folder.name}_{side}"
        return run_python(sides[side], "-m", "risk_pipeline", "run", folder, "--output", output)

    return [timed(lambda side=side: run(side))[0] for side in sides]


def _compared(work: str, seconds: list[float]) -> Figure:
    then, now = seconds
    return Figure(
        work, f"{now / then:.2f} times as long", detail=f"{now:.1f} s against {then:.1f} s"
    )


def _papers(sides: dict[str, Path], scratch: Path) -> Iterator[Figure]:
    folder = scratch / "papers"
    write_demo(folder, PAPERS_TODAY, PAPERS)
    # The demo's settings may name something that the release lacks.
    (folder / "risk.toml").write_text("")
    yield _compared("A backfill at the papers' size", _runs(sides, folder, scratch))
    for name in ("risk.duckdb", "report.html"):
        size = (scratch / "papers_checkout" / name).stat().st_size
        yield Figure(f"Its {name}", f"{size / 1e6:.1f} MB")
    weeks = []
    for added in range(1, 4):
        write_demo(folder, PAPERS_TODAY + timedelta(weeks=added), PAPERS)
        weeks.append(_runs(sides, folder, scratch))
    yield _compared("Adding a week to it (medians of 3)", list(np.median(weeks, axis=0)))
