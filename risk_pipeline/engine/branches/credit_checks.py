"""What must hold of the credit tables, and what a run's summary says of them."""

from risk_pipeline.engine.checks import Check, coverage_check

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
    coverage_check("rolling_r2", "week", "raw_cds_spreads", "sector"),
    coverage_check("firm_decompositions", "week", "raw_cds_spreads", "ticker"),
)

LATEST = (
    """SELECT format('week of {}: global factor {:+.3f}, {:.0f}% of sector variance',
                     week, value, 100 * share_1)
       FROM global_risk_factor WHERE week <= $end ORDER BY week DESC LIMIT 1""",
    """SELECT format('week of {}: median systemic share {:.0f}% over {} firms',
                     week, 100 * median(systemic), count(*))
              || coalesce(format(' (sectorial {:.0f}%, idiosyncratic {:.0f}%)',
                          100 * median(sectorial), 100 * median(idiosyncratic)), '')
       FROM firm_decompositions WHERE week <= $end
       GROUP BY week ORDER BY week DESC LIMIT 1""",
)
