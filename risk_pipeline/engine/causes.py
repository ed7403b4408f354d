"""Names the file, values or setting behind a recomputation, for the table `revisions`.

The planner compares checksums, so it knows only that something changed. What changed is in
`input_changes` and in each run's settings.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache
from itertools import product

from risk_pipeline.engine.planner import FORCED, MISSING, NEW_METHOD, REMOVED
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import settings_json
from risk_pipeline.framework.measure import Measure
from risk_pipeline.framework.tables import Table
from risk_pipeline.record.wording import InputChange, input_changes, setting_changes
from risk_pipeline.warehouse.writes import Change

_MOST_NAMED = 2
# A month's value is dated by its first day, and a week's return starts in the week before.
_LEAD = timedelta(days=35)
_UNKNOWN = "its inputs are read differently, though no file or setting changed"


def with_causes(
    context: RunContext,
    measure: Measure,
    table: Table,
    changes: Mapping[date, Change],
    parts: Collection[str],
    new_methods: Collection[str],
) -> dict[date, Change]:
    """`parts` are those that the table reads, and `new_methods` the tables whose method changed."""
    with context.reading() as connection:
        logged = connection.execute(
            """SELECT "partition", computed_at, run_id, parts FROM partition_log
               WHERE asset = ? ORDER BY computed_at""",
            [table.name],
        ).fetchall()
        settings_of = dict(connection.execute("SELECT run_id, settings FROM runs").fetchall())
        recorded = input_changes(connection, logged[0][1])
    _, last_written, last_run, _ = logged[-1]
    read = {*parts, *(part for *_, earlier in logged for part in earlier)}
    own = [each for each in recorded if each.part in read]
    upstream = _upstream(context, measure, table)
    methods = [f"{NEW_METHOD} for {name}" for name in sorted(upstream & set(new_methods))]
    declared = {"inputs.*", *measure.declared_settings(table, context.settings)}

    @cache
    def settings_since(run_id: str) -> list[str]:
        changed = setting_changes(settings_of.get(run_id, "{}"), settings_json(context.settings))
        return [
            f"a setting changed ({text})"
            for key, text in changed.items()
            if declared & {key, f"{key.partition('.')[0]}.*"}
        ]

    began = {day: days[0] for days in measure.period.stretches(changes) for day in days}
    explained = dict(changes)
    for start, computed_at, run_id, _ in logged:
        change = changes.get(start)
        if change is None or change.reason in (MISSING, FORCED, NEW_METHOD):
            continue
        # What changed before the table was last written left this partition alone, unless that
        # run was for other dates, or was stopped.
        # Another part may have had a say too, as spreads do in the screen of stock prices.
        for among, (run, since) in product(
            (own, recorded), ((last_run, last_written), (run_id, computed_at))
        ):
            inputs = _inputs(among, since, began[start], change.last_day)
            if causes := [*methods, *settings_since(run), *inputs]:
                break
        causes = [REMOVED, *causes] if change.reason == REMOVED else causes
        explained[start] = replace(change, reason="; ".join(causes) or _UNKNOWN)
    return explained


def _upstream(context: RunContext, measure: Measure, table: Table) -> set[str]:
    names = set(table.looks_back(context.settings))
    for other in reversed([each for owner in measure.lineage() for each in owner.tables]):
        if other.name in names:
            names |= set(other.looks_back(context.settings))
    return names


def _inputs(recorded: Sequence[InputChange], since: datetime, began: date, end: date) -> list[str]:
    """The changes dated up to a partition's `end`, latest first.

    `began` starts the unbroken stretch of recomputed partitions that holds it. A change long
    before that has left the partition's window.
    """
    known = [
        each for each in recorded if each.recorded_at > since and (each.first_date or end) <= end
    ]
    near = [each for each in known if (each.last_date or end) >= began - _LEAD] or known
    near.sort(key=lambda each: min(each.last_date or end, end), reverse=True)
    more = len(near) - _MOST_NAMED
    return [*map(str, near[:_MOST_NAMED]), *([f"{more:,} more in input_changes"] * (more > 0))]
