"""What Dagster takes to record a partition, with and without the pooled event log."""

import time
from collections.abc import Iterator
from contextlib import nullcontext

import dagster as dg

from benchmarks.figure import Figure
from risk_pipeline.assets.event_log import pooled_event_log

_PARTITIONS = 200


def _milliseconds_each(*, pooled: bool) -> float:
    spent = []

    @dg.op
    def record(context: dg.OpExecutionContext) -> None:
        began = time.process_time()
        for number in range(_PARTITIONS):
            context.log_event(dg.AssetMaterialization("table", None, {"rows": 1}, str(number)))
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
    stock, pooled = _milliseconds_each(pooled=False), _milliseconds_each(pooled=True)
    yield Figure(
        "Recording a partition in Dagster, against its stock SQLite event log",
        f"{stock / pooled:.1f} times faster",
        detail=f"{pooled:.1f} against {stock:.1f} ms of CPU",
    )
