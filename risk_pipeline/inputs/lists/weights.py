"""Whether a statement's weights are fractions or percentages."""

import re

import numpy as np

from risk_pipeline.inputs.lists.position import Snapshot

# What rounding, and lines too small to list, leave between the weights' sum and the whole.
_SLACK = 0.03
# Bare weights that come to more are percentages, since no book is geared ten times.
_MOST_GEARING = 10


def resolve_weights(snapshots: list[Snapshot]) -> None:
    """Make fractions of the weights in one file's tables for one account and date."""
    weighted = [p for one in snapshots for p in one.positions if not np.isnan(p.weight)]
    if not weighted:
        return
    table = snapshots[0].table
    bare = [p for p in weighted if not p.is_in_percent]
    weights = np.array([p.weight for p in bare])
    headers = " ".join(one.table.headers.get("weight", "") for one in snapshots)
    is_marked = len(bare) < len(weighted) or re.search("(?i)%|percent|pct", headers)
    # A spreadsheet stores 25% as 0.25, whatever its header says.
    if abs(weights.sum() - 1) > _SLACK if is_marked else np.abs(weights).sum() > _MOST_GEARING:
        for position in bare:
            position.weight /= 100
    whole = [
        one for one in snapshots if abs(np.nansum([p.weight for p in one.positions]) - 1) < _SLACK
    ]
    for again in whole[1:]:  # as when a fund of funds also lists what its funds hold
        again.positions = []
        again.table.warnings.append(f"a second table gives all of {again.book}, and is not read")
    total = sum(p.weight for p in weighted)
    are_alone = all(np.isnan(p.value) and np.isnan(p.quantity) for p in weighted)
    if are_alone and not whole and abs(total - 1) > _SLACK:
        table.warnings.append(
            f"the weights of {snapshots[0].book} come to {total:.0%} of its net asset value"
        )
