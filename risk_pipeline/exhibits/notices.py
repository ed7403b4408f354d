"""Why a measure lacks something that a reader would expect to see."""

from collections.abc import Mapping

from risk_pipeline.core.results import WHOLE_PARTITION
from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.blocks import Section
from risk_pipeline.exhibits.history import History


def absent_section(history: History, key: str, title: str, needs: str) -> Section:
    if history.is_past:
        return Section(key, title, f"The warehouse holds no {needs} up to this week.")
    return Section(key, title, f"Not computed: the warehouse holds no {needs}.")


def missing_tables(history: History, raw_table: str, tables: Mapping[str, str]) -> list[str]:
    """A line for each of `tables` (name: title) with no rows for the input's last week or month."""
    latest = history.latest(raw_table)
    if latest is None:
        return []
    period = (formats.month if raw_table in history.monthly_tables else formats.week)(latest)
    notices = []
    for table, name in tables.items():
        if history.latest(table) == latest:
            continue
        reason = history.value(
            """SELECT reason FROM exclusions
               WHERE asset = $asset AND "partition" = $latest AND item = $whole ORDER BY reason""",
            asset=table,
            latest=latest,
            whole=WHOLE_PARTITION,
        )
        notices.append(f"No {name} ({period}): {reason or 'not computed yet'}.")
    return notices


def portfolio_not_given(history: History) -> list[str]:
    line = "There is no portfolio.csv, so the portfolio here is every firm in equal weights."
    return [] if history.has_portfolio else [line]
