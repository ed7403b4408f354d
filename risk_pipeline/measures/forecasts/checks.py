"""What must hold of the forecasts, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check

# A week's verdict is that of its last day.
_LAST_OF_WEEK = "QUALIFY date = max(date) OVER (PARTITION BY week, horizon_days)"


def figures_in_order(table: str, detail: str) -> Check:
    """For any table of forecasts. `detail` is the SQL that names a row."""
    return Check(
        table,
        "figures_in_order",
        "Every forecast is finite, and no shortfall lies below its own threshold.",
        f"""SELECT week, {detail} FROM {table}
           WHERE NOT isfinite(volatility + value_at_risk + expected_shortfall) OR volatility < 0
              OR expected_shortfall < shortfall_threshold - 1e-9 * (1 + abs(expected_shortfall))""",
        invariant=True,
    )


CHECKS = (
    figures_in_order("risk_forecasts", "format('{}, {} days', date, horizon_days)"),
    Check(
        "risk_forecasts",
        "no_cautions",
        "The latest forecast covers 90% of the portfolio, and depends on no unconfirmed or "
        "replaced return.",
        f"""SELECT week, format('the forecast of {{}} {{}}', date, caution)
            FROM (FROM risk_forecasts WHERE horizon_days = 1 {_LAST_OF_WEEK}) WHERE flagged""",
    ),
    Check(
        "risk_forecasts",
        "history_kept",
        "The last update of the forecasts did not restate over a month for a new portfolio.csv.",
        """WITH latest AS (SELECT max("partition") AS week, arg_max(run_id, computed_at) AS run_id
                           FROM partition_log WHERE asset = 'risk_forecasts'),
                files AS (SELECT run_id, sha256 FROM run_files WHERE part = 'portfolio')
           SELECT any_value(week),
                  format('portfolio.csv was replaced, which restated the forecasts of {:t,} days '
                         'since {}, and their breaches. To keep history, put a dated file in '
                         'holdings/ at each change instead', count(DISTINCT date), min(date))
           FROM revisions JOIN latest USING (run_id) JOIN files AS now USING (run_id)
           JOIN files AS before ON before.run_id = old_run_id
           WHERE asset = 'risk_forecasts' AND now.sha256 <> before.sha256
           HAVING max(date) - min(date) > 31""",
    ),
    Check(
        "forecast_contributions",
        "shares_add_up",
        "The holdings' shares of the shortfall sum to 1.",
        """SELECT week, format('they sum to {}', sum(share)) FROM forecast_contributions
           GROUP BY week HAVING abs(sum(share) - 1) > 1e-6 * sum(abs(share))""",
        invariant=True,
    ),
    Check(
        "forecast_backtests",
        "backtest_passes",
        "On the latest day, neither horizon's forecasts are failing their backtest.",
        f"""SELECT week, format('{{}}-day forecasts are {{}}', horizon_days, verdict)
            FROM (FROM forecast_backtests {_LAST_OF_WEEK}) WHERE failing""",
    ),
)

LATEST = (
    """SELECT format('{}: next day per 100 gross, value at risk {:.2f}{}, shortfall {:.2f} '
                     '(the mean loss beyond {:.2f}), volatility {:.2f}{}{}', date, value_at_risk,
                     if(gross_amount IS NULL, '', format(' ({}{:,.0f})',
                        coalesce(currency || ' ', ''), value_at_risk_amount)),
                     expected_shortfall, shortfall_threshold, volatility,
                     coalesce(' (flag: ' || caution || ')', ''),
                     coalesce('; prices stopped: ' || stopped, ''))
       FROM risk_forecasts WHERE horizon_days = 1 AND week <= $end ORDER BY date DESC LIMIT 1""",
    """SELECT format('{}: one-day backtest {}', date, verdict)
       FROM forecast_backtests WHERE horizon_days = 1 AND week <= $end
       ORDER BY date DESC LIMIT 1""",
    """SELECT format('{}: the loss of {:.2f} passed the value at risk of {:.2f}{}', date,
                     realised_loss, value_at_risk,
                     if(flagged, ' (flag: an unconfirmed or replaced return)', ''))
       FROM (FROM forecast_backtests WHERE horizon_days = 1 AND week <= $end
             QUALIFY week = max(week) OVER ())
       WHERE breach ORDER BY realised_loss DESC LIMIT 1""",
)
