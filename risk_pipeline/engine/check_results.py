"""Every check, and how each fares on the warehouse."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from risk_pipeline.framework.checks import Check
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURE_OF, MEASURES
from risk_pipeline.warehouse.connection import Connection

_EXAMPLES = 5


class BrokenInvariantError(RuntimeError):
    """A model gave numbers that cannot be right. They were not stored."""


CHECKS = (
    *(check for measure in MEASURES.values() for check in measure.checks),
    Check(
        "limit_breaches",
        "within_limits",
        "No limit in risk.toml is breached in its figure's latest period, and each is checked.",
        """SELECT NULL::DATE, format('{} {} on {}: {:.4g}, {} {:g}',
                  figure, coalesce(item, ''), date, value, side, bound)
           FROM limit_breaches WHERE is_latest
           UNION ALL
           SELECT NULL, note FROM partition_log WHERE asset = 'limit_breaches' AND note NOT NULL""",
    ),
    Check(
        "current_inputs",
        "inputs_keep_arriving",
        "The CDS spreads, equity returns and indicators are recent: see `stale_after_days`.",
        """WITH files AS (
               SELECT *, getvariable('today') AS today, part = 'equities_monthly' AS monthly,
                      last_date > last_day(today) + 31 AS in_future
               FROM current_inputs
               WHERE part IN ('cds', 'equities', 'equities_monthly', 'indicators'))
           SELECT NULL::DATE, format('{}/ ends on {}, {} days ago', part, latest, today - latest)
           FROM (SELECT part, today, monthly,
                        if(monthly, last_day(max(last_date)), max(last_date)) AS latest
                 FROM files WHERE NOT in_future GROUP BY part, today, monthly)
           WHERE today - latest > getvariable('stale_after_days') + if(monthly, 31, 0)
           UNION ALL
           SELECT NULL, format('{} has a date in the future, {}', path, last_date)
           FROM files WHERE in_future""",
    ),
)
FRESHNESS = CHECKS[-1]


@dataclass(frozen=True)
class CheckResult:
    check: Check
    violations: int
    examples: tuple[str, ...]

    @property
    def summary(self) -> str:
        more = self.violations - len(self.examples)
        return "; ".join([*self.examples, *([f"and {more} more"] if more else [])])


def check_results(context: RunContext, checks: Iterable[Check]) -> list[CheckResult]:
    if not context.warehouse.exists():
        return [CheckResult(check, 1, ("nothing is stored yet",)) for check in checks]
    with context.reading() as connection:
        stale_after_days = context.settings.operations.stale_after_days
        connection.execute("SET VARIABLE today = ?::DATE", [context.today])
        connection.execute("SET VARIABLE stale_after_days = ?", [stale_after_days])
        return [_evaluate(connection, check) for check in checks]


def _evaluate(connection: Connection, check: Check) -> CheckResult:
    if check.invariant or check.table not in MEASURE_OF:
        return _result(connection, check, None)
    (latest,) = connection.execute(
        'SELECT max("partition") FROM partition_log WHERE asset = ?', [check.table]
    ).fetchall()[0]
    return _result(connection, check, (latest, latest))


def enforce_invariants(connection: Connection, table: str, starts: Sequence[date]) -> None:
    for check in CHECKS:
        if starts and check.invariant and check.table == table:
            result = _result(connection, check, (min(starts), max(starts)))
            if result.violations:
                raise BrokenInvariantError(
                    f"{table} fails the check {check.name} ({result.summary}), so those "
                    "partitions were not stored. Please report this."
                )


def _result(connection: Connection, check: Check, span: tuple[date, date] | None) -> CheckResult:
    within = "WHERE period BETWEEN ? AND ?" if span else ""
    found = connection.execute(
        f"""SELECT concat_ws(': ', period, detail), count(*) OVER ()
            FROM ({check.violations}) AS violations(period, detail) {within}
            ORDER BY period DESC, detail LIMIT {_EXAMPLES}""",
        span or [],
    ).fetchall()
    return CheckResult(check, found[0][1] if found else 0, tuple(detail for detail, _ in found))
