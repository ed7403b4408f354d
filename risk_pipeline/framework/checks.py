"""What must hold of a stored table, and what deserves a warning.

An invariant is tested inside each write, which it can refuse. A warning concerns the latest
partition: in a long history nearly every flag is raised at some time.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    table: str
    name: str
    description: str
    # Rows of (period, detail), one for each violation.
    violations: str
    invariant: bool = False


def coverage_check(table: str, period: str, raw: str, item: str) -> Check:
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
