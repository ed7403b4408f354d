"""The section that splits each headline's change into its causes."""

from collections.abc import Sequence

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section
from risk_pipeline.report.changes import CAUSES
from risk_pipeline.report.headlines import Headline, HeadlineGroup


def changes_section(groups: Sequence[HeadlineGroup]) -> Section | None:
    rows = [_row(group, each) for group in groups for each in group.headlines if each.change.parts]
    if not rows:
        return None
    table = DataTable(
        "why-it-moved",
        "Each headline's change, by cause",
        "In the figure's own unit; the four causes add up to the change, but for rounding",
        pd.DataFrame(rows),
        [
            Column("figure", "Figure"),
            Column("period", "For"),
            Column("change", "Change"),
            Column("new_data", "New data"),
            Column("old_data", "Old data leaving"),
            Column("members", "Members or weights"),
            Column("corrections", "Corrections"),
        ],
        "Only new data is news. A crash that leaves the window lowers a figure with no change in "
        "the market.",
    )
    introduction = "A figure can move although nothing has happened."
    return Section("changes", "Why it moved", introduction, [table])


def _row(group: HeadlineGroup, headline: Headline) -> dict[str, str]:
    write = formats.of_change(headline.figure, fine=True)
    return {
        "figure": headline.figure.title,
        "period": group.period,
        "change": write(headline.change.total),
        **{cause: write(headline.change.parts[cause]) for cause in CAUSES},
    }
