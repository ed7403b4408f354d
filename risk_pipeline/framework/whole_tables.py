"""Tables whose whole history is quick to work out, and is worked out in one piece."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from risk_pipeline.core.results import WHOLE_PARTITION, Exclusion, Result
from risk_pipeline.framework.context import RunContext
from risk_pipeline.framework.digests import period_digests, row_bounds
from risk_pipeline.framework.tables import Step, Table


def whole_table(
    name: str, build: Callable[[RunContext], Result], why_empty: str, **declared: Any
) -> Table:
    """A weekly table, from `build`'s rows in the order of their weeks.

    A week's cache key is the checksum of its own rows, so a correction rewrites only the weeks that
    it moves. `declared` are more of `Table`'s fields.
    """

    def whole(context: RunContext) -> Result:
        return context.once(("whole table", name), lambda: build(context))

    def compute(step: Step) -> Result:
        result, wanted = whole(step.context), set(step.periods)
        starts, ends = row_bounds(result.rows, "week", step.starts)
        exclusions = [each for each in result.exclusions if each.partition in wanted]
        explained = {each.partition for each in exclusions if each.item == WHOLE_PARTITION}
        empty = [week for week in step.periods[starts == ends] if week not in explained]
        exclusions += [Exclusion(week, WHOLE_PARTITION, why_empty) for week in empty]
        return Result(result.rows.iloc[starts[0] : ends[-1]], exclusions)

    def digest(context: RunContext, weeks: Sequence[date]) -> dict[date, str]:
        return period_digests(whole(context), "week", weeks)

    return Table(
        name,
        compute,
        # Its rows come from the inputs. This shows where from.
        lambda _: {"raw_equity_returns": 0, "raw_cds_spreads": 0},
        digest_inputs=digest,
        digests_upstream=False,
        first_step=520,
        longest_step=2600,
        **declared,
    )
