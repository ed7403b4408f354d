-- This measure's rows of the view headline_figures. A part's item is "book: name".
SELECT 'credit_book_risk' AS asset, week AS "partition", week AS date, 'credit_book_' || name AS figure, book AS item, value, caution
FROM credit_book_risk
UNPIVOT (value FOR name IN (cs01, jump_to_default, value_at_risk, expected_shortfall, worst_week_loss, systemic, sectorial, idiosyncratic, hedge_notional, hedge_effectiveness))
UNION ALL BY NAME
SELECT 'credit_book_backtests' AS asset, week AS "partition", week AS date, 'credit_book_breaches' AS figure, book AS item, breaches::DOUBLE AS value
FROM credit_book_backtests
UNION ALL BY NAME
SELECT 'credit_book_parts' AS asset, week AS "partition", week AS date, 'credit_' || kind || '_' || measure AS figure, book || ': ' || name AS item, value,
       CASE WHEN source <> 'quote' THEN 'it has no quote this week' END AS caution
FROM (SELECT * RENAME (share AS shortfall_share) FROM credit_book_parts)
UNPIVOT (value FOR measure IN (cs01, jump_to_default, shortfall_share, effective_names, diversifiable))
