"""How the warehouse differs from an edition, and why."""

import csv
from collections.abc import Iterator
from pathlib import Path

from risk_pipeline.editions.making import latest_settings
from risk_pipeline.editions.store import INPUTS, Edition
from risk_pipeline.inputs.values.text import counted
from risk_pipeline.record.wording import input_changes, setting_changes, span
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.writes import SAME_WITHIN, VERSION

# One row per headline figure that differs. `revisions` has no reasons for most firms' own figures.
_DIFFERENCES = f"""
    CREATE OR REPLACE TEMP TABLE differences AS
    WITH old AS (SELECT figure, coalesce(item, '') AS item, date, value
                 FROM published_figures WHERE value NOT NULL),
         new AS (SELECT figure, coalesce(item, '') AS item, date, value
                 FROM headline_figures WHERE value NOT NULL),
         why AS (SELECT figure, coalesce(item, '') AS item, date,
                        string_agg(reason, '; then ' ORDER BY revised_at) AS reason
                 FROM revisions WHERE revised_at > ? GROUP BY ALL)
    SELECT figure, nullif(item, '') AS item, date,
           CASE WHEN old.value IS NULL THEN 'new' WHEN new.value IS NULL THEN 'removed'
                ELSE 'restated' END AS change,
           old.value AS published, new.value AS now, reason
    FROM old FULL JOIN new USING (figure, item, date) LEFT JOIN why USING (figure, item, date)
    WHERE coalesce(abs(new.value - old.value) > {SAME_WITHIN} * greatest(1, abs(old.value)), true)
    ORDER BY ALL
"""
_BY_FIGURE = """
    SELECT figure, change, count(*), min(date), max(date),
           arg_max(format('{}on {} from {:.6g} to {:.6g}', coalesce(item || ' ', ''),
                          date, published, now),
                   (abs(now - published), date, item))
    FROM differences WHERE change <> 'new' GROUP BY ALL ORDER BY ALL
"""
_BREACHES = """
    SELECT format('{} on {} {} {} its limit of {:g}', concat_ws(' of ', figure, item), date,
                  $verb, if(side = 'max', 'above', 'below'), bound)
    FROM (SELECT figure, item, date, side, bound FROM {one}
          EXCEPT SELECT figure, item, date, side, bound FROM {other})
    ORDER BY date DESC, figure, item, bound
"""


def compare(connection: Connection, edition: Edition) -> dict[str, list[str]]:
    """Lines by heading. It leaves every differing figure in the temporary table `differences`."""
    with edition.reading() as frozen:
        figures = frozen.sql("SELECT figure, item, date, value FROM headline_figures")
        connection.register("published_figures", figures.to_arrow_table())
        breaches = frozen.sql("FROM limit_breaches")
        connection.register("published_breaches", breaches.to_arrow_table())
    since, release = edition.manifest.published_at, edition.manifest.release
    connection.execute(_DIFFERENCES, [since])
    reasons = connection.execute(
        """SELECT reason, count(*) AS figures, min(date), max(date) FROM differences
           WHERE reason NOT NULL GROUP BY ALL ORDER BY figures DESC, reason"""
    ).fetchall()
    return {
        "Figures": list(_figures(connection)),
        "Why": [
            f"{counted(count, 'figure')} {span(first, last)}: {reason}"
            for reason, count, first, last in reasons
        ],
        "Breaches": [
            *_breaches(connection, "published_breaches", "limit_breaches", "is no longer"),
            *_breaches(connection, "limit_breaches", "published_breaches", "is now"),
        ],
        "Settings": list(setting_changes(edition.settings(), latest_settings(connection)).values()),
        "Files": list(_files(connection, edition.folder / INPUTS)),
        "Values": [
            str(each)
            for each in sorted(
                input_changes(connection, since), key=lambda each: each.change == "appended"
            )
        ],
        "Release": [f"risk-pipeline went from {release} to {VERSION}"] * (release != VERSION),
    }


def _figures(connection: Connection) -> Iterator[str]:
    ((count, first, last),) = connection.execute(
        "SELECT count(*), min(date), max(date) FROM differences WHERE change = 'new'"
    ).fetchall()
    if count:
        yield f"{count:,} new {span(first, last)}"
    for figure, change, count, first, last, largest in connection.execute(_BY_FIGURE).fetchall():
        most = f"; most of all {largest}" if largest else ""
        yield f"{figure}: {count:,} {change} {span(first, last)}{most}"


def _breaches(connection: Connection, one: str, other: str, verb: str) -> list[str]:
    query = _BREACHES.replace("{one}", one).replace("{other}", other)
    return [line for (line,) in connection.execute(query, {"verb": verb}).fetchall()]


def _files(connection: Connection, published: Path) -> Iterator[str]:
    with published.open(encoding="utf-8", newline="") as file:
        before = {row["path"]: row["sha256"] for row in csv.DictReader(file)}
    now = dict(connection.execute("SELECT path, sha256 FROM current_inputs").fetchall())
    for path in sorted(before | now):
        if before.get(path) != now.get(path):
            fate = "added" if path not in before else "changed" if path in now else "removed"
            yield f"{path}: {fate}"
