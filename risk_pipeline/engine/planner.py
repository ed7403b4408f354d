"""Compares the partition log with the inputs, and says what is missing or out of date.

A partition's cache key is a function of the inputs and settings alone, so the whole plan is known
before anything is computed.
"""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from risk_pipeline.core.periods import Period
from risk_pipeline.engine.input_digests import input_digests
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import settings_read
from risk_pipeline.framework.measure import Measure
from risk_pipeline.warehouse.log import CacheKey, Entry, Log, checksum
from risk_pipeline.warehouse.writes import Change

MISSING = "not computed yet"
REMOVED = "no longer in the inputs"
FORCED = "asked to recompute"
NEW_METHOD = "the method changed in this release"

CacheKeys = dict[str, dict[date, CacheKey]]
# By table, upstream first, then by period, in order.
Plan = dict[str, dict[date, Change]]


@dataclass(frozen=True)
class Scope:
    """What a run is asked for."""

    only: str | None = None
    start: date = date.min
    end: date = date.max
    force: bool = False
    allow_removal: tuple[str, ...] = ()  # the parts of the data folder whose losses are meant


def cache_keys(context: RunContext, measure: Measure) -> CacheKeys:
    """What each partition of the measure should have been computed from."""
    return context.once(("cache keys", measure.name), lambda: _cache_keys(context, measure))


def plan_scope(context: RunContext, measure: Measure, log: Log, scope: Scope) -> Plan:
    wanted = {
        name: [
            start
            for start in {*expected, *log.get(name, ())}
            if start and start <= scope.end and measure.period.last_day(start) >= scope.start
        ]
        for name, expected in cache_keys(context, measure).items()
    }
    return plan(context, measure, log, wanted, force=scope.force)


def plan(
    context: RunContext,
    measure: Measure,
    log: Log,
    wanted: Mapping[str, Collection[date]],
    *,
    force: bool,
) -> Plan:
    """The wanted partitions that need work, and those that their windows read."""
    expected = _with_followed(context, measure.lineage())
    needed = {name: set(wanted.get(name, ())) for name in expected}
    changes: Plan = {}
    for table in reversed([each for owner in measure.lineage() for each in owner.tables]):
        name = table.name
        changes[name] = {}
        forced = set(wanted.get(name, ()) if force else ())
        for start in sorted(needed[name]):
            cache_key = expected[name].get(start)
            reason = why_out_of_date(log.get(name, {}).get(start), cache_key)
            reason = reason or (FORCED if cache_key and start in forced else None)
            if reason:
                changes[name][start] = Change(measure.period.last_day(start), cache_key, reason)
        computed = [start for start, change in changes[name].items() if change.cache_key]
        for upstream, back in table.looks_back(context.settings).items():
            for stretch in measure.period.stretches(computed):
                first = measure.period.shifted(stretch[0], -back)
                needed[upstream].update(measure.period.span(first, stretch[-1]))
    return {name: changes[name] for name in expected if changes[name]}


def why_out_of_date(stored: Entry | None, cache_key: CacheKey | None) -> str | None:
    if stored is None or cache_key is None:
        return MISSING if cache_key else REMOVED if stored else None
    old = stored.cache_key
    if old == cache_key:
        return None
    if old.method_version != cache_key.method_version:
        return NEW_METHOD
    if old.settings != cache_key.settings:
        before, after = json.loads(old.settings), json.loads(cache_key.settings)
        changed = sorted(key for key in before | after if before.get(key) != after.get(key))
        return f"a setting changed ({', '.join(changed)})"
    if old.input_digest != cache_key.input_digest:
        return "its inputs changed"
    return "a partition that it reads changed"


def describe_changes(period: Period, changes: Mapping[date, Change]) -> list[str]:
    """One phrase for each reason, with the periods that it applies to."""
    by_reason: dict[str, list[date]] = {}
    for start, change in changes.items():
        by_reason.setdefault(change.reason, []).append(start)
    return [f"{describe_span(period, starts)}: {reason}" for reason, starts in by_reason.items()]


def describe_span(period: Period, starts: Sequence[date]) -> str:
    count = f"{len(starts)} {period}{'s' if len(starts) > 1 else ''}"
    return f"{starts[0]} to {period.last_day(starts[-1])} ({count})"


def _with_followed(context: RunContext, measures: Iterable[Measure]) -> CacheKeys:
    return {
        name: each for measure in measures for name, each in cache_keys(context, measure).items()
    }


def _cache_keys(context: RunContext, measure: Measure) -> CacheKeys:
    periods = measure.periods(context)
    found = _with_followed(context, measure.lineage()[:-1])
    for table in measure.tables:
        if not periods or not table.applies(context):
            found[table.name] = {}
            continue
        settings = settings_read(context.settings, measure.name, table.settings)
        inputs = input_digests(context, measure, table, periods)
        upstream = [
            ([found[name][day].fingerprint if day in found[name] else "" for day in periods], back)
            for name, back in table.looks_back(context.settings).items()
            if table.digests_upstream
        ]
        found[table.name] = {
            start: CacheKey(
                table.method_version,
                settings,
                inputs.get(start, ""),
                checksum(*("".join(marks[max(at - back, 0) : at + 1]) for marks, back in upstream)),
            )
            for at, start in enumerate(periods)
        }
    return {table.name: found[table.name] for table in measure.tables}
