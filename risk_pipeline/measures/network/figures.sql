-- This measure's rows of the view headline_figures.
WITH portfolio AS NOT MATERIALIZED (
    SELECT *, nullif(concat_ws('; ',
        CASE WHEN explosive THEN 'the autoregression is explosive' END,
        CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false' END,
        CASE WHEN replaced THEN 'it depends on returns that the screen replaced' END), '') AS caution,
        bool_or(method = 'covariance' AND void_reason IS NOT NULL) OVER (PARTITION BY week, date) AS falls_back
    FROM portfolio_risk
)
SELECT 'portfolio_risk' AS asset, week AS "partition", date, figure, method AS item, value, caution,
       (method = 'weighted') = (falls_back AND figure NOT IN ('total_risk', 'connectedness')) AS preferred,
       CASE figure WHEN 'connectedness' THEN connectedness_floor WHEN 'systematic_ratio' THEN systematic_ratio_floor END AS noise_floor
FROM (SELECT * RENAME (total AS total_risk, systematic AS systematic_risk, idiosyncratic AS idiosyncratic_risk) FROM portfolio)
UNPIVOT INCLUDE NULLS (value FOR figure IN (total_risk, systematic_risk, idiosyncratic_risk, systematic_ratio, connectedness))
UNION ALL BY NAME
SELECT 'portfolio_risk' AS asset, week AS "partition", date, 'weight_covered' AS figure, weight_covered AS value FROM portfolio_risk WHERE method = 'covariance'
UNION ALL BY NAME
SELECT 'risk_contributions' AS asset, week AS "partition", date, 'asset_share' AS figure, ticker AS item, share AS value,
       nullif(concat_ws('; ', caution, CASE WHEN falls_back THEN 'by the weighted method, as the covariance split is void' END), '') AS caution
FROM risk_contributions LEFT JOIN portfolio USING (week, date, method)
WHERE (method = 'weighted') = coalesce(falls_back, false)
