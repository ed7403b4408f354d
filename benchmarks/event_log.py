"""What Dagster takes to record a partition, with and without `assets/event_log.py`."""

import time
from collections.abc import Iterator
from contextlib import nullcontext

import dagster as dg

from benchmarks.figure import Figure
from risk_pipeline.assets.event_log import batched_events, pooled_event_log

_PARTITIONS = 200
_KEY = dg.AssetKey("table")


def _milliseconds_each(*, pooled: bool, batched: bool) -> float:
    spent = []

    @dg.op
    def record(context: dg.OpExecutionContext) -> None:
        began = time.process_time()
        with batched_events(context.instance, _KEY) if batched else nullcontext():
            for number in range(_PARTITIONS):
                context.log_event(dg.AssetMaterialization(_KEY, None, {"rows": 1}, str(number)))
        spent.append(time.process_time() - began)

    @dg.job
    def job() -> None:
        record()

    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with (
        dg.instance_for_test({"telemetry": {"enabled": False}}) as instance,
        pooled_event_log(instance) if pooled else nullcontext(),
    ):
        job.execute_in_process(quiet, instance)
    return 1000 * spent[0] / _PARTITIONS


def measure() -> Iterator[Figure]:
    stock = _milliseconds_each(pooled=False, batched=False)
    for how, batched in (("open connections", False), ("open connections and batches", True)):
        ours = _milliseconds_each(pooled=True, batched=batched)
        yield Figure(
            f"Recording a partition in Dagster with {how}, against its stock SQLite event log",
            f"{stock / ours:.1f} times faster",
            detail=f"{ours:.1f} against {stock:.1f} ms of CPU",
        )
