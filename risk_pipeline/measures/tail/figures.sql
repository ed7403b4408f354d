-- This measure's rows of the view headline_figures.
SELECT 'idiosyncratic_var' AS asset, month AS "partition", month AS date, 'catastrophic_var' AS figure, region AS item, catastrophic_var AS value, catastrophic_var_low AS low, catastrophic_var_high AS high,
       CASE WHEN catastrophic_unconfirmed THEN 'it leans on a wild move that may prove false' WHEN replaced THEN 'it depends on returns that the screen replaced' END AS caution
FROM idiosyncratic_var
UNION ALL BY NAME
SELECT 'idiosyncratic_var' AS asset, month AS "partition", month AS date, 'idiosyncratic_var' AS figure, region AS item, idiosyncratic_var AS value, idiosyncratic_var_low AS low, idiosyncratic_var_high AS high,
       nullif(concat_ws('; ',
           CASE WHEN high_leverage THEN 'high leverage: it and its in-sample twin only bracket the truth' END,
           CASE WHEN idiosyncratic_unconfirmed THEN 'it leans on a wild move that may prove false' WHEN replaced THEN 'it depends on returns that the screen replaced' END), '') AS caution
FROM idiosyncratic_var
UNION ALL BY NAME
SELECT 'tail_forecasts' AS asset, month AS "partition", month AS date, figure, region AS item, value,
       CASE WHEN unconfirmed THEN 'it leans on a wild move that may prove false' WHEN replaced THEN 'it depends on returns that the screen replaced' END AS caution
FROM (SELECT * RENAME (catastrophic_var AS catastrophic_forecast, idiosyncratic_var AS idiosyncratic_forecast) FROM tail_forecasts)
UNPIVOT INCLUDE NULLS (value FOR figure IN (catastrophic_forecast, idiosyncratic_forecast))
