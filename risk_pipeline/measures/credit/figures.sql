-- This measure's rows of the view headline_figures.
WITH credit AS NOT MATERIALIZED (
    SELECT *, nullif(concat_ws('; ',
        CASE WHEN dominant IS NOT NULL THEN 'the factor is little more than ' || dominant END,
        CASE WHEN is_break THEN 'a break: the factor''s members changed' END,
        CASE WHEN unconfirmed THEN 'it leans on a jump that may prove false' END), '') AS caution
    FROM global_risk_factor
)
SELECT 'global_risk_factor' AS asset, week AS "partition", week AS date, 'global_factor' AS figure, NULL::VARCHAR AS item, value, caution FROM credit
UNION ALL BY NAME
SELECT 'global_risk_factor' AS asset, week AS "partition", week AS date, 'factor_share' AS figure, share_1 AS value, caution, share_1_low AS low, share_1_high AS high FROM credit
UNION ALL BY NAME
SELECT 'rolling_r2' AS asset, week AS "partition", week AS date, 'sector_r2' AS figure, sector AS item, r2 AS value, caution, r2_low AS low, r2_high AS high
FROM rolling_r2 LEFT JOIN credit USING (week)
UNION ALL BY NAME
SELECT 'firm_decompositions' AS asset, week AS "partition", week AS date, 'firm_systemic' AS figure, ticker AS item, systemic AS value, systemic_low AS low, systemic_high AS high,
       coalesce(caution, CASE WHEN f.unconfirmed THEN 'its spread made a jump that may prove false' END) AS caution
FROM firm_decompositions AS f LEFT JOIN credit USING (week)
UNION ALL BY NAME
SELECT 'firm_decompositions' AS asset, week AS "partition", week AS date, 'median_systemic' AS figure, median(systemic) AS value, median(systemic_low) AS low, median(systemic_high) AS high, caution
FROM firm_decompositions LEFT JOIN credit USING (week) GROUP BY week, caution
