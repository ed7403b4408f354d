"""The stored figures that lie beyond the limits in `risk.toml`."""

import difflib

import pandas as pd

from risk_pipeline.core.figures import BOOK_PART
from risk_pipeline.core.results import Studies
from risk_pipeline.engine.unpartitioned.group import State, TableGroup
from risk_pipeline.framework.digests import settings_json
from risk_pipeline.registry import FIGURES, MEASURE_OF
from risk_pipeline.settings import Limit
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import CacheKey

_UPSTREAM = tuple(table for table in MEASURE_OF if any(f.table == table for f in FIGURES.values()))

_BOUNDED = """
    FROM headline_figures WHERE asset = $table AND figure = $figure AND value IS NOT NULL
      AND CASE WHEN $item IS NULL THEN preferred ELSE lower(item) = lower($item)
               OR $of_parts AND (starts_with(lower(item), lower($item) || ': ')
                                 OR ends_with(lower(item), ': ' || lower($item))) END
"""
_BREACHES = f"""
    SELECT "partition", date, figure, item, value, flagged,
           CASE WHEN value > $max THEN 'max' ELSE 'min' END AS side,
           CASE WHEN value > $max THEN $max ELSE $min END::DOUBLE AS bound,
           "partition" = (SELECT max("partition") FROM headline_figures
                          WHERE asset = $table AND figure = $figure AND value NOT NULL) AS is_latest
    {_BOUNDED} AND (value > $max OR value < $min)
    ORDER BY date, item
"""
_LAST_VALUE = f"""
    SELECT last_day, last_period = (SELECT max("partition") FROM partition_log WHERE asset = source)
    FROM (SELECT asset AS source, max(date) AS last_day, max("partition") AS last_period
          {_BOUNDED} GROUP BY asset)
"""
# An asset whose prices stop drops out of the model, and its breach with it, but is still held.
_LOST_IN_BREACH = f"""
    WITH latest AS (SELECT max("partition") AS week FROM partition_log WHERE asset = $source)
    SELECT item {_BOUNDED} AND item IN (
        SELECT item FROM exclusions WHERE asset = $source AND "partition" = (FROM latest))
    GROUP BY item
    HAVING max("partition") < (FROM latest)
       AND (arg_max(value, date) > $max OR arg_max(value, date) < $min)
    ORDER BY item
"""


def _subject(limit: Limit) -> dict[str, object]:
    # Naming the table lets DuckDB skip the rest of the view.
    figure = FIGURES[limit.figure]
    subject = {"table": figure.table, "figure": limit.figure, "item": limit.item}
    # A book's part may be named by its book or by its own name alone.
    return {**subject, "of_parts": figure.item == BOOK_PART}


def _bound(limit: Limit) -> dict[str, object]:
    return _subject(limit) | {"min": limit.min, "max": limit.max}


def _compute(state: State) -> Studies:
    limits = state.context.settings.limits
    with state.context.reading() as connection:
        found = [connection.execute(_BREACHES, _bound(limit)).df() for limit in limits]
        idle = [note for limit in limits if (note := _why_unchecked(connection, limit))]
    found = [rows for rows in found if len(rows)]
    return Studies(
        {"limit_breaches": pd.concat(found).drop_duplicates()} if found else {},
        {"limit_breaches": " ".join(idle)} if idle else {},
    )


def _why_unchecked(connection: Connection, limit: Limit) -> str | None:
    """A limit that bounds nothing must not pass for one that is kept."""
    subject = f"{limit.figure} of {limit.item}" if limit.item else limit.figure
    unchecked = f"The limit on {subject} is not checked"
    found = connection.execute(_LAST_VALUE, _subject(limit)).fetchall()
    if not found:
        return f"{unchecked}: {_why_no_values(connection, limit)}"
    last_day, is_current = found[0]
    if not is_current:
        return f"{unchecked}: it has had no value since {last_day}."
    if (source := FIGURES[limit.figure].items_left_out_of) is None:
        return None
    if lost := connection.execute(_LOST_IN_BREACH, _bound(limit) | {"source": source}).fetchall():
        names = ", ".join(item for (item,) in lost)
        return f"{unchecked} for {names}: in breach when last computed, and now left out."
    return None


def _why_no_values(connection: Connection, limit: Limit) -> str:
    stored = connection.execute(
        "SELECT DISTINCT coalesce(item, '') FROM headline_figures WHERE figure = ?", [limit.figure]
    ).fetchall()
    items = sorted(item for (item,) in stored)
    if not items or limit.item is None or limit.item.lower() in map(str.lower, items):
        return "it has no values yet."
    nearest = difflib.get_close_matches(limit.item, items, 1, cutoff=0)[0]
    remedy = f"Did you mean {nearest!r}?" if nearest else "Remove its item."
    return f"there is no item {limit.item!r}. {remedy}"


LIMITS = TableGroup(
    name="limit_breaches",
    keys={"limit_breaches": ("date", "figure", "item", "side", "bound")},
    upstream=_UPSTREAM,
    cache_key=lambda state: CacheKey(
        2, settings_json(state.context.settings, ["limits"]), "", state.stored_digest(_UPSTREAM)
    ),
    compute=_compute,
)
