"""Computes a long range in chunks, so that a kill costs little and memory stays flat."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from risk_pipeline.core.results import Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.tables import Table
from risk_pipeline.warehouse.writes import Change

# A chunk closes once it has taken this long, or has no room for another step like the last.
CHUNK_SECONDS = 20.0
_CHUNK_BYTES = 24e6
# The seconds and bytes that one step should take. A cluster needs larger steps to stay busy.
_STEP = (5.0, _CHUNK_BYTES)
_MOST_STEP_BYTES = 256e6
_CLUSTER_STEP = (20.0, _MOST_STEP_BYTES)
_FASTEST_GROWTH = 4


@dataclass
class Chunk:
    """What one transaction writes."""

    changes: dict[date, Change] = field(default_factory=dict)
    results: list[Result] = field(default_factory=list)
    seconds: float = 0.0
    size_bytes: int = 0


def computed_chunks(
    context: RunContext,
    measure: Measure,
    table: Table,
    changes: Mapping[date, Change],
    on_step: Callable[[int], None],
) -> Iterator[Chunk]:
    """Compute `changes` chunk by chunk. A chunk's results are freed when the next is asked for."""
    context.keep_rows_used()
    chunk = Chunk({start: change for start, change in changes.items() if not change.cache_key})
    on_step(len(chunk.changes))
    size = table.first_step
    for stretch in measure.period.stretches(start for start in changes if changes[start].cache_key):
        while stretch:
            starts, stretch = stretch[:size], stretch[size:]
            began = time.monotonic()
            chunk.results.append(table.compute(measure.step(table, context, starts)))
            seconds, size_bytes = time.monotonic() - began, _size(chunk.results[-1])
            chunk.changes |= {start: changes[start] for start in starts}
            chunk.seconds += seconds
            chunk.size_bytes += size_bytes
            on_step(len(starts))
            # Empty periods take no time, and say nothing about how long full ones take.
            if size_bytes and stretch:
                size = _next_step(context, table, size, seconds, size_bytes)
            next_bytes = size_bytes * min(size, len(stretch)) / len(starts)
            if chunk.seconds >= CHUNK_SECONDS or chunk.size_bytes + next_bytes > _CHUNK_BYTES:
                yield chunk
                # The caller's loop still names the chunk, which would keep two in memory.
                chunk.results.clear()
                pa.default_memory_pool().release_unused()
                chunk = Chunk()
    if chunk.changes:
        yield chunk


def _next_step(
    context: RunContext, table: Table, periods: int, seconds: float, size_bytes: int
) -> int:
    """How many periods to compute next, given what the last step took."""
    on_cluster = table.periods_at_once and context.settings.cluster.scheduler
    seconds_allowed, bytes_allowed = _CLUSTER_STEP if on_cluster else _STEP
    room = min(seconds_allowed / max(seconds, 1e-3), bytes_allowed / size_bytes, _FASTEST_GROWTH)
    wanted = int(periods * room)
    if table.periods_at_once:
        # Give every thread the same number of periods, and at least one, so that none stands idle.
        at_once = table.periods_at_once(context)
        most = int(periods * _MOST_STEP_BYTES / size_bytes)
        wanted = min(max(wanted // at_once, 1) * at_once, most)
    return max(table.shortest_step, min(wanted, table.longest_step))


def _size(result: Result) -> int:
    return int(result.rows.memory_usage(deep=True).sum()) if len(result.rows) else 0
