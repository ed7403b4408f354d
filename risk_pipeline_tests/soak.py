"""`python -m risk_pipeline_tests.soak [KILLS] [SEED]`: kill runs, then compare with a rebuild.

A tiny simulated market arrives through SQL sources. Each round starts from a warehouse that the
first release wrote, and kills its migration, then pulls, runs on new weeks and runs on corrections.
Every action is a fork of this process, which has done the imports, and gets SIGKILL after a random
amount of CPU time. It needs POSIX and the git history.
"""

import json
import os
import random
import shutil
import signal
import sqlite3
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from datetime import date, timedelta
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import pandas as pd
import psutil

import risk_pipeline
from risk_pipeline.commands.run import run
from risk_pipeline.commands.sources import pull
from risk_pipeline.engine.planner import Scope
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse import reading
from risk_pipeline.warehouse.catalog import catalog
from risk_pipeline_tests import upgrades
from risk_pipeline_tests.running import query, update
from testbed.releases import RELEASES, run_python

_KILLS_A_ROUND = 100
# Each pulled part's column of values.
_VALUES = {"cds": "spread_bp", "equities": "price"}
_SOURCE = """
[[sources]]
file = "{0}/pulled.csv"
query = "SELECT * FROM {0}"
url_env = "SOAK_URL"
"""
# Each revision must lead to the next, and the last to the stored figure: none lost, none doubled.
_BROKEN_REVISIONS = """
    FROM (SELECT *, lead(old_value, 1, value) OVER (
                        PARTITION BY figure, item, date ORDER BY revised_at) AS next_value
          FROM (SELECT r.*, f.value FROM revisions AS r LEFT JOIN headline_figures AS f
                  ON (f.figure, f.date) = (r.figure, r.date)
                 AND f.item IS NOT DISTINCT FROM r.item))
    WHERE abs(new_value - next_value) > 1e-9 * greatest(1, abs(new_value)) LIMIT 5
"""
_FIRST_DAY, _LAST_DAY = date(2023, 8, 27), date(2023, 12, 31)
# Most kills are timed from a run's first table, or they would fall before anything is written. A
# run resumes from the last, so they move through its tables. The others are drawn over its start,
# or over a whole run, to reach the report and the closing of Dagster's record.
_MEAN_CPU_SECONDS, _EARLY_SHARE, _LATE_SHARE = 0.4, 0.15, 0.08
_SLOW_LIBRARIES = ("scipy.stats", "scipy.optimize", "statsmodels.api", "plotly.graph_objects")
_KILLED_IN: Counter[str] = Counter()


class Vendor:
    """A SQLite database that gains weeks and corrects history."""

    def __init__(self, folder: Path, database: Path, draw: random.Random) -> None:
        self._database, self._draw, self._day = database, draw, _FIRST_DAY
        self._rows = {
            part: pd.concat(map(pd.read_csv, sorted((folder / part).iterdir())), ignore_index=True)
            for part in _VALUES
        }
        os.environ["SOAK_URL"] = f"sqlite:///{database}"

    def start(self, folder: Path) -> None:
        self._day = _FIRST_DAY
        for part in _VALUES:
            shutil.rmtree(folder / part)
            (folder / part).mkdir()
            self._so_far(part).to_csv(folder / part / "pulled.csv", index=False)

    def add_a_week(self) -> None:
        self._day = min(self._day + timedelta(weeks=1), _LAST_DAY)
        self._publish()

    def correct(self) -> None:
        part = self._draw.choice(list(_VALUES))
        row = self._draw.choice(self._so_far(part).index)
        self._rows[part].loc[row, _VALUES[part]] *= 1.03
        self._publish()

    def published(self) -> list[str]:
        return [self._so_far(part).to_csv(index=False) for part in _VALUES]

    def files(self, folder: Path) -> list[str]:
        return [(folder / part / "pulled.csv").read_text() for part in _VALUES]

    def _so_far(self, part: str) -> pd.DataFrame:
        return self._rows[part][self._rows[part]["date"] <= str(self._day)]

    def _publish(self) -> None:
        with closing(sqlite3.connect(self._database)) as database:
            for part in _VALUES:
                self._so_far(part).to_sql(part, database, if_exists="replace", index=False)


def forked(
    action: Callable[[], object],
    cpu_seconds: float = float("inf"),
    clock_starts: Callable[[], object] | None = None,
) -> float | None:
    """The CPU time that it took, or None if it was killed first. Any failure ends the soak."""
    sys.stdout.flush()
    with tempfile.TemporaryFile("w+") as log:
        if not (pid := os.fork()):
            sys.stdout = sys.stderr = log
            try:
                failed = bool(action())
            except BaseException:
                traceback.print_exc()
                failed = True
            log.flush()
            os._exit(failed)
        child = psutil.Process(pid)
        while not (ended := os.wait4(pid, os.WNOHANG))[0]:
            used = sum(child.cpu_times()[:2])
            if clock_starts and clock_starts():
                clock_starts, cpu_seconds = None, cpu_seconds + used
            if not clock_starts and used >= cpu_seconds:
                child.kill()
            time.sleep(0.005)
        status = os.waitstatus_to_exitcode(ended[1])
        if status not in (0, -signal.SIGKILL):
            log.seek(0)
            sys.exit(f"FAILED with status {status}:\n{log.read()}")
    return None if status else ended[2].ru_utime + ended[2].ru_stime


def _under_way(folder: Path) -> dict[str, object]:
    try:
        return dict(json.loads((folder / "output/.in_progress.json").read_text()))
    except (OSError, ValueError):
        return {}


