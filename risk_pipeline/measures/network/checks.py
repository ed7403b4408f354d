"""What must hold of the network tables, and what a run's summary says of them."""

from risk_pipeline.core.figures import LOW_COVERAGE
from risk_pipeline.framework.checks import Check

_WEEK_ENDS = """portfolio_risk WHERE method = 'covariance'
    AND date IN (SELECT max(date) FROM portfolio_risk GROUP BY week)"""

CHECKS = (
    Check(
        "portfolio_risk",
        "variances_add_up",
        "The systematic and idiosyncratic variances sum to the total, wherever both exist.",
        """SELECT week, date || ' ' || method FROM portfolio_risk
           WHERE abs(systematic ^ 2 + idiosyncratic ^ 2 - total ^ 2) > 1e-8 * total ^ 2""",
        invariant=True,
    ),
    Check(
        "var_models",
        "coverage",
        "In the latest week, at least 80% of the portfolio's holdings are in the autoregression.",
        """SELECT week, coalesce(
                      why_none, format('{} assets in, {} left out', coalesce(kept, 0), dropped))
           FROM (SELECT "partition" AS week, count(DISTINCT item) AS dropped,
                        any_value(reason) FILTER (item = '(all)') AS why_none FROM exclusions
                 WHERE asset = 'var_models' AND try_cast(item AS DATE) IS NULL GROUP BY ALL)
           LEFT JOIN (SELECT week, count(DISTINCT ticker) AS kept FROM var_models GROUP BY ALL)
             USING (week)
           WHERE coalesce(kept, 0) < 4 * dropped""",
    ),
    Check(
        "var_models",
        "solver_converged",
        "In the latest week, the lasso's solver finished every equation.",
        "SELECT week, date || ' ' || ticker FROM var_models WHERE NOT converged",
    ),
    Check(
        "portfolio_risk",
        "no_flags",
        "In the latest week, no autoregression is explosive and no split is undefined.",
        """SELECT week, date || ' ' || method || ': '
                  || if(explosive, 'explosive', coalesce(void_reason, 'a negative variance'))
           FROM portfolio_risk WHERE explosive OR systematic IS NULL OR idiosyncratic IS NULL""",
    ),
    Check(
        "portfolio_risk",
        "weight_covered",
        f"The latest figures cover at least {LOW_COVERAGE:.0%} of the portfolio's gross exposure.",
        f"""SELECT week, format('the figures of {{}} cover {{}} of {{}} holdings, and {{:.0f}}% of '
                                'the weight', date, assets, holdings, 100 * weight_covered)
            FROM {_WEEK_ENDS} AND weight_covered < {LOW_COVERAGE}""",
    ),
    Check(
        "portfolio_risk",
        "prices_confirmed",
        "The latest figures depend on no outlier that may yet prove a false price.",
        f"""SELECT week, date || ' depends on an unconfirmed outlier: see screened_returns'
            FROM {_WEEK_ENDS} AND unconfirmed""",
    ),
    Check(
        "portfolio_risk",
        "closing_times",
        "The assets do not follow each other a day late, as on markets that close hours apart.",
        """SELECT (SELECT max(week) FROM portfolio_risk),
                  format('{} follows the rest a day late and {} leads them, as when markets close '
                         'at different times, which distorts the links and the risk. Set '
                         'return_days = 2 or 5 under [network] in risk.toml', follower, leader)
           FROM lead_lag((SELECT max(date) FROM portfolio_risk))
           WHERE closes_apart AND coalesce((SELECT arg_max(settings, started_at) FROM runs)
                                           ->> '$.network.return_days', '1') = '1'""",
    ),
    Check(
        "portfolio_changes",
        "parts_add_up",
        "The previous figure and the three parts of its change sum to the new figure.",
        """SELECT week, figure || ' ' || item FROM portfolio_changes
           WHERE abs(previous + new_data + old_data + members - value) > 1e-9 * (abs(previous)
                 + abs(new_data) + abs(old_data) + abs(members) + abs(value))""",
        invariant=True,
    ),
)

LATEST = (
    """SELECT format('{}: risk per 100 invested {}, systematic {}, idiosyncratic {}{}; {}{}{}{}{}',
                     date, coalesce(format('{:.2f}', total), 'n/a'),
                     coalesce(format('{:.2f}', systematic), 'n/a'),
                     coalesce(format('{:.2f}', idiosyncratic), 'n/a'),
                     if(method = 'weighted', ' (weighted method: the main split is undefined)', ''),
                     if(assets < holdings OR weight_covered < 1,
                        format('{} of {} holdings, {:.0f}% of the weight',
                               assets, holdings, 100 * weight_covered),
                        assets || ' assets'),
                     if(explosive, ' (flag: explosive)', ''),
                     if(unconfirmed, ' (flag: depends on an unconfirmed price)', ''),
                     if(replaced, ' (flag: replaced returns)', ''),
                     coalesce('; prices stopped: ' || stopped, ''))
       FROM portfolio_risk WHERE week <= $end
       ORDER BY date DESC, systematic IS NULL OR idiosyncratic IS NULL, method LIMIT 1""",
)
