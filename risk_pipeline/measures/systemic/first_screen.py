"""The systemic measure's lines on the report's first screen."""

from datetime import date

from risk_pipeline.exhibits import formats
from risk_pipeline.exhibits.first_screen import Coverage, Headlines, Meaning
from risk_pipeline.exhibits.history import History


def _coverage(history: History, day: date) -> Coverage:
    query = "SELECT (firms, srisk_firms) FROM system_risk WHERE date = $day"
    if (found := history.value(query, day=day)) is None:
        return Coverage()
    firms, with_srisk = found
    some = f", SRISK of {with_srisk}" if with_srisk and with_srisk != firms else ""
    return Coverage(formats.plural(firms, "firm") + some)


HEADLINES = Headlines(
    "System",
    ("total_srisk", "absorption_ratio", "average_correlation"),
    _coverage,
    meanings={
        "total_srisk": Meaning(
            "The new capital that these firms would need if the market crashed.", "SRISK"
        ),
        "absorption_ratio": Meaning(
            "When it is high, a few common forces move all the firms.", "absorption ratio"
        ),
        "average_correlation": Meaning(
            "The higher it is, the more the firms rise and fall together.", "correlation"
        ),
    },
    of_system=("total_srisk", "average_correlation"),
)
