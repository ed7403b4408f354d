"""What must hold of the credit books' tables, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check

# A book may lean on a few proxies for years, which is no news each week.
NEEDS_ATTENTION = "caution NOT SIMILAR TO 'priced by a proxy: [^;]*' OR proxied_share > 0.1"

CHECKS = (
    Check(
        "credit_book_risk",
        "figures_in_order",
        "A book's shares sum to 1, and its shortfall is finite and no less than its value at risk.",
        """SELECT week, book FROM credit_book_risk
           WHERE abs(systemic + sectorial + idiosyncratic - 1) > 1e-9
              OR NOT isfinite(value_at_risk + expected_shortfall)
              OR (value_at_risk > 0 AND expected_shortfall < value_at_risk * (1 - 1e-9))""",
        invariant=True,
    ),
    Check(
        "credit_book_risk",
        "no_cautions",
        "In the latest week, no credit book has a caution, but for proxies on up to a tenth of it.",
        f"SELECT week, book || ': ' || caution FROM credit_book_risk WHERE {NEEDS_ATTENTION}",
    ),
    Check(
        "credit_book_parts",
        "parts_add_up",
        "The names' shares of a book's shortfall sum to 1, as do the sectors'.",
        """SELECT week, book FROM credit_book_parts
           GROUP BY week, book, kind HAVING abs(sum(share) - 1) > 1e-6 * sum(abs(share))""",
        invariant=True,
    ),
    Check(
        "credit_book_backtests",
        "backtest_passes",
        "In the latest week, no credit book is failing its backtest.",
        "SELECT week, format('{} is {}', book, verdict) FROM credit_book_backtests WHERE failing",
    ),
)

LATEST = """
    SELECT format('week of {}: {}, CS01 {:,.0f}', week, book, cs01)
        || coalesce(format(', one-week value at risk {:,.0f} (defaults aside)', value_at_risk), '')
        || coalesce(format(', {:.0f}% systemic', 100 * systemic), '')
    FROM credit_book_risk
    WHERE week = (SELECT max(week) FROM credit_book_risk WHERE week <= $end) AND cs01 NOT NULL
    ORDER BY book LIMIT 20"""
