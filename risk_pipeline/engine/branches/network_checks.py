"""What must hold of the network tables, and what a run's summary says of them."""

from risk_pipeline.engine.checks import Check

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
        "In the latest week, at least 80% of the portfolio's assets are in the autoregression.",
        """SELECT week, format('{} assets in, {} left out', coalesce(kept, 0), dropped)
           FROM (SELECT "partition" AS week, count(DISTINCT item) AS dropped FROM exclusions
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
        "In the latest week, no autoregression is explosive and no variance is negative.",
        """SELECT week, date || ' ' || method
                  || CASE WHEN explosive THEN ': explosive' ELSE ': a negative variance' END
           FROM portfolio_risk WHERE explosive OR systematic IS NULL OR idiosyncratic IS NULL""",
    ),
)

LATEST = (
    """SELECT format('{}: risk per 100 invested {}, systematic {}, idiosyncratic {}; '
                     '{} assets{}', date, coalesce(format('{:.2f}', total), 'n/a'),
                     coalesce(format('{:.2f}', systematic), 'n/a'),
                     coalesce(format('{:.2f}', idiosyncratic), 'n/a'), assets,
                     CASE WHEN explosive THEN ' (flag: explosive)' ELSE '' END)
       FROM portfolio_risk WHERE method = 'covariance' AND week <= $end
       ORDER BY date DESC LIMIT 1""",
)
