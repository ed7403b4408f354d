-- This measure's rows of the view headline_figures.
SELECT 'risk_forecasts' AS asset, week AS "partition", date, if(horizon_days > 1, 'long_', '') || name AS figure, value, caution
FROM (SELECT * RENAME (volatility AS forecast_volatility) FROM risk_forecasts)
UNPIVOT (value FOR name IN (forecast_volatility, value_at_risk, expected_shortfall, value_at_risk_amount, expected_shortfall_amount))
UNION ALL BY NAME
SELECT 'forecast_contributions' AS asset, c.week AS "partition", c.date, 'shortfall_share' AS figure, ticker AS item, share AS value, caution
FROM forecast_contributions AS c LEFT JOIN risk_forecasts AS f ON f.date = c.date AND horizon_days = 1
UNION ALL BY NAME
SELECT 'forecast_backtests' AS asset, week AS "partition", date, 'backtest_breaches' AS figure, breaches::DOUBLE AS value FROM forecast_backtests WHERE horizon_days = 1
