-- This measure's rows of the view headline_figures.
SELECT 'system_risk' AS asset, week AS "partition", date, figure, value,
       CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false'
            WHEN replaced THEN 'it depends on returns that the screen replaced'
            WHEN figure = 'total_srisk' AND NOT converged THEN 'a fit behind it did not converge' END AS caution
FROM (SELECT * RENAME (srisk AS total_srisk) FROM system_risk)
UNPIVOT INCLUDE NULLS (value FOR figure IN (total_srisk, absorption_ratio, average_correlation))
UNION ALL BY NAME
SELECT 'firm_systemic_risk' AS asset, week AS "partition", date, figure, ticker AS item, value,
       CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false'
            WHEN replaced THEN 'it depends on returns that the screen replaced'
            WHEN figure IN ('srisk', 'srisk_share', 'lrmes') AND NOT converged THEN 'a fit behind it did not converge' END AS caution
FROM firm_systemic_risk
UNPIVOT (value FOR figure IN (srisk, srisk_share, lrmes, mes, delta_covar))
