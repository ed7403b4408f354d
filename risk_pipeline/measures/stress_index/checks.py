"""What must hold of the stress index, and what a run's summary says of it."""

from risk_pipeline.framework.checks import Check

CHECKS = (
    Check(
        "composite_stress",
        "parts_add_up",
        "The index lies between 0 and 1, and is the sum of its segments' parts.",
        """SELECT week, value::VARCHAR FROM composite_stress
           WHERE value NOT BETWEEN 0 AND 1
              OR abs(value - list_sum([firms_part, market_part, credit_part, own_part])) > 1e-9""",
        invariant=True,
    ),
    Check(
        "composite_stress",
        "keeps_its_segments",
        "In the latest week, the index has every segment that it had in the last 13 weeks.",
        """SELECT "partition" AS week, 'the segment "' || item || '" has no value' FROM exclusions
           WHERE asset = 'composite_stress' AND item <> '(all)'""",
    ),
)

LATEST = (
    """SELECT format('week of {}: stress index {:.2f}, from {} segment{}{}', week, value, segments,
                     if(segments = 1, '', 's'), if(incomplete, ' (flag: one is missing)', ''))
       FROM composite_stress WHERE week <= $end ORDER BY week DESC LIMIT 1""",
)
