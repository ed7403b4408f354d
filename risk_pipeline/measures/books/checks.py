"""What must hold of the books' tables, and what a run's summary says of them."""

from risk_pipeline.framework.checks import Check
from risk_pipeline.measures.forecasts.checks import figures_in_order

# A week's verdict is that of each book's last day in it.
_LAST_OF_WEEK = "QUALIFY date = max(date) OVER (PARTITION BY week, book)"

CHECKS = (
    Check(
        "book_values",
        "values_are_exact",
        "Each book's latest holdings are recent, and all have an exact value and a known currency.",
        f"""SELECT week, format('{{}}: {{}}', book, caution)
            FROM (FROM book_values {_LAST_OF_WEEK}) WHERE caution IS NOT NULL""",
    ),
    figures_in_order("book_forecasts", "format('{}, {}, {} days', book, date, horizon_days)"),
    Check(
        "book_forecasts",
        "every_book_forecast",
        "Every book that is held has a forecast on each of the latest week's days.",
        """SELECT "partition", format('{}: {}', item, reason) FROM exclusions
           WHERE asset = 'book_forecasts' AND item <> '(all)'""",
    ),
    Check(
        "book_forecasts",
        "no_cautions",
        "No book's latest forecast is flagged for more than its value is.",
        f"""SELECT week, format('{{}}: {{}}', book, f.caution)
            FROM (FROM book_forecasts WHERE horizon_days = 1 {_LAST_OF_WEEK}) AS f
            JOIN book_values AS v USING (week, date, book)
            WHERE flagged AND NOT starts_with(coalesce(v.caution, ''), f.caution)""",
    ),
    Check(
        "book_backtests",
        "backtest_passes",
        "On the latest day, no book's forecasts are failing their backtest.",
        f"""SELECT week, format('the {{}}-day forecasts of {{}} are {{}}',
                                horizon_days, book, verdict)
            FROM (FROM book_backtests {_LAST_OF_WEEK}) WHERE failing""",
    ),
    Check(
        "book_contributions",
        "shares_add_up",
        "The shares of each kind of part sum to 1.",
        """SELECT week, format('{}: the shares by {} sum to {}', book, kind, sum(share))
           FROM book_contributions GROUP BY week, book, kind
           HAVING abs(sum(share) - 1) > 1e-6 * sum(abs(share))""",
        invariant=True,
    ),
    Check(
        "book_scenarios",
        "scenarios_priced",
        "Every scenario has a loss for every book.",
        """SELECT week, format('{}, {}: {}', book, scenario, caution) FROM book_scenarios
           WHERE loss IS NULL""",
    ),
)

# A row for each book, on its last day with a forecast.
LATEST_OF_EACH = """
    SELECT book, date,
           format('{}, {}: per 100 of net asset value, value at risk {:.2f} for a day{} and '
                  '{:.2f} for 20 days{}', book, date, day.value_at_risk,
                  if(day.value_at_risk_amount IS NULL, '', format(' ({}{:,.0f})',
                     coalesce(day.currency || ' ', ''), day.value_at_risk_amount)),
                  month.value_at_risk, if(day.flagged, ' (flagged)', '')) AS line
    FROM (FROM book_forecasts WHERE horizon_days = 1 AND week <= $end
          QUALIFY date = max(date) OVER (PARTITION BY book)) AS day
    JOIN (FROM book_forecasts WHERE horizon_days = 20) AS month USING (book, date)"""
# The books that are still held. A message has room for only so many lines.
LATEST = f"""
    SELECT if(place <= 12, line, format('and {{}} more in book_forecasts', books - 12))
    FROM (SELECT line, row_number() OVER (ORDER BY book) AS place, count(*) OVER () AS books
          FROM (FROM ({LATEST_OF_EACH}) QUALIFY date > max(date) OVER () - 14))
    WHERE place <= 13 ORDER BY place"""