def _rows_match_the_log(warehouse: Path) -> None:
    with reading(warehouse) as connection:
        for table, measure in MEASURE_OF.items():
            strays = connection.execute(
                f"""FROM (SELECT {measure.period} AS day, count(*) AS n FROM {table} GROUP BY ALL)
                    FULL JOIN (SELECT "partition" AS day, row_count FROM partition_log
                               WHERE asset = '{table}') USING (day)
                    WHERE coalesce(n, 0) IS DISTINCT FROM row_count"""
            ).fetchall()
            assert not strays, f"{table} differs from its log: {strays}"


def _migrate(warehouse: Path) -> None:
    with reading(warehouse):
        pass


def _is_whole(warehouse: Path, original: Path) -> None:
    _migrate(warehouse)
    columns, stored = upgrades.contents(original)
    assert upgrades.contents(warehouse, columns)[1] == stored, "the migration lost rows"


def _equals_a_rebuild(folder: Path, vendor: Vendor) -> None:
    # A run goes on after a failed pull, so it could equal a rebuild of files that never changed.
    assert vendor.files(folder) == vendor.published(), "the files lag behind the database"
    assert query(folder / "output", "FROM revisions LIMIT 1"), "nothing was revised"
    assert not (broken := query(folder / "output", _BROKEN_REVISIONS)), broken
    with tempfile.TemporaryDirectory() as rebuilt:
        update(folder, Path(rebuilt))
        upgrades.assert_level(folder / "output", Path(rebuilt))
    assert not list(folder.rglob("*.partial*")), "a killed action's scratch file is left"


def _round(
    folder: Path, old: Path, vendor: Vendor, draw: random.Random, kills: int
) -> Counter[str]:
    done: Counter[str] = Counter()
    warehouse = folder / "output/risk.duckdb"
    migrate, a_pull = partial(_migrate, warehouse), partial(pull, folder, None)
    a_run = partial(run, folder, None, Scope())

    def restore() -> None:
        shutil.rmtree(folder / "output")
        shutil.copytree(old, folder / "output")

    vendor.start(folder)
    restore()
    longest = forked(migrate) or 0
    while done["migration"] < 0.15 * kills:
        restore()
        done["migration"] += forked(migrate, draw.uniform(0, longest)) is None
        forked(partial(_is_whole, warehouse, old / warehouse.name))
    vendor.add_a_week()
    longest, a_whole_run = forked(a_pull) or 0, 0.0

    def kill_a_run(kind: str) -> bool:
        of_the_last_run, share = _under_way(folder), draw.random()

        def has_begun() -> bool:
            return _under_way(folder) not in ({}, of_the_last_run)

        if share < _EARLY_SHARE:
            killed = forked(a_run, draw.random()) is None
        elif share < _EARLY_SHARE + _LATE_SHARE and a_whole_run:
            killed = forked(a_run, draw.uniform(0, a_whole_run)) is None
        else:
            killed = forked(a_run, draw.expovariate(1 / _MEAN_CPU_SECONDS), has_begun) is None
        if killed:
            done[kind] += 1
            _KILLED_IN[next(iter(_under_way(folder))) if has_begun() else "no table"] += 1
            forked(partial(_rows_match_the_log, warehouse))
        return killed

    while done.total() < 0.3 * kills and kill_a_run("run after the upgrade"):
        pass
    a_whole_run = forked(a_run) or 0
    while done.total() < kills:
        kind, change = draw.choice(
            [("a new week", vendor.add_a_week), ("a correction", vendor.correct)]
        )
        change()
        before = vendor.files(folder)
        done["pull"] += forked(a_pull, draw.uniform(0, longest)) is None
        for file, *whole in zip(vendor.files(folder), before, vendor.published(), strict=True):
            assert file in whole, "a killed pull left a file that is neither old nor new"
        while done.total() < kills and kill_a_run(f"run on {kind}"):
            if draw.random() < 0.25:
                break  # The next change meets unfinished work.
    vendor.correct()  # So that even a short round has something to revise.
    forked(a_run)
    forked(partial(_equals_a_rebuild, folder, vendor))
    return done


def soak(kills: int = 300, seed: int = 0) -> None:
    for module in walk_packages(risk_pipeline.__path__, "risk_pipeline."):
        if module.name != "risk_pipeline.__main__":
            import_module(module.name)
    for library in _SLOW_LIBRARIES:
        import_module(library)
    catalog()
    draw, done = random.Random(seed), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        base = Path(scratch)
        folder = base / "market"
        if not RELEASES[0].check_out(base / "code"):
            sys.exit(f"The git history has no commit {RELEASES[0].commit}.")
        arguments = (folder, _LAST_DAY + timedelta(1))
        run_python(base / "code", "-c", upgrades.WRITE_MARKET, *arguments)
        vendor = Vendor(folder, base / "vendor.db", draw)
        vendor.start(folder)
        run_python(base / "code", "-c", upgrades.RUN, folder)
        with (folder / "risk.toml").open("a") as settings:
            settings.writelines(_SOURCE.format(part) for part in _VALUES)
        old = shutil.copytree(folder / "output", base / "old")
        while done.total() < kills:
            done += _round(folder, old, vendor, draw, min(kills - done.total(), _KILLS_A_ROUND))
            print(f"{done.total()} kills, and equal to a rebuild: {dict(done)}", flush=True)
    print(f"Runs were killed in: {dict(_KILLED_IN.most_common())}")
    print(f"{sum(os.times()[:4]):.0f} s of CPU")


if __name__ == "__main__":
    soak(*map(int, sys.argv[1:]))
