"""What must hold of the stored tables, and what deserves a warning.

An invariant is tested inside each write, which it can refuse. A warning concerns the latest
partition: in a long history nearly every flag is raised at some time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from risk_pipeline.engine.branches import BRANCH_OF
from risk_pipeline.engine.snapshot import Snapshot
from risk_pipeline.warehouse.connection import Connection

_EXAMPLES = 5


class BrokenInvariantError(RuntimeError):
    """A model gave numbers that cannot be right. They were not stored."""


@dataclass(frozen=True)
class Check:
    table: str
    name: str
    description: str
    # Rows of (period, detail), one for each violation.
    violations: str
    invariant: bool = False


def _coverage(table: str, period: str, raw: str, item: str) -> Check:
    # Against the inputs of the same period, so that firms that have left do not count.
    return Check(
        table,
        "coverage",
        f"In the latest {period}, at least 80% of the {item}s in {raw} have a result.",
        f"""SELECT {period}, format('{{}} of {{}} {item}s have a result', coalesce(done, 0), given)
            FROM (SELECT {period}, count(DISTINCT {item}) AS given FROM {raw} GROUP BY ALL)
            LEFT JOIN (SELECT {period}, count(DISTINCT {item}) AS done FROM {table} GROUP BY ALL)
              USING ({period})
            WHERE coalesce(done, 0) < 0.8 * given""",
    )


CHECKS = (
    Check(
        "global_risk_factor",
        "loadings_and_shares_are_valid",
        "Loadings have length 1 and a sum that is not negative; shares rise from 0 to at most 1.",
        """SELECT week, 'loadings or shares' FROM global_risk_factor
           WHERE (abs(list_dot_product(loadings, loadings) - 1) < 1e-9
                  AND list_sum(loadings) > -1e-9 AND share_1 > 0 AND share_1 <= share_2 + 1e-9
                  AND greatest(share_2, share_3, share_4) <= 1 + 1e-9) IS NOT TRUE""",
        invariant=True,
    ),
    Check(
        "rolling_r2",
        "r2_is_a_fraction",
        "Every R² lies between 0 and 1.",
        "SELECT week, sector FROM rolling_r2 WHERE (r2 BETWEEN -1e-9 AND 1 + 1e-9) IS NOT TRUE",
        invariant=True,
    ),
    Check(
        "firm_decompositions",
        "shares_sum_to_one",
        "A firm's three shares are not negative and sum to 1, unless it has no peers.",
        """SELECT week, ticker FROM firm_decompositions
           WHERE (least(systemic, sectorial, idiosyncratic) >= -1e-9 AND systemic <= 1 + 1e-9
                  AND (abs(systemic + sectorial + idiosyncratic - 1) < 1e-9
                       OR (sectorial IS NULL AND idiosyncratic IS NULL))) IS NOT TRUE""",
        invariant=True,
    ),
    Check(
        "portfolio_risk",
        "variances_add_up",
        "The systematic and idiosyncratic variances sum to the total, wherever both exist.",
        """SELECT week, date || ' ' || method FROM portfolio_risk
           WHERE abs(systematic ^ 2 + idiosyncratic ^ 2 - total ^ 2) > 1e-8 * total ^ 2""",
        invariant=True,
    ),
    _coverage("rolling_r2", "week", "raw_cds_spreads", "sector"),
    _coverage("firm_decompositions", "week", "raw_cds_spreads", "ticker"),
    _coverage("idiosyncratic_returns", "month", "raw_monthly_returns", "ticker"),
    Check(
        "var_models",
        "coverage",
        "In the latest week, at least 80% of the portfolio's assets are in the autoregression.",
        """SELECT week, format('{} assets in, {} left out', coalesce(kept, 0), dropped)
           FROM (SELECT "partition" AS week, count(DISTINCT item) AS dropped FROM exclusions
                 WHERE asset = 'var_models' AND try_cast(item AS DATE) IS NULL GROUP BY ALL)
           LEFT JOIN (SELECT week, count(DISTINCT ticker) AS kept FROM var_models GROUP BY ALL)
             USING (week)
           WHERE coalesce(kept, 0) < 4 * dropped""",
    ),
    Check(
        "var_models",
        "solver_converged",
        "In the latest week, the lasso's solver finished every equation.",
        "SELECT week, date || ' ' || ticker FROM var_models WHERE NOT converged",
    ),
    Check(
        "portfolio_risk",
        "no_flags",
        "In the latest week, no autoregression is explosive and no variance is negative.",
        """SELECT week, date || ' ' || method
                  || CASE WHEN explosive THEN ': explosive' ELSE ': a negative variance' END
           FROM portfolio_risk WHERE explosive OR systematic IS NULL OR idiosyncratic IS NULL""",
    ),
    Check(
        "idiosyncratic_returns",
        "factors_converged",
        "In the latest month, the search for factors converged.",
        """SELECT DISTINCT month, coalesce(region, 'no region') FROM idiosyncratic_returns
           WHERE NOT converged""",
    ),
    Check(
        "idiosyncratic_var",
        "leverage_is_low",
        "The latest month does not have high leverage, in which case the two idiosyncratic "
        "VaRs only bracket the truth.",
        "SELECT month, region FROM idiosyncratic_var WHERE high_leverage",
    ),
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
class Verdict:
    check: Check
    violations: int
    examples: tuple[str, ...]

    @property
    def summary(self) -> str:
        more = self.violations - len(self.examples)
        return "; ".join([*self.examples, *([f"and {more} more"] if more else [])])


def verdicts(snapshot: Snapshot, checks: Iterable[Check]) -> list[Verdict]:
    if not snapshot.warehouse.exists():
        return [Verdict(check, 1, ("nothing is stored yet",)) for check in checks]
    with snapshot.reading() as connection:
        stale_after_days = snapshot.settings.operations.stale_after_days
        connection.execute("SET VARIABLE today = ?::DATE", [snapshot.today])
        connection.execute("SET VARIABLE stale_after_days = ?", [stale_after_days])
        return [_evaluate(connection, check) for check in checks]


def _evaluate(connection: Connection, check: Check) -> Verdict:
    if check.invariant or check.table not in BRANCH_OF:
        return _verdict(connection, check, None)
    (latest,) = connection.execute(
        'SELECT max("partition") FROM partition_log WHERE asset = ?', [check.table]
    ).fetchall()[0]
    return _verdict(connection, check, (latest, latest))


def enforce_invariants(connection: Connection, table: str, starts: Sequence[date]) -> None:
    for check in CHECKS:
        if starts and check.invariant and check.table == table:
            verdict = _verdict(connection, check, (min(starts), max(starts)))
            if verdict.violations:
                raise BrokenInvariantError(
                    f"{table} fails the check {check.name} ({verdict.summary}), so those "
                    "partitions were not stored. Please report this."
                )


def _verdict(connection: Connection, check: Check, span: tuple[date, date] | None) -> Verdict:
    within = "WHERE period BETWEEN ? AND ?" if span else ""
    found = connection.execute(
        f"""SELECT concat_ws(': ', period, detail), count(*) OVER ()
            FROM ({check.violations}) AS violations(period, detail) {within}
            ORDER BY period DESC, detail LIMIT {_EXAMPLES}""",
        span or [],
    ).fetchall()
    return Verdict(check, found[0][1] if found else 0, tuple(detail for detail, _ in found))
