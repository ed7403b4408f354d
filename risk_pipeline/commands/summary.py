"""The lines that end a run."""

import re
from collections import Counter
from collections.abc import Iterator

from risk_pipeline.commands.screen_summary import screen_sections
from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.engine.check_results import CHECKS, check_results
from risk_pipeline.engine.planner import Scope
from risk_pipeline.engine.restated import restatements
from risk_pipeline.engine.staleness import measures_in
from risk_pipeline.engine.unpartitioned.report import report_path
from risk_pipeline.engine.updater import Outcome
from risk_pipeline.exhibits.history import History
from risk_pipeline.exhibits.sovereigns import noun, reworded
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURE_OF
from risk_pipeline.warehouse.connection import Connection

_MOST_BREACHES = 10
_NAMED_ITEMS = 3

# The tables come upstream first, so the first that is empty has the root cause.
_FIRST_EMPTY = """
    SELECT format('no {} for {}: {}', asset, "partition", note)
    FROM (FROM partition_log WHERE list_contains($tables, asset) AND "partition" <= $end
          QUALIFY "partition" = max("partition") OVER (PARTITION BY asset))
    WHERE row_count = 0 AND note NOT NULL ORDER BY list_position($tables, asset) LIMIT 1
"""


def summary(context: RunContext, scope: Scope, outcome: Outcome) -> list[str]:
    with context.reading() as connection:
        sections = {
            "Latest": list(_latest(connection, scope, outcome)),
            "Limits": list(_breaches(connection)),
            "Restated or removed": restatements(connection, outcome.started_at),
            "Left out of the latest period (all of it is in the table exclusions)": list(
                _left_out(connection)
            ),
            **screen_sections(connection),
            "Skipped": [*outcome.notes, *_skipped_studies(connection)],
        }
        stored = _column(connection, "SELECT DISTINCT asset FROM partition_log WHERE row_count > 0")
        unlinked = _column(
            connection, "SELECT note FROM partition_log WHERE asset = 'firms' AND note NOT NULL"
        )
        simulated = _column(connection, "SELECT value FROM warehouse_info WHERE key = 'simulated'")
    checks = [
        check for check in CHECKS if check.table in stored and check.table != "limit_breaches"
    ]
    sections["Inputs (`risk-pipeline check` says more)"] = [*context.warnings(), *unlinked]
    sections["Warnings"] = [
        f"{result.check.table}, {result.check.name}: {result.summary}"
        for result in outcome.check_results or check_results(context, checks)
        if result.violations and result.check in checks
    ]
    lines = [_headline(outcome) + (" The data is simulated." if simulated == ["true"] else "")]
    for title, entries in sections.items():
        lines += ["", title, *(f"  {entry}" for entry in entries)] if entries else []
    lines += ["", f"Warehouse  {context.warehouse}"]
    return lines + [f"Report     {path}" for path in [report_path(context)] if path.exists()]


def _headline(outcome: Outcome) -> str:
    changed = [count for table, count in outcome.partitions.items() if table in MEASURE_OF]
    if changed:
        gone = f" {outcome.removed:,} REMOVED: their inputs are gone." if outcome.removed else ""
        return f"Updated {sum(changed):,} partitions of {len(changed)} tables.{gone}"
    if outcome.partitions or outcome.errors:
        return "No week or month was recomputed."
    return "Everything is up to date. Nothing was computed."


def _latest(connection: Connection, scope: Scope, outcome: Outcome) -> Iterator[str]:
    skipped = set()
    for measure in measures_in(scope):
        label = f"{measure.name:<10}"
        if measure.name in outcome.errors:
            yield f"{label} failed; its stored results are as they were before the failure"
            continue
        tables = [table.name for table in measure.tables]
        if not _column(connection, "FROM partition_log WHERE asset IN ? LIMIT 1", tables):
            skipped.add(measure.name)
            # One that follows only skipped measures lacks the same inputs, which are named once.
            if not measure.follows or any(each.name not in skipped for each in measure.follows):
                yield f"{label} skipped: it needs a finished {measure.period} of {measure.needs}"
            continue
        end: dict[str, object] = {"end": scope.end}
        found = [row for sql in measure.latest for row in connection.execute(sql, end).fetchall()]
        found += connection.execute(_FIRST_EMPTY, end | {"tables": tables}).fetchall()
        word = noun(History(connection), measure.name)
        yield from (f"{label} {reworded(line, word)}" for (line,) in found)


def _breaches(connection: Connection) -> Iterator[str]:
    latest = _column(
        connection,
        """SELECT format('BREACH: {} is {:.4g} on {}, {} its limit of {:g}{}',
                         concat_ws(if(item = 'weighted', ' by the method ', ' of '), figure, item),
                         value, date,
                         CASE side WHEN 'max' THEN 'above' ELSE 'below' END, bound,
                         CASE WHEN flagged THEN ' (the figure is flagged)' ELSE '' END)
           FROM limit_breaches WHERE is_latest
           QUALIFY date = max(date) OVER (PARTITION BY figure, item, side, bound)
           ORDER BY figure, abs(value - bound) DESC""",
    )
    yield from latest[:_MOST_BREACHES]
    if len(latest) > _MOST_BREACHES:
        yield f"and {len(latest) - _MOST_BREACHES} more in the table limit_breaches"
    yield from _column(
        connection,
        """SELECT format('{:t,} breaches in earlier periods are in limit_breaches', count(*))
           FROM limit_breaches WHERE NOT is_latest HAVING count(*) > 0
           UNION ALL
           SELECT note FROM partition_log WHERE asset = 'limit_breaches' AND note NOT NULL""",
    )


def _left_out(connection: Connection) -> Iterator[str]:
    found = connection.execute(
        """SELECT asset, list(DISTINCT item ORDER BY item), list(reason ORDER BY reason)
           FROM exclusions
           JOIN (SELECT asset, max("partition") AS "partition" FROM partition_log GROUP BY ALL)
             USING (asset, "partition")
           WHERE item <> ? GROUP BY asset""",
        [WHOLE_PARTITION],
    ).fetchall()
    for table, items, reasons in sorted(found, key=lambda row: list(MEASURE_OF).index(row[0])):
        more = f" and {len(items) - _NAMED_ITEMS} more" if len(items) > _NAMED_ITEMS else ""
        # Reasons that differ only in their counts and dates are one kind.
        kinds = [re.sub(r"\d+", "", reason) for reason in reasons]
        (kind, _), *others = Counter(kinds).most_common()
        example = ("for example: " if others or len(set(reasons)) > 1 else "") + reasons[
            kinds.index(kind)
        ]
        yield f"{table}: {', '.join(items[:_NAMED_ITEMS])}{more} ({example})"


def _skipped_studies(connection: Connection) -> list[str]:
    # A measure with no input has no `parts`, and is already listed as skipped.
    notes = "partition_log WHERE asset LIKE 'study.%' AND note NOT NULL AND len(parts) > 0"
    skipped = f"""SELECT string_agg(asset, ', ' ORDER BY asset) || ': ' || note
                  FROM {notes} AND row_count = 0 GROUP BY note ORDER BY 1"""
    in_part = f"""SELECT format('parts of {{}} {{}}: `risk-pipeline status` says why',
                                count(*), if(count(*) = 1, 'study', 'studies'))
                  FROM {notes} AND row_count > 0 HAVING count(*) > 0"""
    return _column(connection, skipped) + _column(connection, in_part)


def _column(connection: Connection, query: str, *parameters: object) -> list[str]:
    return [row[0] for row in connection.execute(query, parameters).fetchall()]
