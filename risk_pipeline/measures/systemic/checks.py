"""What must hold of the firm measures, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check
from .model.units import BANK_EQUITY
from .money import UNIT_SQL

CHECKS = (
    Check(
        "firm_systemic_risk",
        "shares_add_up",
        "The firms' shares of SRISK sum to 1, wherever one has a shortfall.",
        """SELECT week, 'the shares sum to ' || sum(srisk_share) FROM firm_systemic_risk
           GROUP BY week HAVING max(srisk) > 0 AND abs(sum(srisk_share) - 1) > 1e-9""",
        invariant=True,
    ),
    Check(
        "firm_systemic_risk",
        "no_look_ahead",
        "No parameter and no balance sheet is dated after the row that uses it.",
        """SELECT week, ticker FROM firm_systemic_risk
           WHERE fitted_until > date OR balance_sheet_date > date""",
        invariant=True,
    ),
    Check(
        "system_risk",
        "ratios_in_range",
        "The absorption ratio lies between 0 and 1, and the average correlation between −1 and 1.",
        """SELECT week, date::VARCHAR FROM system_risk
           WHERE absorption_ratio NOT BETWEEN 0 AND 1 OR abs(average_correlation) > 1 + 1e-9""",
        invariant=True,
    ),
    Check(
        "firm_systemic_risk",
        "coverage",
        "In the latest week, at least 80% of the firms have an MES and a ΔCoVaR.",
        """SELECT week, coalesce(
                      why_none, format('{} firms in, {} left out', coalesce(kept, 0), dropped))
           FROM (SELECT "partition" AS week, count(DISTINCT item) AS dropped,
                        any_value(reason) FILTER (item = '(all)') AS why_none FROM exclusions
                 WHERE asset = 'firm_systemic_risk' AND NOT starts_with(reason, 'no SRISK')
                 GROUP BY ALL)
           LEFT JOIN (SELECT week, count(mes) AS kept FROM firm_systemic_risk GROUP BY ALL)
             USING (week)
           WHERE coalesce(kept, 0) < 4 * dropped""",
    ),
    Check(
        "firm_systemic_risk",
        "srisk_keeps_its_firms",
        "In the latest week, every firm that had an SRISK in the last 13 weeks, and still trades, "
        "has one.",
        """SELECT week, ticker || ' has dropped out of the total' FROM firm_systemic_risk
           QUALIFY srisk IS NULL AND count(srisk) OVER (
               PARTITION BY ticker ORDER BY week RANGE INTERVAL 91 DAYS PRECEDING) > 0""",
    ),
    Check(
        "firm_systemic_risk",
        "fits_converged",
        "In the latest week, every GJR-GARCH and DCC fit in force reached a maximum.",
        "SELECT week, ticker FROM firm_systemic_risk WHERE NOT converged",
    ),
    Check(
        "firm_systemic_risk",
        "market_is_related",
        "In the latest week, the median firm's correlation with the market is at least 0.1.",
        """SELECT week, format('the median correlation is {:.2f}: is it the right index, on the '
                               'right dates?', median(correlation))
           FROM firm_systemic_risk GROUP BY week HAVING median(correlation) < 0.1""",
    ),
    Check(
        "firm_systemic_risk",
        "median_beta_is_plausible",
        "The median firm's beta has been between 0.35 and 2.5 for most of the last year.",
        """SELECT week, format('the median beta is {:.2f}: is the index in the right unit, and a '
                               'broad one of stocks?', usual)
           FROM (SELECT week, median(median(beta)) OVER (
                     ORDER BY week RANGE INTERVAL 364 DAYS PRECEDING) AS usual
                 FROM firm_systemic_risk GROUP BY week)
           WHERE usual NOT BETWEEN 0.35 AND 2.5""",
    ),
    Check(
        "firm_systemic_risk",
        "values_match_the_books",
        "Where most firms are banks, the median one has been worth 0.25 to 4 times its book equity "
        "for most of the history.",
        f"""SELECT week, format('the median bank is worth {{:.2f}} times its book equity: are '
                                'market_caps/ and balance_sheets/ in one unit?', usual)
            FROM (SELECT week,
                         median(median(market_cap / book_equity)) OVER (ORDER BY week) AS usual
                  FROM firm_systemic_risk WHERE book_equity > 0 GROUP BY week
                  HAVING median(book_equity / (debt + book_equity)) < {BANK_EQUITY})
            WHERE usual NOT BETWEEN 0.25 AND 4""",
    ),
    Check(
        "firm_systemic_risk",
        "no_doubts",
        "In the latest week, no firm's beta or market value is in doubt.",
        "SELECT week, ticker || ': ' || doubt FROM firm_systemic_risk WHERE doubt IS NOT NULL",
    ),
    Check(
        "firm_systemic_risk",
        "amounts_are_converted",
        "In the latest week, no firm lacks an SRISK for want of a currency or an exchange rate.",
        """SELECT "partition" AS week, item || ' has ' || reason FROM exclusions
           WHERE asset = 'firm_systemic_risk'
             AND regexp_matches(reason, '^no SRISK: (fx/|its currency)')""",
    ),
    Check(
        "srisk_changes",
        "causes_add_up",
        "Each firm's causes add up to the change in its SRISK.",
        """SELECT week, ticker FROM srisk_changes
           WHERE abs(previous + debt + market_value + risk + exchange_rates + members - value)
               > 1e-9 * (1 + previous + value + abs(debt) + abs(market_value) + abs(risk))""",
        invariant=True,
    ),
)

LATEST = (
    """SELECT format('{}: absorption ratio {:.2f}{}, average correlation {:.2f}; {} firms{}', date,
                     absorption_ratio,
                     coalesce(format(' (noise {:.2f})', absorption_noise_floor), ''),
                     average_correlation, firms,
                     CASE WHEN unconfirmed THEN ' (flag: an unconfirmed move)'
                          WHEN replaced THEN ' (flag: replaced returns)' ELSE '' END)
       FROM system_risk WHERE week <= $end AND absorption_ratio IS NOT NULL
       ORDER BY date DESC LIMIT 1""",
    """SELECT format('{}: largest MES {} {:.1f}%, largest ΔCoVaR {} {:.1f}%{}, against {}; {}',
                     date, arg_max(ticker, mes), 100 * max(mes),
                     coalesce(arg_max(ticker, conditional_delta_covar),
                              arg_max(ticker, delta_covar)),
                     100 * coalesce(max(conditional_delta_covar), max(delta_covar)),
                     if(max(conditional_delta_covar) IS NULL, '', ' (conditional)'),
                     coalesce(s.market, 'the firms'' mean (no market_index/)'),
                     CASE WHEN s.srisk IS NULL
                          THEN 'no SRISK without market values and balance sheets'
                          ELSE format('SRISK {:,.0f} ({}) over {} firms', s.srisk, s.unit,
                                      s.srisk_firms) END
                     || CASE WHEN s.srisk > 0
                             THEN format(', {:.0f}% of it {}', 100 * max(srisk_share),
                                         arg_max(ticker, srisk_share)) ELSE '' END
                     || CASE WHEN NOT s.converged THEN ' (flag: not converged)'
                             WHEN s.replaced THEN ' (flag: replaced returns)' ELSE '' END)
       FROM firm_systemic_risk JOIN (SELECT *, """
    + UNIT_SQL
    + """ AS unit FROM system_risk AS s) AS s
         USING (week, date)
       WHERE week <= $end AND mes IS NOT NULL
       GROUP BY date, s.market, s.srisk, s.srisk_firms, s.converged, s.replaced, s.unit
       ORDER BY date DESC LIMIT 1""",
)
