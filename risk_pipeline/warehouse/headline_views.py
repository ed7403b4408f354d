"""The two views that span all measures, put together from what each one declares."""

from collections.abc import Collection, Iterable, Mapping

from risk_pipeline.core.periods import Period
from risk_pipeline.warehouse.connection import Connection

# A measure's query gives the first five columns, and those of the others that it has a use for.
_FIGURE_COLUMNS = """
    SELECT '' AS asset, NULL::DATE AS "partition", NULL::DATE AS date, '' AS figure,
           NULL::DOUBLE AS value, '' AS item, '' AS caution, true AS preferred,
           NULL::DOUBLE AS low, NULL::DOUBLE AS high, NULL::DOUBLE AS noise_floor
    WHERE false"""
_FIGURES = """
    SELECT asset, "partition", date, figure, item, value, caution IS NOT NULL AS flagged, caution,
           coalesce(preferred, true) AS preferred, low, high, noise_floor
    FROM ({rows})"""
_CHANGES = """
    WITH restated AS (
        SELECT r."partition" AS before, r.figure, r.item,
               arg_min(old_value, revised_at) AS first_reported
        FROM revisions AS r
        JOIN (SELECT figure, "partition", max(date) AS date FROM headline_figures
              WHERE asset IN ({tables}) GROUP BY ALL) USING (figure, "partition", date)
        GROUP BY ALL)
    SELECT "partition", date, c.figure, c.item, coalesce(first_reported, previous) AS previous,
           value, new_data, old_data, members,
           coalesce(c.previous - first_reported, 0) AS corrections
    FROM ({rows}) AS c
    LEFT JOIN restated AS r
      ON r.before = c.before AND r.figure = c.figure AND r.item IS NOT DISTINCT FROM c.item"""
_COMMENTS = """
    SELECT 'VIEW ' || view_name, comment FROM duckdb_views()
    WHERE view_name = $view AND schema_name = 'main' AND comment NOT NULL
    UNION ALL
    SELECT format('COLUMN {}."{}"', table_name, column_name), comment FROM duckdb_columns()
    WHERE table_name = $view AND schema_name = 'main' AND comment NOT NULL"""


def create_headline_views(
    connection: Connection,
    figures: Iterable[str],
    changes: Mapping[str, Period],
    explained_tables: Collection[str],
) -> None:
    """`changes` explain figures of `explained_tables`. Naming those spares a scan of the rest."""
    moves = (
        f"""SELECT {period} AS "partition", ({period} - INTERVAL 1 {period})::DATE AS before,
                   date, figure, item, previous, value, new_data, old_data, members FROM {source}"""
        for source, period in changes.items()
    )
    tables = ", ".join(map(_quoted, explained_tables))
    views = {
        "headline_figures": _FIGURES.format(rows=_union([_FIGURE_COLUMNS, *figures])),
        "headline_changes": _CHANGES.format(rows=_union(moves), tables=tables),
    }
    for name, query in views.items():
        # Replacing a view drops the comments that the migrations gave it.
        comments = connection.execute(_COMMENTS, {"view": name}).fetchall()
        connection.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")
        for subject, comment in comments:
            connection.execute(f"COMMENT ON {subject} IS {_quoted(comment)}")


def _union(queries: Iterable[str]) -> str:
    return " UNION ALL BY NAME ".join(f"({query})" for query in queries)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
