"""Today's code against the first release, taken from git history. The sides run in turn."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure, timed
from risk_pipeline.simulation import PAPERS, PAPERS_TODAY, write_demo
from risk_pipeline_tests.shared_data import SHARED

COMMIT = "1ae8c21"
TODAY = Path(__file__).parents[1]
REPEATS_BY_SIZE = {76: 5, 300: 1, 500: 1}

# Uses only what both releases have. It prints the least CPU time, and the answers.
ONE_WINDOW = """
import json, sys, time
import numpy as np, pandas as pd
from risk_pipeline.models.network import tables
from risk_pipeline.models.network.fitting import var_models
from risk_pipeline.models.network.parameters import NetworkSettings
from risk_pipeline.models.network.windows import daily_windows

def window(n_assets):
    random = np.random.default_rng(n_assets)
    market, late = random.standard_t(4, (154, 1)), random.uniform(0, 0.3, n_assets)
    returns = 0.01 * (market[1:] + late * market[:-1] + random.standard_t(4, (153, n_assets)))
    panel = pd.DataFrame(returns, pd.bdate_range(end="2010-05-28", periods=153, name="date"))
    rows = panel.melt(var_name="ticker", value_name="simple_return", ignore_index=False)
    settings, week = NetworkSettings(), pd.DatetimeIndex(["2010-05-24"])
    weeks = list(daily_windows(rows.reset_index(), None, week, settings))
    began = time.process_time()
    models = var_models(weeks, settings).rows
    tables.var_covariance_arrays(models, week, settings)
    tables.connectedness(models, week, settings)
    tables.risk_contributions(models, None, week, settings)
    risk = tables.portfolio_risk(models, None, week, settings).rows
    answers = [*models["penalty"], *risk["total"], *risk["connectedness"]]
    return time.process_time() - began, answers

window(10), window(60)  # Compiles.
print(json.dumps(min(window(int(sys.argv[1])) for _ in range(int(sys.argv[2])))))
"""


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        sides = {"first": _checked_out(Path(scratch)), "today": TODAY}
        for n_assets, repeats in REPEATS_BY_SIZE.items():
            yield _window(sides, n_assets, repeats)
        for name in ("us_crisis", "us_financials"):
            if (folder := SHARED / "real" / name).exists():
                yield _compared(f"A default run on {name}", _runs(sides, folder, Path(scratch)))
        yield from _papers(sides, Path(scratch))


def _checked_out(scratch: Path) -> Path:
    archive = scratch / "first.tar"
    subprocess.run(["git", "archive", "--output", archive, COMMIT], cwd=TODAY, check=True)
    with tarfile.open(archive) as files:
        files.extractall(scratch / "first", filter="data")
    return scratch / "first"


def _python(code: Path, *arguments: object) -> str:
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=code,
        env=os.environ | {"PYTHONPATH": str(code)},
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def _window(sides: dict[str, Path], n_assets: int, repeats: int) -> Figure:
    (then, theirs), (now, ours) = (
        json.loads(_python(code, "-c", ONE_WINDOW, n_assets, repeats)) for code in sides.values()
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
        return _python(sides[side], "-m", "risk_pipeline", "run", folder, "--output", output)

    return [timed(lambda side=side: run(side))[0] for side in sides]


def _compared(work: str, seconds: list[float]) -> Figure:
    then, now = seconds
    return Figure(
        work, f"{now / then:.2f} times as long", detail=f"{now:.1f} s against {then:.1f} s"
    )


def _papers(sides: dict[str, Path], scratch: Path) -> Iterator[Figure]:
    folder = scratch / "papers"
    write_demo(folder, PAPERS_TODAY, PAPERS)
    # The first release knows neither the later settings nor the later figures of limits.
    (folder / "risk.toml").write_text("")
    yield _compared("A backfill at the papers' size", _runs(sides, folder, scratch))
    for name in ("risk.duckdb", "report.html"):
        size = (scratch / "papers_today" / name).stat().st_size
        yield Figure(f"Its {name}", f"{size / 1e6:.1f} MB")
    weeks = []
    for added in range(1, 4):
        write_demo(folder, PAPERS_TODAY + timedelta(weeks=added), PAPERS)
        weeks.append(_runs(sides, folder, scratch))
    yield _compared("Adding a week to it (medians of 3)", list(np.median(weeks, axis=0)))
