"""The section on what was left out, skipped or restated."""

from collections.abc import Mapping, Sequence

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History, is_known
from risk_pipeline.registry import FIGURES, MEASURE_OF
from risk_pipeline.report.limits import subject

# The most rows that a table shows, to keep the report small enough to mail.
_MOST_ROWS = 1000


def quality_section(
    history: History, of_measures: Sequence[DataTable | None], titles: Mapping[str, str]
) -> Section:
    """`titles` are those of the measures' sections, by measure."""
    return Section(
        "quality",
        "Data quality",
        "Nothing is left out silently: each firm, sector or date that a figure omits is on record, "
        "with the reason.",
        present(
            *of_measures,
            _exclusions(history, titles),
            _revisions(history),
            _studies(history),
        ),
    )


def _cut_note(total: int) -> str:
    if total <= _MOST_ROWS:
        return ""
    return f"The latest {_MOST_ROWS:,} of {total:,} are shown; the warehouse has them all."


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _exclusions(history: History, titles: Mapping[str, str]) -> DataTable | None:
    section_of = {
        table: titles.get(measure.name, _in_words(measure.name))
        for table, measure in MEASURE_OF.items()
    }
    # Reasons that differ only in their counts and dates are one reason. Each firm keeps its latest
    # row in each section, so that a search for it never wrongly finds nothing.
    rows = history.frame(
        f"""WITH sections AS (SELECT unnest($tables) AS asset, unnest($titles) AS section),
            names AS (SELECT ticker AS item, min(nullif(name, ticker)) AS name
                      FROM firms GROUP BY ticker),
            reasons AS (
                SELECT section, item, count(DISTINCT "partition") AS periods,
                       min("partition") AS first, max("partition") AS last,
                       arg_max(reason, ("partition", reason)) AS reason, count(*) OVER () AS total
                FROM exclusions JOIN sections USING (asset) WHERE {is_known("asset")}
                GROUP BY section, item, regexp_replace(exclusions.reason, '[0-9]+', '', 'g'))
            SELECT reasons.*, name FROM reasons LEFT JOIN names USING (item)
            QUALIFY row_number() OVER (ORDER BY last DESC, section, item, reason) <= {_MOST_ROWS}
                 OR (names.item IS NOT NULL AND 1 = row_number()
                        OVER (PARTITION BY section, item ORDER BY last DESC, reason))
            ORDER BY last DESC, section, item, reason""",
        tables=list(section_of),
        titles=list(section_of.values()),
    )
    if rows.empty:
        return None
    # A stored reason may name a table, which a reader of the page has never seen.
    names = "|".join(table for table in section_of if "_" in table)
    rows["reason"] = rows["reason"].str.replace(
        rf"\b(?:{names})\b", lambda found: f"the section {section_of[found[0]]}", regex=True
    )
    cut = f"Beyond the latest {_MOST_ROWS:,} rows, only each firm's last is shown."
    return DataTable(
        "exclusions",
        "What was left out",
        "Latest first; weeks and months are dated by their first day",
        rows,
        [
            Column("section", "From"),
            Column("item", "Item"),
            Column("name", "Firm"),
            Column("reason", "Reason, the last time"),
            Column("periods", "Weeks or months", formats.count),
            Column("first", "First", formats.day),
            Column("last", "Last", formats.day),
        ],
        "The item “(all)” means that a whole week or month is empty, as they are until the history "
        "is long enough.",
        note=cut if len(rows) < rows["total"].iloc[0] else "",
    )


def _revisions(history: History) -> DataTable | None:
    rows = history.frame(
        f"""SELECT r.*, h.caution, count(*) OVER () AS total
            FROM (SELECT * FROM revisions WHERE {is_known("asset")}) AS r
            LEFT JOIN (SELECT * FROM headline_figures WHERE flagged) AS h
              ON (h.figure, h.date, h.item) = (r.figure, r.date, r.item)
            ORDER BY revised_at::DATE DESC, r.date DESC, r.figure, r.item, revised_at DESC
            LIMIT {_MOST_ROWS}"""
    )
    if rows.empty:
        return None
    changes = list(rows.itertuples())
    flags = [formats.flag(FIGURES[row.figure], pd.notna(row.caution)) for row in changes]
    writes = [formats.of_figure(FIGURES[row.figure], fine=True) for row in changes]
    notes = formats.cautions(zip(flags, rows["caution"].fillna(""), strict=True))
    rows = rows.assign(
        subject=[subject(history, row.figure, row.item) for row in changes],
        old=[write(old) for write, old in zip(writes, rows["old_value"], strict=True)],
        new=[write(new) for write, new in zip(writes, rows["new_value"], strict=True)],
    )
    rows["new"] += flags
    return DataTable(
        "revisions",
        "Restated figures",
        "Figures that a later run changed, latest first",
        rows,
        [
            Column("subject", "Figure"),
            Column("date", "For", formats.day),
            Column("old", "Was"),
            Column("new", "Became"),
            Column("reason", "Because"),
            Column("revised_at", "On", formats.day),
        ],
        "The charts above show the new values; a change may be too small to see at these digits.",
        note=f"{_cut_note(rows['total'].iloc[0])} {notes}".strip(),
    )


def _studies(history: History) -> DataTable | None:
    rows = history.study(
        """SELECT asset, note FROM partition_log
           WHERE "partition" IS NULL AND note <> '' ORDER BY asset"""
    )
    if rows.empty:
        return None
    return DataTable(
        "skipped-studies",
        "Studies skipped or cut short",
        "Results on the whole history",
        rows.assign(asset=rows["asset"].str.replace("^study.", "", regex=True).map(_in_words)),
        [Column("asset", "Study"), Column("note", "Why")],
        "Each line says what the study lacks.",
    )
