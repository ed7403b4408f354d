"""What must hold of the groups, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check

CHECKS = (
    Check(
        "group_risk",
        "groups_add_up",
        "Each grouping's shares of SRISK sum to 1, wherever a firm has a shortfall.",
        """SELECT week, "grouping" FROM group_risk GROUP BY ALL
           HAVING max(srisk) > 0 AND abs(sum(srisk_share) - 1) > 1e-9""",
        invariant=True,
    ),
)

LATEST = (
    """SELECT format('{}: {} has the most SRISK, {:.0f}% of the total', date, name,
                     100 * srisk_share)
       FROM group_risk WHERE week <= $end AND "grouping" = 'country'
       QUALIFY week = max(week) OVER () AND count(*) OVER (PARTITION BY week) > 1 AND srisk > 0
       ORDER BY srisk DESC, name LIMIT 1""",
    """SELECT format('{}: the closest sovereign link is that of {}, with a correlation of {:.2f}',
                     date, country, correlation)
       FROM sovereign_links WHERE week <= $end ORDER BY week DESC, correlation LIMIT 1""",
)
