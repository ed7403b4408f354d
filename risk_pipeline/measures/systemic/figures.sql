-- This measure's rows of the view headline_figures.
SELECT 'system_risk' AS asset, week AS "partition", date, figure, value,
       CASE WHEN figure = 'absorption_ratio' THEN absorption_noise_floor END AS noise_floor,
       CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false'
            WHEN replaced THEN 'it depends on returns that the screen replaced'
            WHEN figure = 'total_srisk' AND NOT converged THEN 'a fit behind it did not converge'
            WHEN figure = 'total_srisk' AND srisk_in_doubt THEN 'a beta or a market value behind it is in doubt' END AS caution
FROM (SELECT * RENAME (srisk AS total_srisk) FROM system_risk)
UNPIVOT INCLUDE NULLS (value FOR figure IN (total_srisk, absorption_ratio, average_correlation, robust_correlation))
UNION ALL BY NAME
SELECT 'firm_systemic_risk' AS asset, week AS "partition", date, figure, ticker AS item, value,
       CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false'
            WHEN replaced THEN 'it depends on returns that the screen replaced'
            WHEN figure NOT IN ('mes', 'delta_covar') AND NOT converged THEN 'a fit behind it did not converge'
            WHEN figure IN ('srisk', 'srisk_share', 'lrmes') THEN doubt END AS caution
FROM firm_systemic_risk
UNPIVOT (value FOR figure IN (srisk, srisk_share, lrmes, mes, delta_covar, conditional_delta_covar))
