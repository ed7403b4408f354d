CREATE VIEW headline_figures AS
SELECT 'global_risk_factor' AS asset, week AS "partition", week AS date, figure, NULL::VARCHAR AS item, value, false AS flagged
FROM (SELECT week, value AS global_factor, share_1 AS factor_share FROM global_risk_factor)
UNPIVOT INCLUDE NULLS (value FOR figure IN (global_factor, factor_share))
UNION ALL
SELECT 'rolling_r2', week, week, 'sector_r2', sector, r2, false FROM rolling_r2
UNION ALL
SELECT 'firm_decompositions', week, week, 'firm_systemic', ticker, systemic, false FROM firm_decompositions
UNION ALL
SELECT 'portfolio_risk', week, date, figure, method, value, coalesce(explosive, false)
FROM (
    SELECT week, date, method, explosive, total AS total_risk, systematic AS systematic_risk,
           idiosyncratic AS idiosyncratic_risk, systematic_ratio, connectedness
    FROM portfolio_risk
)
UNPIVOT INCLUDE NULLS (value FOR figure IN (total_risk, systematic_risk, idiosyncratic_risk, systematic_ratio, connectedness))
UNION ALL
SELECT 'risk_contributions', week, date, 'asset_share', ticker, share, coalesce(explosive, false)
FROM risk_contributions LEFT JOIN portfolio_risk USING (week, date, method) WHERE method = 'covariance'
UNION ALL
SELECT 'idiosyncratic_var', month, month, 'catastrophic_var', region, catastrophic_var, false FROM idiosyncratic_var
UNION ALL
SELECT 'idiosyncratic_var', month, month, 'idiosyncratic_var', region, idiosyncratic_var, coalesce(high_leverage, false)
FROM idiosyncratic_var;
COMMENT ON VIEW headline_figures IS 'One row per date, item and figure that limits can bound.';
COMMENT ON COLUMN headline_figures.asset IS 'The table that holds the figure.';
COMMENT ON COLUMN headline_figures."partition" IS 'The Monday of the week, or the first day of the month.';
COMMENT ON COLUMN headline_figures.date IS 'The trading day for a daily figure, else the partition.';
COMMENT ON COLUMN headline_figures.figure IS '`global_factor` (a log return); `total_risk`, `systematic_risk`, `idiosyncratic_risk` (per 100 invested); `factor_share`, `sector_r2`, `firm_systemic`, `systematic_ratio`, `connectedness`, `asset_share`, `catastrophic_var`, `idiosyncratic_var` (fractions).';
COMMENT ON COLUMN headline_figures.item IS 'The sector, ticker or region; for a portfolio''s figure, the method. `asset_share` is by the `covariance` method.';
COMMENT ON COLUMN headline_figures.value IS 'The figure, in its unit.';
COMMENT ON COLUMN headline_figures.flagged IS 'The autoregression behind a portfolio''s figure or an asset''s share is explosive, or an idiosyncratic VaR''s month has high leverage.';
