"""What must hold of the tail tables, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check, coverage_check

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
    Check(
        "idiosyncratic_var",
        "moves_are_confirmed",
        "The latest month's figures do not depend on an outlier that may yet prove false.",
        """SELECT month, region FROM idiosyncratic_var
           WHERE catastrophic_unconfirmed OR idiosyncratic_unconfirmed""",
    ),
    Check(
        "tail_forecast_backtest",
        "tail_backtest_passes",
        "Up to the latest month, losses have not passed the tail forecasts significantly more "
        "often than they should.",
        """SELECT month, format('{}, {}: passed by {:.1f}% of returns in {} months, not {:g}%',
                                region, risk, 100 * breach_rate, window_months, 100 * expected_rate)
           FROM tail_forecast_backtest WHERE failing""",
    ),
)

LATEST = (
    """SELECT format('{}: catastrophic VaR {}, idiosyncratic VaR {}; {} stocks{}{}{}'
                     || ' (fitted to that month, not a forecast)',
                     strftime(month, '%Y-%m'),
                     coalesce(format('{:.1f}%', 100 * catastrophic_var), 'n/a'),
                     coalesce(format('{:.1f}%', 100 * idiosyncratic_var), 'n/a'), stocks,
                     coalesce(', pooled over '
                              || nullif(greatest(catastrophic_months, idiosyncratic_months), 1)
                              || ' months', ''),
                     CASE WHEN high_leverage THEN ' (flag: high leverage)' ELSE '' END,
                     CASE WHEN catastrophic_unconfirmed OR idiosyncratic_unconfirmed
                          THEN ' (flag: an unconfirmed move)'
                          WHEN replaced THEN ' (flag: replaced returns)' ELSE '' END)
       FROM idiosyncratic_var WHERE region = 'All' AND month <= $end
       ORDER BY month DESC LIMIT 1""",
    """SELECT format('forecast for {}: catastrophic VaR {:.1f}%, idiosyncratic VaR {}{}{}',
                     strftime(month + INTERVAL 1 MONTH, '%Y-%m'), 100 * catastrophic_var,
                     coalesce(format('{:.1f}%', 100 * idiosyncratic_var), 'n/a'),
                     CASE WHEN unconfirmed THEN ' (flag: an unconfirmed move)'
                          WHEN replaced THEN ' (flag: replaced returns)' ELSE '' END,
                     CASE WHEN (month, region) IN (
                              SELECT (month, region) FROM tail_forecast_backtest WHERE failing)
                          THEN ' (failing its backtest)' ELSE '' END)
       FROM tail_forecasts WHERE region = 'All' AND month <= $end
       ORDER BY month DESC LIMIT 1""",
)
