"""The last section: what was left out, skipped or restated, and from which files."""

from collections.abc import Sequence

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section, present
from risk_pipeline.exhibits.history import History, is_known
from risk_pipeline.registry import FIGURES
from risk_pipeline.report.limits import subject

# The most rows that a table shows, to keep the report small enough to mail.
_MOST_ROWS = 1000


def quality_section(history: History, of_measures: Sequence[DataTable | None]) -> Section:
    return Section(
        "quality",
        "Data quality",
        "Nothing is left out silently: each firm, sector or date that a figure omits is on record, "
        "with the reason.",
        present(
            *of_measures,
            _exclusions(history),
            _revisions(history),
            _studies(history),
            _files(history),
        ),
    )


def _cut_note(total: int, table: str) -> str:
    if total <= _MOST_ROWS:
        return ""
    return f"The latest {_MOST_ROWS:,} of {total:,} are shown; the table {table} has them all."


def _exclusions(history: History) -> DataTable | None:
    # Reasons that differ only in their counts and dates are one reason.
    rows = history.frame(
        f"""SELECT asset, item, count(DISTINCT "partition") AS periods,
                   min("partition") AS first, max("partition") AS last,
                   arg_max(reason, ("partition", reason)) AS reason, count(*) OVER () AS total
            FROM exclusions WHERE {is_known("asset")}
            GROUP BY asset, item, regexp_replace(exclusions.reason, '[0-9]+', '', 'g')
            ORDER BY last DESC, asset, item, reason LIMIT {_MOST_ROWS}"""
    )
    if rows.empty:
        return None
    return DataTable(
        "exclusions",
        "What was left out",
        "Latest first; weeks and months are dated by their first day",
        rows,
        [
            Column("asset", "From"),
            Column("item", "Item"),
            Column("reason", "Reason, the last time"),
            Column("periods", "Weeks or months", formats.count),
            Column("first", "First", formats.day),
            Column("last", "Last", formats.day),
        ],
        "The item “(all)” means that a whole week or month is empty, as they are until the history "
        "is long enough.",
        note=_cut_note(rows["total"].iloc[0], "exclusions"),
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
        note=f"{_cut_note(rows['total'].iloc[0], 'revisions')} {notes}".strip(),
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
        "Tables of the schema study",
        rows,
        [Column("asset", "Study"), Column("note", "Why")],
        "Each line says what the study lacks.",
    )


def _files(history: History) -> DataTable | None:
    # Only today's files are on record, and they hold more than a past week knew.
    if history.is_past:
        return None
    rows = history.frame(
        """SELECT part, count(*) AS files, sum(size_bytes) / 1e3 AS kilobytes,
                  min(first_date) AS first, max(last_date) AS last,
                  arg_max(path, (coalesce(last_date, DATE '0001-01-01'), path)) AS newest
           FROM current_inputs GROUP BY part ORDER BY part"""
    )
    if rows.empty:
        return None
    return DataTable(
        "files",
        "Input files",
        "As last read without error",
        rows,
        [
            Column("part", "Input"),
            Column("newest", "File with the latest date"),
            Column("files", "Files", formats.count),
            Column("kilobytes", "Size, kB", formats.count),
            Column("first", "First date", formats.day),
            Column("last", "Last date", formats.day),
        ],
        "The table current_inputs lists each file with its checksum.",
    )
