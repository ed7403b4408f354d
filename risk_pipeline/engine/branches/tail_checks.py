"""What must hold of the tail tables, and what a run's summary says of them."""

from risk_pipeline.engine.checks import Check, coverage_check

CHECKS = (
    coverage_check("idiosyncratic_returns", "month", "raw_monthly_returns", "ticker"),
    Check(
        "idiosyncratic_returns",
        "factors_converged",
        "In the latest month, the search for factors converged.",
        """SELECT DISTINCT month, coalesce(region, 'no region') FROM idiosyncratic_returns
           WHERE NOT converged""",
    ),
    Check(
        "idiosyncratic_var",
        "leverage_is_low",
        "The latest month does not have high leverage, in which case the two idiosyncratic "
        "VaRs only bracket the truth.",
        "SELECT month, region FROM idiosyncratic_var WHERE high_leverage",
    ),
)

LATEST = (
    """SELECT format('{}: catastrophic VaR {}, idiosyncratic VaR {}; {} stocks{}',
                     strftime(month, '%Y-%m'),
                     coalesce(format('{:.1f}%', 100 * catastrophic_var), 'n/a'),
                     coalesce(format('{:.1f}%', 100 * idiosyncratic_var), 'n/a'), stocks,
                     CASE WHEN high_leverage THEN ' (flag: high leverage)' ELSE '' END)
       FROM idiosyncratic_var WHERE region = 'All' AND month <= $end
       ORDER BY month DESC LIMIT 1""",
)
