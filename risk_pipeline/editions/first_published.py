"""What was said of a past week at the time."""

from datetime import date
from pathlib import Path

from risk_pipeline.core.periods import Period
from risk_pipeline.editions.store import Edition, editions, find_edition


def editions_of(output: Path, period_end: date) -> list[Edition]:
    """Those whose latest period it was, oldest first, or else the first that went beyond it."""
    dated = [(each.manifest.period_end, each) for each in editions(output)]
    own = [each for end, each in dated if end == period_end]
    return own or [each for end, each in dated if end and end > period_end][:1]


def published_breaches(output: Path, period_end: date) -> list[str]:
    """Each limit that an edition showed as breached in that period, with its first worst value."""
    found: dict[str, str] = {}
    for edition in editions_of(output, period_end):
        with find_edition(output, edition.name).reading() as connection:
            rows = connection.execute(
                """SELECT concat_ws(' ', figure, item, side, bound) AS limit_key,
                          format('{} was {:.4g} on {}, {} its limit of {:g}',
                                 concat_ws(' of ', figure, item), value, date,
                                 if(side = 'max', 'above', 'below'), bound)
                   FROM limit_breaches WHERE if($is_own, is_latest, "partition" = $week)
                   ORDER BY limit_key, abs(value - bound) DESC""",
                {
                    "is_own": edition.manifest.period_end == period_end,
                    "week": Period.WEEK.holding(period_end),
                },
            ).fetchall()
        for limit, text in rows:
            found.setdefault(limit, text)
    return list(found.values())
