"""Every check, and how each fares on the warehouse."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from risk_pipeline.core.errors import InputError
from risk_pipeline.framework.checks import Check
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURE_OF, MEASURES
from risk_pipeline.warehouse.connection import Connection

_EXAMPLES = 5
_RECENT_DATES = 12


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
        "The spreads, returns, indicators, index and market values are recent: see "
        "`stale_after_days`.",
        """WITH files AS (
               SELECT *, getvariable('today') AS today, part = 'equities_monthly' AS monthly,
                      last_date > last_day(today) + 31 AS in_future
               FROM current_inputs
               WHERE part IN ('cds', 'equities', 'equities_monthly', 'indicators', 'market_caps')
                  OR part = 'market_index' AND getvariable('index_ends') IS NULL)
           SELECT NULL::DATE, format('{} ends on {}, {} days ago', name, latest, today - latest)
           FROM (SELECT part || '/' AS name, today,
                        if(monthly, last_day(max(last_date)), max(last_date)) AS latest,
                        CASE WHEN monthly THEN 31
                             WHEN part = 'market_caps' THEN getvariable('market_caps_gap_days')
                             ELSE 0 END AS more_days
                 FROM files WHERE NOT in_future GROUP BY part, today, monthly
                 UNION ALL
                 SELECT 'the market index in indicators/', getvariable('today'),
                        getvariable('index_ends'), 0)
           WHERE today - latest > getvariable('stale_after_days') + more_days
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


def check_results(context: RunContext, checks: Sequence[Check]) -> list[CheckResult]:
    if not context.warehouse.exists():
        return [CheckResult(check, 1, ("nothing is stored yet",)) for check in checks]
    gap, index_ends = 0, None
    if FRESHNESS in checks:
        gap, index_ends = _market_caps_gap_days(context), _indicator_index_ends(context)
    with context.reading() as connection:
        stale_after_days = context.settings.operations.stale_after_days
        connection.execute("SET VARIABLE today = ?::DATE", [context.today])
        connection.execute("SET VARIABLE stale_after_days = ?", [stale_after_days])
        connection.execute("SET VARIABLE market_caps_gap_days = ?", [gap])
        connection.execute("SET VARIABLE index_ends = ?::DATE", [index_ends])
        return [_evaluate(connection, check) for check in checks]


def _market_caps_gap_days(context: RunContext) -> int:
    """The days that market values skip by habit: they may be daily, monthly or quarterly."""
    with suppress(InputError):  # Whatever needs that input reports it.
        if (rows := context.rows("market_caps")) is not None:
            dates = rows["date"].drop_duplicates().nlargest(_RECENT_DATES)
            if len(dates) > 1:
                return int(dates.diff(-1).median().days) - 1
            return int(context.settings.systemic.market_cap_max_age_days)
    return 0


def _indicator_index_ends(context: RunContext) -> date | None:
    """An index among the indicators can stop while the others go on."""
    name = context.settings.systemic.market_indicator
    with suppress(InputError):
        if name and (rows := context.rows("indicators")) is not None:
            return max(rows["date"][rows["series"] == name].dt.date, default=None)
    return None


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
    limit = "" if check is FRESHNESS else f"LIMIT {_EXAMPLES}"  # Each stale input is an alert.
    found = connection.execute(
        f"""SELECT concat_ws(': ', period, detail), count(*) OVER ()
            FROM ({check.violations}) AS violations(period, detail) {within}
            ORDER BY period DESC, detail {limit}""",
        span or [],
    ).fetchall()
    return CheckResult(check, found[0][1] if found else 0, tuple(detail for detail, _ in found))
