"""Fitting windows on a Dask cluster. Only this process writes anything."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from risk_pipeline.core.errors import ClusterError
from risk_pipeline.numerics.threads import Mapper, map_on_threads, usable_cores
from risk_pipeline.operation_settings import ClusterSettings

if TYPE_CHECKING:
    from distributed import Client, Future

PACKAGE = "risk-pipeline"
# A batch takes this share of a thread's part of the windows still unassigned. So batches start
# large, to cost the scheduler little, and end small, so that the threads finish together.
BATCH_SHARE = 0.5
# 21 windows of 76 assets, or 3 of 500: seconds of work, which is all that a dying worker wastes.
MAX_BATCH_BYTES = 2_000_000
# How often a wait for results stops to ask whether any worker is left.
POLL_SECONDS = 1.0
_OR_LOCALLY = "or remove cluster.scheduler from risk.toml to use local threads."

_BatchWork = Callable[[list[np.ndarray]], list[Any]]


@contextmanager
def cluster_mapper(settings: ClusterSettings) -> Iterator[Mapper | None]:
    """Yield a `map` that runs on the cluster, or None if no scheduler is set.

    It takes a pure function from a module's top level, or a `partial` of one, and arrays.
    """
    if settings.scheduler is None:
        yield None
        return
    with _client(settings) as client:
        yield lambda work, arrays: _in_batches(client, settings, partial(_each, work), arrays)


def fitting_threads(settings: ClusterSettings) -> int:
    """How many windows can be fitted at once, on the cluster or else here."""
    if settings.scheduler is None:
        return usable_cores()
    with _client(settings) as client:
        return _count_threads(client, settings)


@contextmanager
def _client(settings: ClusterSettings) -> Iterator["Client"]:
    client = _connect(settings)
    try:
        with _explained(settings):
            yield client
    finally:
        with suppress(TimeoutError):  # A silent scheduler does not answer the goodbye either.
            client.close(timeout=settings.timeout_seconds)


def _connect(settings: ClusterSettings) -> "Client":
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise ClusterError(
            "cluster.scheduler is set, but Dask is not installed. "
            f'Run pip install "{PACKAGE}[dask]", {_OR_LOCALLY}'
        ) from error
    try:
        return distributed.Client(
            settings.scheduler, timeout=settings.timeout_seconds, set_as_default=False
        )
    except (OSError, ValueError, TypeError) as error:  # The last is TLS without certificates.
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {settings.scheduler}: {error}. "
            f"Start it with `dask scheduler`, correct the address, {_OR_LOCALLY}"
        ) from error


@contextmanager
def _explained(settings: ClusterSettings) -> Iterator[None]:
    """Turn the ways in which a cluster fails into errors that say what to do."""
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker as error:
        raise ClusterError(
            f"Workers of {settings.scheduler} keep dying on one batch of windows. "
            f"See their logs: they may need more memory, or {PACKAGE} installed."
        ) from error
    except (OSError, CancelledError) as error:
        raise ClusterError(
            f"Lost the Dask scheduler at {settings.scheduler}. "
            f"Restart it and run again, {_OR_LOCALLY}"
        ) from error


def _count_threads(client: "Client", settings: ClusterSettings) -> int:
    """The workers' threads, after waiting for there to be any."""
    deadline = time.monotonic() + settings.timeout_seconds
    while True:
        if client.status != "running":
            raise ConnectionError(client.status)
        if threads := sum(client.nthreads(callback_timeout=settings.timeout_seconds).values()):
            return threads
        if time.monotonic() > deadline:
            raise ClusterError(
                f"The Dask scheduler at {settings.scheduler} has had no workers for "
                f"{settings.timeout_seconds:g} s. "
                f"Start some with `dask worker {settings.scheduler}`, {_OR_LOCALLY}"
            )
        time.sleep(0.1)


def _each(work: Callable[[np.ndarray], Any], arrays: list[np.ndarray]) -> list[Any]:
    return map_on_threads(work, arrays, threads=1)


def _in_batches(
    client: "Client", cluster: ClusterSettings, work: _BatchWork, windows: Sequence[np.ndarray]
) -> list[Any]:
    """The scheduler keeps each batch, so it can hand a dead worker's to another."""
    task = _worker_task(metadata.version(PACKAGE), pickle.dumps(work))
    batches = list(_batches(windows, _count_threads(client, cluster)))
    futures = [client.submit(task, batch, pure=False) for batch in batches]
    try:
        return [fit for future in futures for fit in _result(client, cluster, future)]
    finally:
        for future in futures:
            future.release()


def _batches(windows: Sequence[np.ndarray], threads: int) -> Iterator[list[np.ndarray]]:
    start = 0
    while start < len(windows):
        fair = int(BATCH_SHARE * (len(windows) - start) / threads)
        size = max(1, min(fair, MAX_BATCH_BYTES // max(windows[start].nbytes, 1)))
        yield list(windows[start : start + size])
        start += size


def _worker_task(version: str, pickled_work: bytes) -> Callable[[list[np.ndarray]], Any]:
    """A function that travels whole and names nothing of ours until it has checked the release.

    So a worker that lacks the package, or joins late with another release, can still say so.
    """

    def fit_windows(windows: list[np.ndarray]) -> Any:
        try:
            found = f"{PACKAGE} {metadata.version(PACKAGE)}"
        except metadata.PackageNotFoundError:
            found = f"no {PACKAGE}"
        if found != f"{PACKAGE} {version}":
            return f"A Dask worker has {found}, but this run has {version}."
        return pickle.loads(pickled_work)(windows)

    return fit_windows


def _result(client: "Client", cluster: ClusterSettings, future: "Future") -> list[Any]:
    while True:
        try:
            # The timeout covers the download too, which on a slow link outlasts a poll.
            fits = future.result(cluster.timeout_seconds if future.done() else POLL_SECONDS)
        except TimeoutError:
            _count_threads(client, cluster)
            continue
        if isinstance(fits, str):
            raise ClusterError(f"{fits} Install the same release on every worker and restart them.")
        return fits
