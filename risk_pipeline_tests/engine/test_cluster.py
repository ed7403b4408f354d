import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.cluster import loopback_cluster
from risk_pipeline.core.errors import ClusterError
from risk_pipeline.framework.cluster import (
    MAX_BATCH_BYTES,
    _batches,
    cluster_mapper,
    fitting_threads,
)
from risk_pipeline.measures.network.model.fitting import var_models
from risk_pipeline.measures.network.model.windows import daily_windows
from risk_pipeline.measures.network.settings import NetworkSettings
from risk_pipeline.operation_settings import ClusterSettings
from risk_pipeline_tests.measures.network.markets import simulated_panel, tidy, weeks_of

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

SETTINGS = NetworkSettings()


@pytest.fixture(scope="module")
def weeks():
    panel = simulated_panel(230, 26)
    return list(daily_windows(tidy(panel), None, weeks_of(panel), SETTINGS))


@pytest.fixture(scope="module")
def local_rows(weeks):
    return var_models(weeks, SETTINGS).rows


@pytest.fixture
def cluster():
    with loopback_cluster() as cluster:
        yield cluster


def rows_from(address, weeks, timeout_seconds=60):
    settings = ClusterSettings(scheduler=address, timeout_seconds=timeout_seconds)
    with cluster_mapper(settings) as mapper:
        return var_models(weeks, SETTINGS, mapper).rows


def kill_at_work(address, worker, victim, how=signal.SIGKILL):
    """Signal `victim` as soon as the process `worker` is in the middle of a batch."""

    def busy_process(dask_worker):
        import os

        return os.getpid() if dask_worker.state.executing_count else None

    deadline = time.monotonic() + 60
    with distributed.Client(address, set_as_default=False) as client:
        while worker.pid not in client.run(busy_process).values():
            assert time.monotonic() < deadline, "the worker never got a batch"
    victim.send_signal(how)


def test_a_killed_worker_loses_nothing_and_rows_equal_local_ones(cluster, weeks, local_rows):
    doomed, _ = cluster.add_workers(2)
    assert fitting_threads(ClusterSettings(scheduler=cluster.address)) == 2
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(rows_from, cluster.address, weeks)
        kill_at_work(cluster.address, doomed, doomed)
        assert not run.done()
        pd.testing.assert_frame_equal(run.result(), local_rows, check_exact=True)
    assert rows_from(cluster.address, weeks[:1]).empty


def test_any_pure_function_is_mapped_in_order(cluster):
    cluster.add_workers(1)
    arrays = [np.arange(size) for size in range(30)]
    with cluster_mapper(ClusterSettings(scheduler=cluster.address)) as mapped:
        sums = mapped(partial(np.sum, initial=5), arrays)
    assert sums == [5 + size * (size - 1) // 2 for size in range(30)]


def test_losing_the_last_worker_is_an_error_not_a_hang(cluster, weeks):
    (worker,) = cluster.add_workers(1)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(rows_from, cluster.address, weeks, timeout_seconds=2)
        kill_at_work(cluster.address, worker, worker)
        with pytest.raises(ClusterError, match="no workers for 2 s"):
            run.result()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "silent"])
def test_losing_the_scheduler_is_explained(cluster, weeks, how):
    (worker,) = cluster.add_workers(1)
    scheduler = cluster.processes[0]
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(rows_from, cluster.address, weeks, timeout_seconds=2)
        kill_at_work(cluster.address, worker, scheduler, how)
        try:
            with pytest.raises(ClusterError, match="Lost the Dask scheduler"):
                run.result(timeout=90)
        finally:
            scheduler.kill()  # A run that hangs must fail the test, not hang it too.


def test_no_worker_and_then_one_of_another_release_are_refused(cluster, weeks, tmp_path):
    with pytest.raises(ClusterError, match=f"dask worker {cluster.address}"):
        rows_from(cluster.address, weeks, timeout_seconds=2)
    record = tmp_path / "risk_pipeline-0.0.1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: risk-pipeline\nVersion: 0.0.1\n")
    cluster.add_workers(1, PYTHONPATH=str(tmp_path))
    with pytest.raises(ClusterError, match=r"worker has risk-pipeline 0\.0\.1, but this run has"):
        rows_from(cluster.address, weeks)


@pytest.mark.parametrize("scheme", ["tcp", "typo", "tls"])
def test_an_unreachable_scheduler_is_named(scheme):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"Cannot reach a Dask scheduler at {address}"):
            rows_from(address, [], timeout_seconds=0.3)


def test_without_dask_only_an_address_is_an_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with cluster_mapper(ClusterSettings()) as mapper:
        assert mapper is None
    with pytest.raises(ClusterError, match=r"risk-pipeline\[dask\]"):
        rows_from("never-contacted", [])


def test_batches_keep_the_order_and_shrink_to_single_windows():
    windows = [np.full((153, 76), number) for number in range(200)]
    batches = list(_batches(windows, threads=2))
    assert [window[0, 0] for batch in batches for window in batch] == list(range(200))
    assert MAX_BATCH_BYTES / 2 < sum(window.nbytes for window in batches[0]) <= MAX_BATCH_BYTES
    assert len(batches[-1]) == 1
