"""When an update leaves an edition."""

from datetime import datetime

from risk_pipeline.editions.making import automatic_editions, prune, publish_if_changed
from risk_pipeline.engine.unpartitioned import REPORT
from risk_pipeline.engine.unpartitioned.report import report_path
from risk_pipeline.framework.context import RunContext
from risk_pipeline.warehouse.connection import Connection


def report_written_at(context: RunContext, connection: Connection) -> datetime | None:
    """None unless a run wrote the report, and has stored nothing since."""
    last = connection.execute(
        "SELECT asset, computed_at FROM partition_log ORDER BY computed_at DESC LIMIT 1"
    ).fetchone()
    return last[1] if last and last[0] == REPORT.name and REPORT.exists(context) else None


def keep_edition(context: RunContext, *, only_if_first: bool = False) -> None:
    """With the writer's lock held. Figures count as published once the report shows them."""
    if not context.warehouse.exists() or (only_if_first and automatic_editions(context.output)):
        return
    with context.reading() as connection:
        if at := report_written_at(context, connection):
            publish_if_changed(connection, context.output, report_path(context).read_bytes(), at)
    prune(context.output, context.settings.operations.keep_editions_days)
