"""What must hold of the credit tables, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check, coverage_check

CHECKS = (
    Check(
        "global_risk_factor",
        "loadings_and_shares_are_valid",
        "Loadings have length 1 and a sum that is not negative; shares rise from 0 to at most 1.",
        """SELECT week, 'loadings or shares' FROM global_risk_factor
           WHERE (abs(list_dot_product(loadings, loadings) - 1) < 1e-9
                  AND list_sum(loadings) > -1e-9 AND share_1 > 0 AND share_1 <= share_2 + 1e-9
                  AND greatest(share_2, share_3, share_4) <= 1 + 1e-9) IS NOT TRUE""",
        invariant=True,
    ),
    Check(
        "rolling_r2",
        "r2_is_a_fraction",
        "Every R² lies between 0 and 1.",
        "SELECT week, sector FROM rolling_r2 WHERE (r2 BETWEEN -1e-9 AND 1 + 1e-9) IS NOT TRUE",
        invariant=True,
    ),
    Check(
        "firm_decompositions",
        "shares_sum_to_one",
        "A firm's three shares are not negative and sum to 1, unless it has no peers.",
        """SELECT week, ticker FROM firm_decompositions
           WHERE (least(systemic, sectorial, idiosyncratic) >= -1e-9 AND systemic <= 1 + 1e-9
                  AND (abs(systemic + sectorial + idiosyncratic - 1) < 1e-9
                       OR (sectorial IS NULL AND idiosyncratic IS NULL))) IS NOT TRUE""",
        invariant=True,
    ),
    *(
        Check(
            table,
            "interval_holds_the_estimate",
            f"The interval of {figure} lies between 0 and 1, and holds the estimate.",
            f"""SELECT week, {item} FROM {table}
                WHERE NOT (0 <= {figure}_low AND {figure}_low <= {figure} + 1e-9
                           AND {figure} <= {figure}_high + 1e-9 AND {figure}_high <= 1 + 1e-9)""",
            invariant=True,
        )
        for table, figure, item in (
            ("global_risk_factor", "share_1", "'share_1'"),
            ("rolling_r2", "r2", "sector"),
            ("firm_decompositions", "systemic", "ticker"),
        )
    ),
    Check(
        "credit_changes",
        "parts_add_up",
        "Last week's figure and the three parts of its change sum to this week's.",
        """SELECT week, concat_ws(' ', figure, item) FROM credit_changes
           WHERE (abs(previous + new_data + old_data + members - value) < 1e-9) IS NOT TRUE""",
        invariant=True,
    ),
    Check(
        "global_risk_factor",
        "stands_for_the_market",
        "In the latest week, the factor is not nearly just one sector or firm.",
        """SELECT week, format('{} makes up {:.0f}% of the factor; see credit.factor_matrix',
                               dominant, 100 * largest_weight)
           FROM global_risk_factor WHERE dominant IS NOT NULL""",
    ),
    Check(
        "global_risk_factor",
        "same_members",
        "In the latest week, the factor is built from the same series as in the week before.",
        """SELECT week, 'a break: its figures do not compare with the week before''s'
           FROM global_risk_factor WHERE is_break""",
    ),
    Check(
        "rolling_r2",
        "coverage",
        "In the latest week, at least 80% of the sectors in raw_cds_spreads have a result.",
        # The groups may be sectors, regions or countries (credit.group_by), so the query picks the
        # label whose values match the results' names.
        """WITH given AS (
               SELECT week, label, list(name) AS names
               FROM (UNPIVOT (SELECT DISTINCT week, sector, region, country FROM raw_cds_spreads)
                     ON sector, region, country INTO NAME label VALUE name)
               GROUP BY ALL),
           done AS (SELECT week, list(sector) AS found FROM rolling_r2 GROUP BY ALL),
           matched AS (
               SELECT week, label, len(list_distinct(names)) AS given,
                      coalesce(len(found), 0) AS done
               FROM given LEFT JOIN done USING (week)
               WHERE coalesce(list_has_all(names, found), label = 'sector')
               QUALIFY row_number() OVER (PARTITION BY week ORDER BY label DESC) = 1)
           SELECT week, format('{} of {} {} have a result', done, given,
                               replace(label || 's', 'ys', 'ies'))
           FROM matched WHERE done < 0.8 * given""",
    ),
    coverage_check("firm_decompositions", "week", "raw_cds_spreads", "ticker"),
)

LATEST = (
    """SELECT format('week of {}: global factor {:+.3f}, {:.0f}% of {} variance',
                     week, value, 100 * share_1, coalesce(basis, 'sector'))
              || coalesce(format(' (95% interval {:.0f} to {:.0f}%)',
                                 100 * share_1_low, 100 * share_1_high), '')
              || if(basis = 'firm', format('; built from {} firms themselves', len(sectors)), '')
       FROM global_risk_factor WHERE week <= $end ORDER BY week DESC LIMIT 1""",
    """SELECT format('week of {}: median systemic share {:.0f}% over {} firms',
                     week, 100 * median(systemic), count(*))
              || coalesce(format(' (sectorial {:.0f}%, idiosyncratic {:.0f}%)',
                          100 * median(sectorial), 100 * median(idiosyncratic)), '')
       FROM firm_decompositions WHERE week <= $end
       GROUP BY week ORDER BY week DESC LIMIT 1""",
    """SELECT format('week of {}: the idiosyncratic parts of {} move together (correlation '
                     '{:.2f}); see peer_group in firms.csv', week, cluster, own_correlation)
       FROM firm_decompositions
       WHERE week = (SELECT max(week) FROM firm_decompositions WHERE week <= $end)
         AND cluster IS NOT NULL
       ORDER BY own_correlation DESC, cluster LIMIT 1""",
)
