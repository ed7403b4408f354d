"""What has been restated or removed since some time, for a run's summary and its message."""

from datetime import datetime

from risk_pipeline.inputs.values.text import counted
from risk_pipeline.record.wording import input_changes, span
from risk_pipeline.warehouse.connection import Connection

_MOST_LINES = 4

# The example is the figure that moved most, for its size.
_BY_CAUSE = """
    SELECT CASE WHEN new_value IS NULL THEN 'removed' ELSE 'restated' END AS fate, reason,
           count(*) AS figures, min(date), max(date),
           arg_max(format('{} on {} from {:.4g} to {:.4g}',
                          concat_ws(' of ', figure, item), date, old_value, new_value),
                   (abs(new_value - old_value) / (abs(new_value) + abs(old_value) + 1e-3),
                    date, figure, item))
    FROM revisions WHERE revised_at > ? GROUP BY ALL ORDER BY fate, figures DESC, reason
"""


def restatements(connection: Connection, since: datetime) -> list[str]:
    causes = connection.execute(_BY_CAUSE, [since]).fetchall()
    lines = []
    for fate, reason, figures, first, last, example in causes[:_MOST_LINES]:
        such_as = f", such as {example}" if example else ""
        lines += [
            f"{counted(figures, 'figure')} {fate} {span(first, last)}{such_as}. Why: {reason}"
        ]
    if rest := sum(figures for _, _, figures, *_ in causes[_MOST_LINES:]):
        lines.append(f"and {counted(rest, 'figure')} more in the table revisions")
    removed = [str(each) for each in input_changes(connection, since) if each.change == "removed"]
    lines += removed[:_MOST_LINES]
    if len(removed) > _MOST_LINES:
        lines.append(f"and {len(removed) - _MOST_LINES:,} more removals in the table input_changes")
    return lines
