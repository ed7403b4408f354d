-- This measure's rows of the view headline_figures. A figure's item is its book.
SELECT 'book_values' AS asset, week AS "partition", date, figure, book AS item, value
FROM (SELECT week, date, book, if(in_money, net_asset_value, NULL) AS book_net_asset_value,
             if(net_asset_value > 0, 100 * gross_exposure / net_asset_value, NULL) AS book_gross_exposure
      FROM book_values)
UNPIVOT (value FOR figure IN (book_net_asset_value, book_gross_exposure))
UNION ALL BY NAME
SELECT 'book_forecasts' AS asset, week AS "partition", date, figure, book AS item, value, caution
FROM (SELECT week, date, book, caution, value_at_risk AS book_value_at_risk, expected_shortfall AS book_expected_shortfall,
             value_at_risk_amount AS book_value_at_risk_amount
      FROM book_forecasts WHERE horizon_days = 1)
UNPIVOT (value FOR figure IN (book_value_at_risk, book_expected_shortfall, book_value_at_risk_amount))
UNION ALL BY NAME
SELECT 'book_forecasts' AS asset, week AS "partition", date, 'book_value_at_risk_10d' AS figure, book AS item, value_at_risk AS value, caution
FROM book_forecasts WHERE horizon_days = 10
UNION ALL BY NAME
SELECT 'book_forecasts' AS asset, week AS "partition", date, figure, book AS item, value, caution
FROM (SELECT week, date, book, caution, value_at_risk AS book_value_at_risk_20d, relative_value_at_risk AS book_relative_value_at_risk,
             tracking_error * sqrt(252 / 20) AS book_tracking_error
      FROM book_forecasts WHERE horizon_days = 20)
UNPIVOT (value FOR figure IN (book_value_at_risk_20d, book_relative_value_at_risk, book_tracking_error))
UNION ALL BY NAME
SELECT 'book_backtests' AS asset, week AS "partition", date, 'book_overshootings' AS figure, book AS item, breaches::DOUBLE AS value
FROM book_backtests WHERE horizon_days = 1
UNION ALL BY NAME
SELECT 'book_scenarios' AS asset, week AS "partition", date, 'book_scenario_loss' AS figure, book AS item, max(loss) AS value,
       arg_max_null(caution, coalesce(loss, 'infinity')) AS caution
FROM book_scenarios GROUP BY week, date, book
