"""The section that splits each headline's change into its causes, and names the largest movers."""

from collections.abc import Sequence

import pandas as pd

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Column, DataTable, Section, present
from risk_pipeline.exhibits.first_screen import Mover
from risk_pipeline.report.headlines import Headline, HeadlineGroup

_TITLES = {
    "change": "Change",
    "new_data": "New data",
    "old_data": "Old data leaving",
    "members": "Firms or weights changing",
    "corrections": "Corrections",
}


def changes_section(groups: Sequence[HeadlineGroup], movers: Sequence[Mover]) -> Section | None:
    blocks = present(_causes(groups), _movers(movers))
    introduction = "A figure can move although nothing has happened."
    return Section("changes", "Why it moved", introduction, blocks) if blocks else None


def _movers(movers: Sequence[Mover]) -> DataTable | None:
    if not movers:
        return None
    return DataTable(
        "movers",
        "Largest movers",
        "This week's two largest moves of each kind",
        pd.DataFrame(movers),
        [
            Column("name", "Name"),
            Column("kind", "Figure"),
            Column("level", "Level", values="level_value"),
            Column("change", "On week", values="change_value"),
        ],
        "A firm's spread here is its mean over the week. The section Firms shows its last quote.",
    )


def _causes(groups: Sequence[HeadlineGroup]) -> DataTable | None:
    rows = [_row(group, each) for group in groups for each in group.headlines if each.change.parts]
    if not rows:
        return None
    return DataTable(
        "why-it-moved",
        "Each headline's change, by cause",
        "In the figure's own unit; the four causes add up to the change, but for rounding",
        pd.DataFrame(rows),
        [
            Column("figure", "Figure"),
            *(Column(f"{part}_text", title, values=part) for part, title in _TITLES.items()),
            Column("period", "For"),
        ],
        "Only new data is news. A crash that leaves the window lowers a figure with no change in "
        "the market.",
    )


def _row(group: HeadlineGroup, headline: Headline) -> dict[str, object]:
    write = formats.of_change(headline.figure, fine=True)
    parts = {"change": headline.change.total} | headline.change.parts
    texts = {f"{part}_text": write(value) for part, value in parts.items()}
    return {"figure": headline.figure.title, "period": group.period, **parts, **texts}
