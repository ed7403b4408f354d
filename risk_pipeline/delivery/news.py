"""Finds the events to report. They come from the warehouse, so a killed run loses none."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import NamedTuple

from risk_pipeline.core.errors import by_message
from risk_pipeline.delivery.message import News
from risk_pipeline.engine.check_results import CHECKS, FRESHNESS, check_results
from risk_pipeline.engine.failures import pull_problems
from risk_pipeline.engine.restated import restatements
from risk_pipeline.framework.context import RunContext
from risk_pipeline.registry import MEASURE_OF, MEASURES
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import checksum
from risk_pipeline.warehouse.writes import utc_now

# For each figure under a limit, its latest period.
Reached = dict[str, str]

# A count or a date. Digits in a name, as in cds/desk2.csv or 0700.HK, are not one.
_NUMBER = re.compile(r"(?<![\w./\\])\d[\d,.:-]*+(?!\w)")

# A breach is reported even if it began and ended within the weeks of a single update.
_BREACHES = """
    SELECT concat_ws(' ', figure, item, side, bound),
           format('{} is {:.4g} on {}, {} its limit of {:g}{}{}',
                  concat_ws(' of ', figure, item), value, date,
                  if(side = 'max', 'above', 'below'), bound,
                  if(flagged, ' (the figure is flagged)', ''),
                  if(is_latest, '', ', and has since come back')),
           is_latest, figure, item
    FROM limit_breaches
    LEFT JOIN (SELECT unnest($figures::VARCHAR[]) AS figure, unnest($periods::DATE[]) AS told)
      USING (figure)
    WHERE is_latest OR "partition" > told
    QUALIFY row_number() OVER (PARTITION BY figure, item, side, bound ORDER BY date DESC) = 1
    ORDER BY figure, abs(value - bound) DESC
"""


class Breach(NamedTuple):
    key: str
    text: str
    is_latest: bool
    figure: str
    item: str | None


def breaches(connection: Connection, before: Reached) -> list[Breach]:
    span = {"figures": list(before), "periods": list(before.values())}
    return [Breach(*row) for row in connection.execute(_BREACHES, span).fetchall()]


def reached(context: RunContext, connection: Connection) -> Reached:
    rows = connection.execute(
        """SELECT figure, max("partition")::VARCHAR FROM headline_figures
           WHERE list_contains(?::VARCHAR[], figure) AND value IS NOT NULL GROUP BY figure""",
        [[limit.figure for limit in context.settings.limits]],
    )
    return dict(rows.fetchall())


def failures(context: RunContext, errors: Mapping[str, Exception]) -> list[News]:
    texts = [
        f"The run stopped: {why}" if "the run" in names else f"{_not_updated(names)}: {why}"
        for why, names in by_message(errors).items()
    ]
    return [News("failure", _kind(text), text) for text in texts + pull_problems(context)]


def _not_updated(names: list[str]) -> str:
    first, *others = names
    return f"{first} was not updated" + f" (nor {', '.join(others)})" * bool(others)


def findings(context: RunContext, before: Reached) -> tuple[list[News], set[str], Reached]:
    """The events, the keys of breaches that have ended, and each limited figure's last period."""
    with context.reading() as connection:
        passed, latest = breaches(connection, before), reached(context, connection)
        news = [*_update(connection), *_backtests(connection)]
    news += [News("breach", each.key, each.text) for each in passed]
    (stale,) = check_results(context, [FRESHNESS])
    news += [News("stale", _kind(text), text) for text in stale.examples]
    return news, {each.key for each in passed if not each.is_latest}, latest


def restated(context: RunContext, since: datetime | None) -> tuple[list[News], datetime]:
    """What was restated or removed since then, and the time to ask from next."""
    now = utc_now()
    with context.reading() as connection:
        # The first message tells of the latest run only.
        ((earlier,),) = connection.execute(
            """SELECT coalesce(max(moment), TIMESTAMP '1970-01-01')
               FROM (SELECT run_id, revised_at AS moment FROM revisions
                     UNION ALL SELECT run_id, recorded_at FROM input_changes)
               WHERE run_id <> (SELECT arg_max(run_id, started_at) FROM runs)"""
        ).fetchall()
        lines = restatements(connection, since or earlier)
    return [News("update", checksum(str(now), line), line, True) for line in lines], now


def _backtests(connection: Connection) -> Iterator[News]:
    """One event for each horizon or region, so that a lasting failure does not hide a new one."""
    for check in CHECKS:
        if "backtest" in check.name:
            failing = connection.execute(
                f"""SELECT period, detail FROM ({check.violations}) AS violations(period, detail)
                    WHERE period = (SELECT max("partition") FROM partition_log WHERE asset = ?)
                    ORDER BY detail""",
                [check.table],
            ).fetchall()
            for period, detail in failing:
                # The key is the text's first part, which names what is tested. The rest changes
                # weekly.
                tested = re.split(":| are ", detail)[0]
                text = f"{check.table}, {period}: {detail}"
                yield News("backtest", f"{check.table} {tested}", text)


def _update(connection: Connection) -> Iterator[News]:
    cache_keys = connection.execute(
        """SELECT asset || "partition" || fingerprint FROM partition_log
           WHERE list_contains(?, asset) ORDER BY ALL""",
        [list(MEASURE_OF)],
    ).fetchall()
    lines = [
        f"{measure.name}: {line}"
        for measure in MEASURES.values()
        for sql in measure.latest
        for (line,) in connection.execute(sql, {"end": date.max}).fetchall()
    ] or ["None yet: the history is too short."]
    if connection.execute(
        "FROM warehouse_info WHERE key = 'simulated' AND value = 'true'"
    ).fetchall():
        lines.append("The data is simulated.")
    if cache_keys:
        yield News(
            "update", checksum(*(cache_key for (cache_key,) in cache_keys)), "\n".join(lines)
        )


def _kind(text: str) -> str:
    """A key that is the same for texts that differ only in their counts and dates."""
    return checksum(_NUMBER.sub("", text))
