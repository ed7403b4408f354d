"""The systemic measure's lines on the report's first screen."""

from datetime import date

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Coverage, Headlines
from risk_pipeline.exhibits.history import History


def _coverage(history: History, day: date) -> Coverage:
    query = "SELECT (firms, srisk_firms) FROM system_risk WHERE date = $day"
    if (found := history.value(query, day=day)) is None:
        return Coverage()
    firms, with_srisk = found
    some = f", SRISK of {with_srisk}" if with_srisk and with_srisk != firms else ""
    return Coverage(formats.plural(firms, "firm") + some)


HEADLINES = Headlines(
    "System", ("total_srisk", "absorption_ratio", "average_correlation"), _coverage
)
