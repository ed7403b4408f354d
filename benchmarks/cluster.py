"""A Dask cluster on loopback against local threads, on the same two cores."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from benchmarks.figure import Figure, timed
from risk_pipeline.core.results import Result
from risk_pipeline.framework.cluster import cluster_mapper
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.windows import WeekOfWindows
from risk_pipeline.numerics.threads import map_on_threads
from risk_pipeline.operation_settings import ClusterSettings

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
START_SECONDS = 120
# A run works in steps of about 5 s. It connects for each, and threads wait at the end of each.
WEEKS_PER_STEP = 40


class LoopbackCluster:
    """A real scheduler and one-thread workers, each a process that nothing restarts."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.processes: list[subprocess.Popen[bytes]] = []
        self.address = ""

    def start_scheduler(self) -> None:
        card = self._folder / "scheduler.json"
        self._start("dask_scheduler", ["--port", "0", "--scheduler-file", str(card)], {})
        deadline = time.monotonic() + START_SECONDS
        while not (card.exists() and card.read_text().endswith("}")):
            if time.monotonic() > deadline:
                raise TimeoutError("the Dask scheduler did not start")
            time.sleep(0.05)
        self.address = json.loads(card.read_text())["address"]

    def add_workers(self, count: int, **environment: str) -> list[subprocess.Popen[bytes]]:
        from distributed import Client

        options = [self.address, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
        with Client(self.address, set_as_default=False) as client:
            wanted = len(client.nthreads()) + count
            workers = [self._start("dask_worker", options, environment) for _ in range(count)]
            client.wait_for_workers(wanted, timeout=START_SECONDS)
        return workers

    def _start(
        self, module: str, options: list[str], environment: dict[str, str]
    ) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *options]
        environment = {**os.environ, "DASK_LOGGING__DISTRIBUTED": "error", **environment}
        self.processes.append(subprocess.Popen(command, cwd=self._folder, env=environment))
        return self.processes[-1]


@contextmanager
def loopback_cluster() -> Iterator[LoopbackCluster]:
    with tempfile.TemporaryDirectory() as folder:
        cluster = LoopbackCluster(Path(folder))
        try:
            cluster.start_scheduler()
            yield cluster
        finally:
            for process in reversed(cluster.processes):
                process.kill()
                process.wait()


def measure() -> list[Figure]:
    work = "VAR windows on 2 Dask workers against 2 local threads"
    if not find_spec("distributed"):
        return [Figure(work, "skipped: the dask extra is absent")]
    from benchmarks.network import SETTINGS, paper_sized_weeks

    source, weeks = paper_sized_weeks()
    steps = [weeks[at : at + WEEKS_PER_STEP] for at in range(0, len(weeks), WEEKS_PER_STEP)]

    def backfill(fit: Callable[[list[WeekOfWindows]], Result]) -> tuple[float, pd.DataFrame]:
        fit(weeks[:4])  # Loads the compiled code on every worker.
        return timed(lambda: pd.concat([fit(step).rows for step in steps]))

    def remotely(step: list[WeekOfWindows]) -> Result:
        with cluster_mapper(ClusterSettings(scheduler=cluster.address)) as mapper:
            return var_models(step, SETTINGS, mapper)

    two_threads = partial(map_on_threads, threads=2)
    local, expected = backfill(partial(var_models, settings=SETTINGS, mapper=two_threads))
    with loopback_cluster() as cluster:
        cluster.add_workers(2)
        remote, rows = backfill(remotely)
    pd.testing.assert_frame_equal(rows, expected, check_exact=True)
    detail = f"{rows['date'].nunique()} windows ({source}) in {remote:.1f} s against {local:.1f} s"
    return [Figure(work, f"{remote / local:.2f}× as long", detail)]
