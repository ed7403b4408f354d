-- Every branch's headline figures in one view, and why each moved. It runs after the branches' files.

CREATE OR REPLACE VIEW headline_figures AS
WITH credit AS NOT MATERIALIZED (
    SELECT *, nullif(concat_ws('; ',
        CASE WHEN dominant IS NOT NULL THEN 'the factor is little more than ' || dominant END,
        CASE WHEN is_break THEN 'a break: the factor''s members changed' END,
        CASE WHEN unconfirmed THEN 'it leans on a jump that may prove false' END), '') AS caution
    FROM global_risk_factor
), portfolio AS NOT MATERIALIZED (
    SELECT *, nullif(concat_ws('; ',
        CASE WHEN explosive THEN 'the autoregression is explosive' END,
        CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false' END), '') AS caution,
        bool_or(method = 'covariance' AND void_reason IS NOT NULL) OVER (PARTITION BY week, date) AS falls_back
    FROM portfolio_risk
), figures AS (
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
    UNION ALL BY NAME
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
    UNION ALL BY NAME
    SELECT 'idiosyncratic_var' AS asset, month AS "partition", month AS date, 'catastrophic_var' AS figure, region AS item, catastrophic_var AS value, catastrophic_var_low AS low, catastrophic_var_high AS high,
           CASE WHEN catastrophic_unconfirmed THEN 'it leans on a wild move that may prove false' END AS caution
    FROM idiosyncratic_var
    UNION ALL BY NAME
    SELECT 'idiosyncratic_var' AS asset, month AS "partition", month AS date, 'idiosyncratic_var' AS figure, region AS item, idiosyncratic_var AS value, idiosyncratic_var_low AS low, idiosyncratic_var_high AS high,
           nullif(concat_ws('; ',
               CASE WHEN high_leverage THEN 'high leverage: it and its in-sample twin only bracket the truth' END,
               CASE WHEN idiosyncratic_unconfirmed THEN 'it leans on a wild move that may prove false' END), '') AS caution
    FROM idiosyncratic_var
    UNION ALL BY NAME
    SELECT 'tail_forecasts' AS asset, month AS "partition", month AS date, figure, region AS item, value,
           CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false' END AS caution
    FROM (SELECT * RENAME (catastrophic_var AS catastrophic_forecast, idiosyncratic_var AS idiosyncratic_forecast) FROM tail_forecasts)
    UNPIVOT INCLUDE NULLS (value FOR figure IN (catastrophic_forecast, idiosyncratic_forecast))
    UNION ALL BY NAME
    SELECT 'risk_forecasts' AS asset, week AS "partition", date, if(horizon_days > 1, 'long_', '') || name AS figure, value, caution
    FROM (SELECT * RENAME (volatility AS forecast_volatility) FROM risk_forecasts)
    UNPIVOT (value FOR name IN (forecast_volatility, value_at_risk, expected_shortfall, value_at_risk_amount, expected_shortfall_amount))
    UNION ALL BY NAME
    SELECT 'forecast_contributions' AS asset, c.week AS "partition", c.date, 'shortfall_share' AS figure, ticker AS item, share AS value, caution
    FROM forecast_contributions AS c LEFT JOIN risk_forecasts AS f ON f.date = c.date AND horizon_days = 1
    UNION ALL BY NAME
    SELECT 'forecast_backtests' AS asset, week AS "partition", date, 'backtest_breaches' AS figure, breaches::DOUBLE AS value FROM forecast_backtests WHERE horizon_days = 1
    UNION ALL BY NAME
    SELECT 'system_risk' AS asset, week AS "partition", date, figure, value,
           CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false'
                WHEN figure = 'total_srisk' AND NOT converged THEN 'a fit behind it did not converge' END AS caution
    FROM (SELECT * RENAME (srisk AS total_srisk) FROM system_risk)
    UNPIVOT INCLUDE NULLS (value FOR figure IN (total_srisk, absorption_ratio, average_correlation))
    UNION ALL BY NAME
    SELECT 'firm_systemic_risk' AS asset, week AS "partition", date, figure, ticker AS item, value,
           CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false'
                WHEN figure IN ('srisk', 'srisk_share', 'lrmes') AND NOT converged THEN 'a fit behind it did not converge' END AS caution
    FROM firm_systemic_risk
    UNPIVOT (value FOR figure IN (srisk, srisk_share, lrmes, mes, delta_covar))
    UNION ALL BY NAME
    SELECT 'networks' AS asset, week AS "partition", date, 'network_connectedness' AS figure, network AS item, connectedness AS value, noise_floor,
           CASE WHEN explosive THEN 'the autoregression is explosive' WHEN NOT converged THEN 'a fit behind it did not converge'
                WHEN network = 'returns' AND date IN (SELECT date FROM portfolio_risk WHERE unconfirmed) THEN 'it leans on a wild move that may prove false' END AS caution
    FROM networks
    UNION ALL BY NAME
    SELECT 'network_nodes' AS asset, week AS "partition", date, network || '_net' AS figure, ticker AS item, net AS value,
           CASE WHEN explosive THEN 'the autoregression is explosive' WHEN NOT converged THEN 'a fit behind it did not converge' END AS caution
    FROM network_nodes
)
SELECT asset, "partition", date, figure, item, value, caution IS NOT NULL AS flagged, caution,
       coalesce(preferred, true) AS preferred, low, high, noise_floor
FROM figures;
COMMENT ON VIEW headline_figures IS 'One row per date, item and figure that limits can bound.';
COMMENT ON COLUMN headline_figures.asset IS 'The table that holds the figure.';
COMMENT ON COLUMN headline_figures."partition" IS 'The Monday of the week, or the first day of the month.';
COMMENT ON COLUMN headline_figures.date IS 'The trading day for a daily figure, else the partition.';
COMMENT ON COLUMN headline_figures.figure IS 'Its name, as a limit gives it. The page Limits and checks lists each with its unit.';
COMMENT ON COLUMN headline_figures.item IS 'The sector, ticker, region or network; for a figure of portfolio_risk, the method. `asset_share` is by the `covariance` method unless `caution` says otherwise.';
COMMENT ON COLUMN headline_figures.value IS 'The figure, in its unit.';
COMMENT ON COLUMN headline_figures.flagged IS 'The figure is uncertain, or does not compare with the one before: see `caution`.';
COMMENT ON COLUMN headline_figures.caution IS 'Why it is flagged, in words; else NULL.';
COMMENT ON COLUMN headline_figures.preferred IS 'False for the method of portfolio_risk that the report and limits pass over: `weighted`, or `covariance` on a day when its split is void.';
COMMENT ON COLUMN headline_figures.low IS 'Lower end of its 95% interval, if it has one. For `median_systemic`, the median of the firms'' lower ends.';
COMMENT ON COLUMN headline_figures.high IS 'Upper end of that interval.';
COMMENT ON COLUMN headline_figures.noise_floor IS 'What independent series would show by chance, for connectedness and the systematic ratio.';

CREATE VIEW headline_changes AS
WITH changes AS (
    SELECT week AS "partition", week - 7 AS before, date, if(figure = 'firm_systemic', 'median_systemic', figure) AS figure,
           item, previous, value, new_data, old_data, members
    FROM (FROM credit_changes UNION ALL BY NAME FROM portfolio_changes UNION ALL BY NAME FROM forecast_changes UNION ALL BY NAME FROM system_changes)
    UNION ALL
    SELECT month, (month - INTERVAL 1 MONTH)::DATE, date, figure, item, previous, value, new_data, old_data, members FROM tail_changes
), restated AS (
    SELECT r."partition" AS before, r.figure, r.item, arg_min(old_value, revised_at) AS first_reported
    FROM revisions AS r
    JOIN (SELECT figure, "partition", max(date) AS date FROM headline_figures
          WHERE asset NOT IN ('risk_contributions', 'forecast_contributions', 'firm_systemic_risk', 'network_nodes')
          GROUP BY ALL) USING (figure, "partition", date)
    GROUP BY ALL
)
SELECT "partition", date, c.figure, c.item, coalesce(first_reported, previous) AS previous, value, new_data, old_data, members,
       coalesce(c.previous - first_reported, 0) AS corrections
FROM changes AS c
LEFT JOIN restated AS r ON r.before = c.before AND r.figure = c.figure AND r.item IS NOT DISTINCT FROM c.item;
COMMENT ON VIEW headline_changes IS 'One row per week or month and headline figure: why it moved. previous + new_data + old_data + members + corrections = value.';
COMMENT ON COLUMN headline_changes."partition" IS 'The Monday of the week, or the first day of the month.';
COMMENT ON COLUMN headline_changes.date IS 'The week''s last trading day for a daily figure, else the partition.';
COMMENT ON COLUMN headline_changes.figure IS 'The figure, as named in `headline_figures`.';
COMMENT ON COLUMN headline_changes.item IS 'The sector, region or method.';
COMMENT ON COLUMN headline_changes.previous IS 'The last value of the week or month before, as it was first reported.';
COMMENT ON COLUMN headline_changes.value IS 'The figure now, in its unit, as are the four parts.';
COMMENT ON COLUMN headline_changes.new_data IS 'The part due to this week''s or month''s data.';
COMMENT ON COLUMN headline_changes.old_data IS 'The part due to old data leaving the window.';
COMMENT ON COLUMN headline_changes.members IS 'The part due to changes of members or weights.';
COMMENT ON COLUMN headline_changes.corrections IS 'The part due to later restatements of `previous`, by corrected inputs, settings or methods: see `revisions`.';

COMMENT ON TABLE revisions IS 'One row per stored headline figure that a recomputation changed by more than 1e-10 (of its size, if above 1), removed, or brought back. Firms'' systemic shares and holdings'' shares of risk are not kept.';
COMMENT ON COLUMN revisions.item IS 'The sector, ticker, region, network or method.';
COMMENT ON COLUMN limit_breaches.item IS 'The sector, ticker, region, network or method.';
COMMENT ON COLUMN current_inputs.part IS 'The part of the data folder, such as `cds`, `equities`, `portfolio` or `balance_sheets`.';
