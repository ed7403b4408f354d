"""The stored figures that lie beyond the limits in `risk.toml`."""

import difflib

import pandas as pd

from risk_pipeline.engine.digests import settings_json
from risk_pipeline.engine.wholes.whole import State, Whole
from risk_pipeline.models.results import Studies
from risk_pipeline.settings import Limit
from risk_pipeline.warehouse.connection import Connection
from risk_pipeline.warehouse.log import Recipe

_UPSTREAM = (
    "global_risk_factor",
    "rolling_r2",
    "firm_decompositions",
    "portfolio_risk",
    "risk_contributions",
    "idiosyncratic_var",
)

_BREACHES = """
    WITH known AS (FROM headline_figures WHERE figure = $figure AND value IS NOT NULL)
    SELECT "partition", date, figure, item, value, flagged,
           CASE WHEN value > $max THEN 'max' ELSE 'min' END AS side,
           CASE WHEN value > $max THEN $max ELSE $min END::DOUBLE AS bound,
           "partition" = (SELECT max("partition") FROM known) AS is_latest
    FROM known
    WHERE (value > $max OR value < $min)
      AND CASE WHEN $item IS NULL THEN asset <> 'portfolio_risk' OR item = 'covariance'
               ELSE lower(item) = lower($item) END
    ORDER BY date, item
"""


def _compute(state: State) -> Studies:
    limits = state.snapshot.settings.limits
    with state.snapshot.reading() as connection:
        found = [connection.execute(_BREACHES, limit.model_dump()).df() for limit in limits]
        idle = [note for limit in limits if (note := _why_unchecked(connection, limit))]
    found = [rows for rows in found if len(rows)]
    return Studies(
        {"limit_breaches": pd.concat(found).drop_duplicates()} if found else {},
        {"limit_breaches": " ".join(idle)} if idle else {},
    )


def _why_unchecked(connection: Connection, limit: Limit) -> str | None:
    """A limit that bounds nothing must not pass for one that is kept."""
    stored = connection.execute(
        """SELECT DISTINCT coalesce(item, '') FROM headline_figures
           WHERE figure = ? AND value IS NOT NULL""",
        [limit.figure],
    ).fetchall()
    items = sorted(item for (item,) in stored)
    if not items:
        return f"The limit on {limit.figure} is not checked: that figure has no values yet."
    if limit.item is None or limit.item.lower() in map(str.lower, items):
        return None
    nearest = difflib.get_close_matches(limit.item, items, 1, cutoff=0)[0]
    remedy = f"Did you mean {nearest!r}?" if nearest else "Remove its item."
    return f"The limit on {limit.figure} is not checked: it has no item {limit.item!r}. {remedy}"


LIMITS = Whole(
    name="limit_breaches",
    tables=("limit_breaches",),
    upstream=_UPSTREAM,
    recipe=lambda state: Recipe(
        1, settings_json(state.snapshot.settings, ["limits"]), "", state.stored_digest(_UPSTREAM)
    ),
    compute=_compute,
)
